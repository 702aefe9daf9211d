"""Array types and arithmetic, and the decorator that every compiled kernel uses."""

import hashlib
import logging
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from flagfall.market.errors import FlagfallError
from flagfall.market.support.progress import step

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

KERNEL_PACKAGES = ("equilibrium", "market", "sim")
Function = TypeVar("Function", bound=Callable[..., Any])
EXTREME = "look for an extreme value among the dispersions, costs, frictions and capacities"


def kernel(function: Function, **options: Any) -> Function:
    """Compile with Numba on first use, and keep the result on disk. Threads can run it at once."""
    import numba  # Slow to import, and reading a scenario does not need it.

    _show_compiling()
    compile_with = partial(numba.njit, nogil=True, error_model="numpy", **options)
    try:
        compiled = compile_with(cache=True)(function)
        _stamp_cache(compiled)
        return cast(Function, compiled)
    except RuntimeError:  # Numba has found no folder that it may write to.
        _warn_of_no_cache()
        return cast(Function, compile_with()(function))


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no array, and so is spared counting the references to those it uses."""
    return kernel(function, _nrt=False)


def _stamp_cache(compiled: Any) -> None:
    """Names a kernel's cache files after the source of all kernels. This uses Numba's privates.

    Numba looks only at a kernel's own file, and so misses a change in one that it calls. It also
    unpickles an index before checking it, which fails if a release has moved a class in it.
    """
    if files := getattr(getattr(compiled, "_cache", None), "_cache_file", None):
        folder, base = files._cache_path, files._index_name.removesuffix(".nbi")
        stamp = files._source_stamp
        compiled._cache._cache_file = type(files)(folder, f"{base}.{_kernels_hash()}", stamp)


@cache
def _kernels_hash() -> str:
    specs = (find_spec(f"flagfall.{name}") for name in KERNEL_PACKAGES)  # Found, and not loaded.
    folders = [Path(spec.origin).parent for spec in specs if spec and spec.origin]
    sources = (path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py")))
    kernels = (text for text in sources if b"kernel" in text)
    return hashlib.sha256(b"".join(kernels)).hexdigest()[:12]


@cache
def _show_compiling() -> None:
    from numba.core import event

    class Compiling(event.Listener):
        """One kernel's compiling starts that of those that it calls."""

        def __init__(self) -> None:
            self._steps, self._depth = ExitStack(), 0

        def on_start(self, _: object) -> None:
            self._depth += 1
            if self._depth == 1:
                self._steps.enter_context(step("compiling, on the first run only"))

        def on_end(self, _: object) -> None:
            self._depth -= 1
            if not self._depth:
                self._steps.close()

    event.register("numba:compile", Compiling())  # type: ignore[no-untyped-call]


@cache
def _warn_of_no_cache() -> None:
    logging.getLogger("flagfall").warning(
        "warning: there is no folder to keep compiled code in, so every run compiles it again; "
        "set NUMBA_CACHE_DIR to a folder that you can write to"
    )


def totals(index: Ints, values: Floats, size: int) -> Floats:
    """Sum `values` into `size` bins."""
    return np.bincount(index, values, size).astype(np.float64, copy=False)


def ratio(top: Floats, bottom: Floats, otherwise: float = np.nan) -> Floats:
    """Divide, giving `otherwise` where the divisor is zero."""
    out = np.empty(np.broadcast(top, bottom).shape)
    out.fill(otherwise)
    np.divide(top, bottom, out=out, where=bottom != 0)
    return out


def median_ratio(top: Floats, bottom: Floats | float = 1.0) -> float:
    """The median ratio, where both are above 0; NaN if that is nowhere."""
    both = (top > 0) & (np.asarray(bottom) > 0) & np.isfinite(top + bottom)
    ratios = top[both] / np.broadcast_to(bottom, top.shape)[both]
    return float(np.median(ratios)) if both.any() else math.nan


@contextmanager
def explaining_breakdowns(kind: type[FlagfallError], what: str) -> Iterator[None]:
    """NumPy's warnings are silenced, so what is computed inside must be checked afterward."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        raise kind(f"{what} broke down ({str(error).lower()}); {EXTREME}") from error


def or_zero(values: Floats) -> Floats:
    """For values that are never used if infinite, such as the time of a trip with no route."""
    return np.where(np.isfinite(values), values, 0.0)
