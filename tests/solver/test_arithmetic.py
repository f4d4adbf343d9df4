"""Double-double arithmetic against exact fractions, and the cache of compiled kernels."""

import importlib
import operator
import sys
from fractions import Fraction

import numba
import numpy as np

from pypsa_msep.solver.runtime.simd import load, store, zeros


@numba.njit
def four_operations(a, b, out):
    for i in range(len(a)):
        x, y = load(a, i), load(b, i)
        store(out, 4 * i, x + y)
        store(out, 4 * i + 1, x - y)
        store(out, 4 * i + 2, x * y)
        store(out, 4 * i + 3, x / y)


def exact(array):
    return np.vectorize(lambda high, low: Fraction(high) + Fraction(low))(array["lanes"], array["low"])


def test_double_double_arithmetic_is_good_to_30_digits():
    random = np.random.default_rng(0)
    a, b, out = (zeros(length, 4, True) for length in (50, 50, 200))
    for array in (a, b):
        array["lanes"] = random.normal(size=(50, 4)) * 10.0 ** random.integers(-8, 9, (50, 4))
    b["lanes"][:10] = a["lanes"][:10]  # their difference is all in the low parts
    for array in (a, b):
        array["low"] = np.spacing(array["lanes"]) * random.uniform(-0.5, 0.5, (50, 4))
    four_operations(a, b, out)
    x, y, found = exact(a), exact(b), exact(out)
    for k, operation in enumerate((operator.add, operator.sub, operator.mul, operator.truediv)):
        size = abs(x) + abs(y) if k < 2 else abs(operation(x, y))
        assert (abs(found[k::4] - operation(x, y)) / size).max() < 1e-30


KERNEL = """
from pypsa_msep.solver.runtime.jit import compiled
from cached.constants import OFFSET
from cached.helper import scaled

@compiled
def kernel(x):
    return scaled(x) + OFFSET
"""
INLINED = "from pypsa_msep.solver.runtime.jit import inlined\n{}\n@inlined\ndef {}(x):\n    return {}\n"


def test_a_cached_kernel_follows_edits_to_what_it_imports(tmp_path, monkeypatch):
    (package := tmp_path / "cached").mkdir()
    (package / "kernel.py").write_text(KERNEL)
    (package / "helper.py").write_text(INLINED.format("from cached.inner import inner", "scaled", "inner(x)"))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(factor, offset):
        """The result, and whether it came from the cache."""
        (package / "inner.py").write_text(INLINED.format("", "inner", f"{factor} * x"))
        (package / "constants.py").write_text(f"OFFSET = {offset}")
        importlib.invalidate_caches()
        kernel = importlib.import_module("cached.kernel").kernel
        result = kernel(10), bool(kernel.stats.cache_hits)
        for name in [name for name in sys.modules if name.partition(".")[0] == "cached"]:
            del sys.modules[name]
        return result

    assert [run(2, 1), run(2, 1), run(3, 1), run(3, 2)] == [(21, False), (21, True), (31, False), (32, False)]
