"""Calls that wait for earlier ones, on several threads."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pypsa_msep.solver.runtime.threads import Threads


@pytest.mark.parametrize("count", [1, 4])
def test_a_call_begins_after_those_that_it_needs(count):
    rng, ended, too_early = np.random.default_rng(0), [], []
    needs = [[], *(rng.integers(index, size=2).tolist() for index in range(1, 40))]
    pauses = rng.uniform(0, 2e-3, len(needs))

    def call(index):
        too_early.extend(set(needs[index]) - set(ended))
        time.sleep(pauses[index])
        ended.append(index)

    with ThreadPoolExecutor(count) as executor:
        Threads(executor, count).in_order(call, needs)
    assert sorted(ended) == list(range(40)) and not too_early


def test_an_error_ends_the_calls_that_wait_for_it():
    called = []

    def call(index):
        called.append(index)
        time.sleep(0.02)
        raise MemoryError

    with ThreadPoolExecutor(3) as executor, pytest.raises(MemoryError):
        Threads(executor, 3).in_order(call, [[], [0], [1], [2]])
    assert called == [0]
