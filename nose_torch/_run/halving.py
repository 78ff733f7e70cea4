"""Smaller chunks when memory runs out."""

from nose_torch._input.panel import Panel
from nose_torch._input.settings import Settings
from nose_torch._result.fit import Fits
from nose_torch._run.stages import fit_chunk
from nose_torch._sample.run import Worker

# Of torch's allocators, cuBLAS, cuFFT, cuSOLVER and their ROCm twins. cuFFT's plans fail with an "internal error".
_WORDS = ("out of memory", "can't allocate memory", "not enough memory", "alloc_failed", "fft_internal_error")


def _out_of_memory(error: BaseException) -> bool:
    return isinstance(error, MemoryError) or any(word in str(error).lower() for word in _WORDS)


def fit_or_halve(series: Panel, settings: Settings, worker: Worker) -> Fits:
    try:
        return fit_chunk(series, settings, worker)
    except (MemoryError, RuntimeError) as error:
        if not _out_of_memory(error):
            raise
        if len(halves := series.shared_out(2)) == 1:
            raise MemoryError(f"series {series.names[0]!r} does not fit in memory on {worker.device}") from error
    # Outside the handler, so that the traceback no longer holds the tensors.
    return Fits.gathered([(rows, fit_or_halve(series.take(rows), settings, worker)) for rows in halves])
