from threadpoolctl import threadpool_info, threadpool_limits

from pypsa_msep.solver.runtime.blas_threads import one_blas_thread


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def test_the_limit_lasts_until_the_last_of_two_overlapping_solves_ends():
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        with one_blas_thread:
            limited = blas_threads()
            with one_blas_thread:
                pass
            assert blas_threads() == limited
        assert blas_threads() == before
    assert limited != before or 2 not in before  # some platforms' BLAS cannot be limited
