"""Running chunks on threads: progress and interruption.

All work happens in threads of our own. They start with torch's thread-local defaults, so the caller's autocast, grad
mode and default device never reach it, and the calling thread stays free to take a Ctrl-C.
"""

import contextlib
import functools
import itertools
import threading
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait

import numpy as np
import torch
from tqdm import tqdm

from nose_torch._batched import host, twins
from nose_torch._batched.launches import one_by_one, scratch_within
from nose_torch._input.panel import Panel
from nose_torch._input.settings import Settings
from nose_torch._result.fit import Fits
from nose_torch._run.cores import Cores
from nose_torch._run.devices import CHUNKS_ON_A_GPU, tie_this_thread
from nose_torch._run.halving import fit_or_halve
from nose_torch._sample import engines
from nose_torch._sample.engines.few_curves import on_the_cpu_if_few
from nose_torch._sample.engines.narrow import on_narrow_device
from nose_torch._sample.memory import scratch_limit
from nose_torch._sample.run import Worker

_MOST_WORKERS = 8  # more only queue for the GIL. The other cores help with the kernels.
_FEWEST_POINTS = 20_000  # of a part of a chunk
_PATIENCE = 0.4  # seconds
_THREAD_COUNT_LOCK = threading.Lock()


def _limit_this_thread(threads: int, usual: int) -> None:
    """Set torch's thread count for this thread alone. Torch also keeps the last value set for threads yet to start, so
    another thread puts that back."""
    with _THREAD_COUNT_LOCK:
        if torch.get_num_threads() != threads:
            torch.set_num_threads(threads)
            restorer = threading.Thread(target=torch.set_num_threads, args=(usual,))
            restorer.start()
            restorer.join()


def _parts(series: Panel, threads: int) -> list[np.ndarray]:
    """Rows for each of so many threads, where each gets enough to be worth a call's fixed cost."""
    parts = min(threads, int(series.lengths.sum()) // _FEWEST_POINTS)
    return series.shared_out(parts) if parts > 1 else [np.arange(len(series))]


class _Team:
    """The threads of one call. Chunks, or parts of them, run on the workers. Idle cores help with their chains and
    filters, so that every core has work to the end, even for a single series."""

    def __init__(self, settings: Settings, engine: str, device: torch.device, budget: int) -> None:
        parts = engines.named(engine)
        usual = torch.get_num_threads()
        cores = usual if engine == "fused" else 1
        self.threads = min(cores, _MOST_WORKERS) if device.type == "cpu" else 1
        self.workers = CHUNKS_ON_A_GPU if device.type == "cuda" else self.threads
        if device.type == "mps":
            parts = parts._replace(sample=on_narrow_device(parts.sample, device))
            device = torch.device("cpu")
        numbers = itertools.count()

        def start_thread() -> None:
            _limit_this_thread(usual // cores, usual)
            tie_this_thread(device, next(numbers))

        self._pool = ThreadPoolExecutor(self.workers, initializer=start_thread)
        self._cores = Cores(cores)
        spread = self._cores.spread if self.threads > 1 else one_by_one
        if device.type == "cuda":
            parts = parts._replace(sample_curves=on_the_cpu_if_few(parts.sample_curves, cores, self._cores.spread))
        self._worker = functools.partial(Worker, parts, device, spread, budget=budget)
        self._settings = settings
        self._twins = parts.twins
        self._stopped = False
        self._scratch = scratch_limit(budget, device)
        self.done: dict[Future[Fits], list[float]] = {}  # how many series' worth of work, of each running part

    def _check(self) -> None:
        if self._stopped:
            raise CancelledError

    def submit(self, series: Panel) -> "Future[Fits]":
        done = [0.0]
        size = len(series)

        def tick(share: float) -> None:
            self._check()
            done[0] = min(done[0] + share * size, size)

        def work() -> Fits:
            with (
                self._cores.working(),
                torch.inference_mode(),
                host.checking(self._check),
                twins.using(self._twins),
                scratch_within(self._scratch),
            ):
                return fit_or_halve(series, self._settings, self._worker(tick))

        future = self._pool.submit(work)
        self.done[future] = done
        return future

    def close(self) -> None:
        """A worker that is inside a long call, such as the compiler's, is left to stop by itself after it."""
        self._stopped = True
        self._pool.shutdown(wait=False, cancel_futures=True)
        ended = not wait([future for future in self.done if future.running()], _PATIENCE).not_done
        self._pool.shutdown(wait=ended)
        self._cores.close(waits=ended)


def run_chunks(
    sizes: Mapping[int, int],
    chunk: Callable[[int], Panel],
    settings: Settings,
    engine: str,
    device: torch.device,
    budget: int,
    progress: bool | None,
) -> Generator[tuple[int, Fits], None, None]:
    """From the chunks' sizes: yields each one's number and fits as it ends. Closing the iterator stops the work."""
    if not sizes:
        return
    team = _Team(settings, engine, device, budget)
    waiting = list(sizes)[::-1]
    finished = 0
    left_over = len(sizes) % team.threads  # the last chunks, too few to give each thread one. They are shared out.
    running: dict[int, list[tuple[np.ndarray, Future[Fits]]]] = {}
    bar = tqdm(
        total=sum(sizes.values()),
        desc="sampling",
        bar_format="{l_bar}{bar}| {n:.0f}/{total} series [{elapsed}<{remaining}]",
        disable=None if progress is None else not progress,
        delay=0 if progress else 1,
        leave=bool(progress),
        miniters=0,
    )
    with contextlib.closing(bar), contextlib.closing(team):
        while waiting or running:
            while waiting and len(team.done) <= team.workers:
                series = chunk(number := waiting.pop())
                parts = _parts(series, team.threads // left_over if len(waiting) < left_over else 1)
                running[number] = [
                    (rows, team.submit(series.take(rows) if len(parts) > 1 else series)) for rows in parts
                ]
            for future in wait(team.done, 0.2, FIRST_COMPLETED).done:
                del team.done[future]
                finished += len(future.result())
            bar.update(finished + sum(done[0] for done in team.done.values()) - bar.n)
            for number, submitted in list(running.items()):
                if not any(future in team.done for _, future in submitted):
                    del running[number]
                    yield number, Fits.gathered([(rows, future.result()) for rows, future in submitted])
