"""The cores of one call. A worker takes its own jobs in turn, and is helped by any core that has no worker."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

Job = Callable[[], None]


def _taken_from(waiting: deque[Job]) -> Iterator[Job]:
    """Several threads may share them."""
    with contextlib.suppress(IndexError):
        while True:
            yield waiting.popleft()


class Cores:
    def __init__(self, number: int) -> None:
        self._idle, self._lock, self._helpers = number, threading.Lock(), ThreadPoolExecutor(number)

    def _take(self, most: int) -> int:
        """How many idle ones there were to take."""
        with self._lock:
            taken = max(min(most, self._idle), 0)
            self._idle -= taken
        return taken

    def _add(self, number: int) -> None:
        with self._lock:
            self._idle += number

    @contextlib.contextmanager
    def working(self) -> Iterator[None]:
        """A worker never waits for its core."""
        self._add(-1)
        try:
            yield
        finally:
            self._add(1)

    def _help(self, waiting: deque[Job]) -> None:
        try:
            for job in _taken_from(waiting):
                job()
        finally:
            waiting.clear()  # after a failure, so that the others stop too
            self._add(1)

    def spread(self, jobs: Sequence[Job]) -> None:
        """From a thread that is `working`."""
        waiting, helpers = deque(jobs), []
        try:
            for job in _taken_from(waiting):
                helpers += [self._helpers.submit(self._help, waiting) for _ in range(self._take(len(waiting)))]
                job()
        finally:
            waiting.clear()
            wait(helpers)  # they write to tensors that an exception would free
        for helper in helpers:
            helper.result()

    def close(self, waits: bool) -> None:
        self._helpers.shutdown(wait=waits)
