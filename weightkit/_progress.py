"""The progress bar of a long call."""

from typing import Any, Self

from tqdm import tqdm

from weightkit._checks import check_choice

# A call that ends sooner than this, in seconds, shows no bar unless one was asked for.
_DELAY = 0.5


def progress_bar(progress: bool | None, description: str, total: int | None = None) -> Any:
    """A tqdm bar on stderr that clears itself. With None, it shows only on a terminal.

    Use it in a ``with`` block, so that an error or Ctrl-C leaves a clean line.
    """
    check_choice("progress", progress, [None, True, False])
    return tqdm(
        desc=description,
        total=total,
        disable=None if progress is None else not progress,
        delay=0 if progress else _DELAY,
        leave=False,
        miniters=0,
        bar_format="{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}" if total else None,
    )


class Progress:
    """A bar for work whose number of steps is not known in advance."""

    def __init__(self, progress: bool | None, description: str) -> None:
        self._bar = progress_bar(progress, description, total=1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def reach(self, share: float, doing: str) -> None:
        if not self._bar.disable:
            self._bar.set_postfix_str(doing, refresh=False)
            self._bar.update(share - self._bar.n)

    def step(self, doing: str) -> None:
        """Move on by a fifth of what is left."""
        self.reach(self._bar.n + (1 - self._bar.n) / 5, doing)
