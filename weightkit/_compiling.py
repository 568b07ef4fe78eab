"""How kernels are compiled and cached, and how the user hears of it."""

import gc
import hashlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba
from numba.core import event
from numba.core.types.misc import unliteral
from tqdm import tqdm

from weightkit.compiling import Function, compiled

_ANNOUNCEMENT = "weightkit: compiling for first use; this can take half a minute..."

_kernels: list[Any] = []


def helper(function: Function, **options: Any) -> Function:
    """Compile a function that only kernels call. It cannot allocate arrays."""
    # Without numba's runtime, passing a tuple of arrays costs no reference counting.
    jit = numba.njit(
        _nrt=False, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, **options
    )
    jitted = jit(function)
    # numba would compile it again for each constant that it is called with.
    resolve = jitted.get_call_template
    jitted.get_call_template = lambda args, kws: resolve(tuple(map(unliteral, args)), kws)
    return cast(Function, jitted)


def inlined(function: Function) -> Function:
    """A helper that runs at every step."""
    return helper(function, forceinline=True)


def vectorised(function: Function) -> Function:
    """A helper whose sums may be taken in any order."""
    return helper(function, fastmath={"reassoc", "nsz"})


def kernel(*, allocates: bool = False) -> Callable[[Function], Function]:
    """Compile an entry point on first call. It releases the GIL and is cached on disk."""

    def decorate(function: Function) -> Function:
        # numba would miss a change to a helper in another file, but it names caches by this.
        function.__qualname__ += f"_{_source_digest(Path(inspect.getfile(function)))}"
        _kernels.append(jitted := compiled(function, no_cfunc_wrapper=True, _nrt=allocates))
        return jitted

    return decorate


def _source_digest(module: Path) -> str:
    """Of a lone module of kernels, or of a whole folder of them."""
    siblings = module.parent.glob("*.py") if module.parent.name == "kernels" else [module]
    sources = [Path(__file__), *sorted(siblings)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]


class _CompileWatcher(event.Listener):  # type: ignore[misc]
    """numba sends the compile event only after it has missed its cache."""

    announced = False
    was_collecting = False

    def on_start(self, compilation: Any) -> None:
        if _is_ours(compilation):
            if not self.announced:
                tqdm.write(_ANNOUNCEMENT, file=sys.stderr)  # above a bar, not through it
            # The compiler's many small objects set off collections that take a tenth of its time.
            self.announced, self.was_collecting = True, gc.isenabled()
            gc.disable()

    def on_end(self, compilation: Any) -> None:
        if _is_ours(compilation) and self.was_collecting:
            gc.enable()


def _is_ours(compilation: Any) -> bool:
    return any(compilation.data["dispatcher"] is each for each in _kernels)


event.register("numba:compile", _CompileWatcher())
