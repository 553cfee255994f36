"""The one decorator for compiled loops."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import typeof_impl

from ..errors import note
from .borrowing import borrow
from .pipeline import Pipeline

Function = TypeVar("Function", bound=Callable[..., Any])
uint: Any = np.uint64  # an unsigned index spares Numba a check for negative ones


@cache
def _fingerprint(module_name: str) -> str:
    """Of what a module's kernels are compiled from: its source, and the kernels, tuples and numbers that it imports.

    Numba's own cache watches only the kernel's file, so it would miss a change to a callee in another.
    """
    module = sys.modules[module_name]
    parts = [Path(str(module.__file__)).read_bytes()]
    for name, value in sorted(vars(module).items()):
        is_tuple_class = isinstance(value, type) and issubclass(value, tuple)
        is_ours = value is kernel or value is borrow or value is Pipeline
        if (isinstance(value, Kernel) or is_tuple_class or is_ours) and value.__module__ != module_name:
            parts.append(_fingerprint(value.__module__).encode())
        elif isinstance(value, int | float):
            parts.append(f"{name} = {value!r}".encode())
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:12]


@cache
def _has_cache() -> bool:
    """Numba tries NUMBA_CACHE_DIR, the package's folder and the user's cache. A container may let it write to none."""
    try:
        numba.njit(cache=True)(_fingerprint.__wrapped__)
    except RuntimeError:
        note(
            "Compiled code cannot be cached here, so every run compiles it anew, which can take a minute or two. "
            "Set NUMBA_CACHE_DIR to a folder that you can write to."
        )
        return False
    return True


class Kernel:
    """A compiled function. Other kernels call a version with no wrapper for Python, which would be dear to compile."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self._function, self._options = function, options
        update_wrapper(self, function)
        self.__qualname__ = f"{function.__qualname__}_{_fingerprint(function.__module__)}"

    def _dispatcher(self, *, inner: bool) -> Any:
        source = self._function
        function = FunctionType(source.__code__, source.__globals__, None, source.__defaults__, source.__closure__)
        function.__qualname__ = self.__qualname__ + "_inner" * inner  # it names the file in the cache
        options = self._options | {"no_cpython_wrapper": inner, "pipeline_class": Pipeline}
        return numba.njit(cache=_has_cache(), **options)(function)

    @cached_property
    def _for_python(self) -> Any:
        return self._dispatcher(inner=False)

    @cached_property
    def for_kernels(self) -> Any:
        return self._dispatcher(inner=True)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._for_python(*arguments, **named)


@typeof_impl.register(Kernel)
def _type_of(value: Kernel, context: Any) -> Any:
    return numba.typeof(value.for_kernels)


def kernel(*, inline: bool = False, vectorize: bool = False) -> Callable[[Function], Function]:
    """Compile with Numba, cached on disk and free of the GIL. Use as `@kernel()`.

    `inline` spares a hot call its arguments, at a cost in compile time. `vectorize` lets sums be reordered.
    A kernel that passes arrays on for every student should first `borrow` them.
    """
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "forceinline": inline}
    fastmath = {"reassoc", "contract"} if vectorize else False

    def compile_(function: Function) -> Function:
        return cast(Function, Kernel(function, options | {"fastmath": fastmath}))

    return compile_
