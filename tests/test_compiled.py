import gc
import subprocess
import sys

import numba
import numpy as np
import pytest

from bayes_choice._support.compiled import kernel

KERNELS = """
import numpy as np
from bayes_choice._support.compiled import kernel

@kernel()
def squares(count):
    if count < 0:
        raise ValueError("a negative count")
    return np.arange(count) ** 2

@kernel()
def total(count):
    return squares(count).sum()

@kernel()
def last(count):
    return squares(count)[-1]
"""

NEIGHBOURS = """
import numba
import numpy as np
from bayes_choice._support.compiled import kernel

@numba.njit
def fibonacci(start, count):  # recursive, so that it is not inlined
    return start if count < 2 else fibonacci(start, count - 1) + fibonacci(start, count - 2)

@kernel()
def ours(count):
    return fibonacci(np.int64(1), count)  # this copy has no need of `start`

@numba.njit
def theirs(start, count):
    return fibonacci(start, count)

print(ours(10), theirs(2, 10))
"""


def test_other_numba_code_does_not_get_a_kernels_copy_of_a_shared_function(tmp_path):
    (tmp_path / "neighbours.py").write_text(NEIGHBOURS, encoding="utf-8")
    assert subprocess.check_output([sys.executable, "neighbours.py"], cwd=tmp_path, text=True) == "89 178\n"


def test_a_callee_has_no_machine_code_and_still_serves_from_the_cache(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS, encoding="utf-8")

    def printed(code):
        return subprocess.check_output(
            [sys.executable, "-c", f"from kernels import *\n{code}"], cwd=tmp_path, text=True
        )

    has_code = "[any(each.library.get_defined_functions()) for each in squares.for_kernels.overloads.values()]"
    assert printed(f"print(total(4), {has_code})") == "14 [False]\n"
    hits = "squares.for_kernels.stats.cache_hits.total()"
    assert printed(f"print(last(5), total(5), squares(2), {hits})") == "16 30 [0 1] 1\n"
    assert printed("try: last(-1)\nexcept ValueError as error: print(error)") == "a negative count\n"


@pytest.mark.parametrize("collecting", [True, False])
def test_compiling_leaves_the_garbage_collector_as_it_was(collecting):
    @kernel()
    def faulty(values):
        return values.no_such_attribute

    (gc.enable if collecting else gc.disable)()
    try:
        with pytest.raises(numba.TypingError, match="no_such_attribute"):
            faulty(np.zeros(1))
        assert gc.isenabled() == collecting
    finally:
        gc.enable()
