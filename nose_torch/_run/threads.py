"""Running chunks on threads: progress, interruption, and smaller chunks when memory runs out.

All work happens in threads of our own. They start with torch's thread-local defaults, so the caller's autocast, grad
mode and default device never reach it, and the calling thread stays free to take a Ctrl-C.
"""

import contextlib
import functools
import threading
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from typing import Any

import numpy as np
import torch
from tqdm import tqdm

from nose_torch._input.panel import Panel
from nose_torch._input.settings import Settings
from nose_torch._result.fit import Fits
from nose_torch._run.stages import fit_chunk
from nose_torch._sample import engines
from nose_torch._sample.engines.narrow import on_narrow_device
from nose_torch._sample.run import Worker

_MOST_WORKERS = 16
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


def _spread_over(pool: ThreadPoolExecutor, jobs: Sequence[Callable[[], None]]) -> None:
    if len(jobs) == 1:  # handing over a small job costs more than it does
        jobs[0]()
        return
    futures = [pool.submit(job) for job in jobs]
    wait(futures)  # all of them, because they write to tensors that an exception would free
    for future in futures:
        future.result()


def _out_of_memory(error: BaseException) -> bool:
    words = ("out of memory", "can't allocate memory", "not enough memory")
    return isinstance(error, MemoryError) or any(word in str(error).lower() for word in words)


def _fit_or_halve(series: Panel, settings: Settings, worker: Worker) -> Fits:
    try:
        return fit_chunk(series, settings, worker)
    except (MemoryError, RuntimeError) as error:
        if not _out_of_memory(error):
            raise
        if len(series) == 1:
            raise MemoryError(f"series {series.names[0]!r} does not fit in memory on {worker.device}") from error
    # Outside the handler, so that the traceback no longer holds the tensors.
    halves = np.array_split(np.arange(len(series)), 2)
    return Fits.gathered([(rows, _fit_or_halve(series.take(rows), settings, worker)) for rows in halves])


def run_chunks(
    sizes: Mapping[int, int],
    chunk: Callable[[int], Panel],
    settings: Settings,
    engine: str,
    device: torch.device,
    progress: bool | None,
) -> Generator[tuple[int, Fits], None, None]:
    """From the chunks' sizes: yields each one's number and fits as it ends. Closing the iterator stops the work."""
    if not sizes:
        return
    sample, usual = engines.sampler(engine), torch.get_num_threads()
    threads = usual if engine == "fused" and device.type == "cpu" else 1
    workers = min(threads + (threads > 1), len(sizes), _MOST_WORKERS)
    if device.type == "mps":
        sample, device = on_narrow_device(sample, device), torch.device("cpu")
    stream = torch.cuda.current_stream(device) if device.type == "cuda" else None  # the caller's
    # All chunks' chains share one pool, so every core has work to the end, even for a single series.
    chain_pool = ThreadPoolExecutor(threads)
    spread = functools.partial(_spread_over, chain_pool) if threads > 1 else engines.one_by_one
    stop, done = threading.Event(), dict.fromkeys(sizes, 0.0)

    def work(number: int) -> Fits:
        def tick(share: float) -> None:
            if stop.is_set():
                raise CancelledError
            done[number] = min(done[number] + share, 1.0)

        on_stream: Any = contextlib.nullcontext() if stream is None else torch.cuda.stream(stream)
        with on_stream, torch.inference_mode():
            fits = _fit_or_halve(chunk(number), settings, Worker(sample, device, spread, tick, slow=engine == "torch"))
        done[number] = 1.0
        return fits

    limit = functools.partial(_limit_this_thread, usual // threads, usual)
    pool = ThreadPoolExecutor(workers, initializer=limit)
    bar = tqdm(
        total=sum(sizes.values()),
        desc="sampling",
        bar_format="{l_bar}{bar}| {n:.0f}/{total} series [{elapsed}<{remaining}]",
        disable=None if progress is None else not progress,
        delay=0 if progress else 1,
        leave=bool(progress),
        miniters=0,
    )
    try:
        waiting, running, finished = iter(sizes), dict[Future[Fits], int](), 0
        while True:
            while len(running) <= workers and (number := next(waiting, None)) is not None:
                running[pool.submit(work, number)] = number
            if not running:
                return
            ready = {running.pop(future): future for future in wait(running, 0.2, FIRST_COMPLETED).done}
            finished += sum(sizes[number] for number in ready)
            bar.update(finished + sum(sizes[number] * done[number] for number in running.values()) - bar.n)
            for number, future in ready.items():
                yield number, future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
        chain_pool.shutdown()
        bar.close()
