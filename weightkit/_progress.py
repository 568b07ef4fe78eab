"""The progress bar of a long call."""

from typing import Any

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
        bar_format="{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}" if total else None,
    )
