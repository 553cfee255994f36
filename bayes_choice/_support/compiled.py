"""The one decorator for compiled loops."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

from ..errors import note
from .borrowing import borrow

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _fingerprint(module_name: str) -> str:
    """Of what a module's kernels are compiled from: its source, and the kernels, tuples and numbers that it imports.

    Numba's own cache watches only the kernel's file, so it would miss a change to a callee in another.
    """
    module = sys.modules[module_name]
    parts = [Path(str(module.__file__)).read_bytes()]
    for name, value in sorted(vars(module).items()):
        is_tuple_class = isinstance(value, type) and issubclass(value, tuple)
        is_ours = value is kernel or value is borrow
        if (is_jitted(value) or is_tuple_class or is_ours) and value.__module__ != module_name:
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


def kernel(*, inline: bool = False, vectorize: bool = False) -> Callable[[Function], Function]:
    """Compile with Numba, cached on disk and free of the GIL. Use as `@kernel()`.

    `inline` spares a hot call its arguments, at a cost in compile time. `vectorize` lets sums be reordered.
    A kernel that passes arrays on for every student should first `borrow` them.
    """

    def compile_(function: Function) -> Function:
        function.__qualname__ += f"_{_fingerprint(function.__module__)}"  # it names the file in the cache
        compiled = numba.njit(
            cache=_has_cache(),
            nogil=True,
            error_model="numpy",
            fastmath={"reassoc", "contract"} if vectorize else False,
            no_cfunc_wrapper=True,
            forceinline=inline,
        )(function)
        return cast(Function, compiled)

    return compile_
