"""A worker does its own jobs, and only idle cores help."""

import threading

import pytest

from nose_torch._run.cores import Cores


@pytest.fixture
def cores():
    cores = Cores(3)
    yield cores
    cores.close(waits=True)


def threads_of(cores, together):
    """Of six jobs, which end only once so many of them run at once."""
    threads, barrier = [], threading.Barrier(together, timeout=60)
    cores.spread([lambda: (barrier.wait(), threads.append(threading.get_ident()))] * 6)
    assert len(threads) == 6
    return set(threads)


def test_idle_cores_help_and_busy_ones_do_not(cores):
    with cores.working():
        assert len(threads_of(cores, 3)) == 3
        with cores.working():
            assert len(threads_of(cores, 2)) == 2
            with cores.working():
                assert threads_of(cores, 1) == {threading.get_ident()}


@pytest.mark.parametrize("in_the_worker", [False, True])
def test_a_failure_is_raised_once_all_running_jobs_have_ended(cores, in_the_worker):
    worker, started, ended = threading.get_ident(), threading.Barrier(3, timeout=60), []

    def job():
        started.wait()
        ended.append(None)
        if (threading.get_ident() == worker) == in_the_worker:
            raise ZeroDivisionError

    with cores.working():
        with pytest.raises(ZeroDivisionError):
            cores.spread([job] * 3)
        assert len(ended) == 3
        assert len(threads_of(cores, 3)) == 3  # the cores are idle again
