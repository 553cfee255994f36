"""The one decorator for compiled loops."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from ..errors import note

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _fingerprint() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return hashlib.sha256(b"".join(text for text in sources if b"@kernel" in text)).hexdigest()[:12]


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


def kernel(*, allocates: bool = False, inline: bool = False, vectorize: bool = False) -> Callable[[Function], Function]:
    """Compile with Numba, cached on disk and free of the GIL. Use as `@kernel()`.

    A kernel that creates or returns arrays needs `allocates`, and so do its callers. The others skip
    reference counting, which would cost more than a short loop does. `inline` spares a hot call its
    arguments, at a cost in compile time. `vectorize` lets sums be reordered.
    """

    def compile_(function: Function) -> Function:
        # Numba's cache misses changes to a callee in another file, so key it on all kernel sources.
        function.__qualname__ += f"_{_fingerprint()}"
        compiled = numba.njit(
            cache=_has_cache(),
            nogil=True,
            error_model="numpy",
            fastmath={"reassoc", "contract"} if vectorize else False,
            no_cfunc_wrapper=True,
            forceinline=inline,
            _nrt=allocates,
        )(function)
        return cast(Function, compiled)

    return compile_
