from concurrent.futures import ThreadPoolExecutor

import pytest
from support.data import draw, knock_out, refuses
from threadpoolctl import threadpool_info, threadpool_limits

import momentem
from momentem._engine.threads import WORTH_THREADS, one_thread, thread_count


def numbers(frame):
    result = momentem.fit("y ~ x * z + w + g", frame, cov_type="robust")
    return [result.llf, *result.params, *result.bse]


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_results_do_not_depend_on_the_number_of_threads(monkeypatch):
    frame = knock_out(draw(50_000, seed=1), seed=2, y=0.1, x=0.3, z=0.3, g=0.1)
    likelihood = momentem.fit("y ~ x * z + w + g", frame)._source.likelihood
    assert len(likelihood._batches) >= WORTH_THREADS
    found = []
    for threads in "123":
        monkeypatch.setenv("MOMENTEM_THREADS", threads)
        found.append(numbers(frame))
    assert found[0] == found[1] == found[2]


def test_concurrent_fits_agree_with_serial_ones_and_give_blas_back():
    frames = [knock_out(draw(300, seed), seed, x=0.3, z=0.3, g=0.1) for seed in range(8)]
    with threadpool_limits(2):
        before = blas_threads()
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(numbers, frames)) == [*map(numbers, frames)]
        assert blas_threads() == before


def test_a_worker_takes_one_core():
    with threadpool_limits(2), one_thread():
        assert blas_threads() <= {1}
        assert thread_count() == 1


@pytest.mark.parametrize("value", ["0", "many"])
def test_a_bad_thread_count_is_named(monkeypatch, value):
    monkeypatch.setenv("MOMENTEM_THREADS", value)
    with refuses("MOMENTEM_THREADS"):
        thread_count()
