"""Inner loops that Numba compiles, since on a small radar NumPy's calls cost more than their work.

Numba is imported only when a kernel is first needed, so that other commands start no slower. It
keeps the machine code on disk, and compiles again when the kernel's own file changes. A kernel may
therefore call only kernels of its own file. `NUMBA_DISABLE_JIT=1` runs them as Python, to debug.
"""

import importlib
import pkgutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property, update_wrapper
from typing import Any

FLAG, INTEGER, REAL, COMPLEX = "boolean", "int64", "float64", "complex128"
# Sums may be reordered and fused, which lets them use vector instructions. NaN keeps its meaning.
_FAST_MATH = frozenset({"reassoc", "contract"})
_FIRST_USE = (
    "Each method is compiled on its first use after an installation, so this run is slower."
)


def contiguous(dtype: str, dimensions: int) -> str:
    """The type of an array in C order that a kernel only reads. Loops over it are the fastest."""
    return f"Array({dtype}, {dimensions}, 'C', readonly=True)"


def strided(dtype: str, dimensions: int) -> str:
    """The type of any array that a kernel only reads."""
    return f"Array({dtype}, {dimensions}, 'A', readonly=True)"


REAL_VECTOR, REAL_MATRIX = strided(REAL, 1), strided(REAL, 2)
INTEGER_VECTOR = strided(INTEGER, 1)
COMPLEX_VECTOR, COMPLEX_MATRIX = strided(COMPLEX, 1), strided(COMPLEX, 2)


@cache
def _import_numba() -> Any:
    """Numba imports any module named `coverage`, and fails if that is a user's own script."""
    modules: dict[str, Any] = sys.modules
    loaded, modules["coverage"] = modules.get("coverage"), None
    try:
        return importlib.import_module("numba")
    finally:
        modules.pop("coverage", None)
        if loaded:
            modules["coverage"] = loaded


class Kernel:
    """A function that is compiled for the given types of its arguments when it is first called."""

    def __init__(self, function: Callable[..., Any], types: tuple[str, ...]) -> None:
        self.as_python, self._signature = function, f"({', '.join(types)},)"
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)

    @property
    def _numba_type_(self) -> Any:
        """Numba reads this when another kernel calls this one."""
        return self.compiled._numba_type_

    @cached_property
    def compiled(self) -> Any:
        numba = _import_numba()
        options: dict[str, Any] = {"fastmath": set(_FAST_MATH), "error_model": "numpy"}
        try:
            return numba.njit(self._signature, cache=True, **options)(self.as_python)
        except Exception:
            # No folder can be written, the disk is full, or the kept code is damaged. Any other
            # fault is raised again here.
            return numba.njit(self._signature, **options)(self.as_python)


def kernel(*types: str) -> Callable[[Callable[..., Any]], Kernel]:
    return lambda function: Kernel(function, types)


def load_kernels(*packages: str) -> None:
    """Compile or load the kernels that these packages define or import, so no timed call has to."""
    for package in packages:
        paths = importlib.import_module(package).__path__
        for found in pkgutil.walk_packages(paths, f"{package}."):
            for value in vars(importlib.import_module(found.name)).values():
                if isinstance(value, Kernel):
                    value.compiled  # noqa: B018


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Say once why the user has to wait, if a kernel is compiled and not just loaded."""
    _import_numba()
    from numba.core import event

    class Announcer(event.Listener):
        has_spoken = False

        def on_start(self, _: Any) -> None:
            if not self.has_spoken:
                print(_FIRST_USE, file=sys.stderr, flush=True)
            self.has_spoken = True

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
