"""Bind torch tensors to the kernel without copies, and launch it on their device and torch's current stream."""

import contextlib
import importlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import torch
import warp as wp

KERNELS = {"steps": "nose_kernels.sampler", "curves": "nose_kernels.curves.sampler"}  # each is compiled when first used
# Warp's runtime and module tables are not safe to set up from two threads.
_LOCK = threading.Lock()
_LOADED: set[tuple[str, torch.device]] = set()
_BLOCK_DIM = 64  # a lane is long serial work, so small blocks spread few lanes over more multiprocessors


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    level = wp.config.log_level
    wp.config.log_level = wp.LOG_ERROR
    try:
        yield
    finally:
        wp.config.log_level = level


def _start_runtime() -> None:
    """Start Warp. Its native code writes a missing-driver warning straight to file descriptor 2."""
    if sys.stderr is not None:
        sys.stderr.flush()
    saved = os.dup(2)
    try:
        with tempfile.TemporaryFile() as sink:
            os.dup2(sink.fileno(), 2)
            wp.init()
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def load(kernel: str, device: torch.device, on_compile: Callable[[], None]) -> None:
    """Make the kernel ready on the device. Calls `on_compile` first if it is not in Warp's cache."""
    with _LOCK, _quiet():
        if (kernel, device) in _LOADED:
            return
        _start_runtime()
        target = wp.device_from_torch(device)
        module = wp.get_module(importlib.import_module(KERNELS[kernel]).__name__)
        block_dim = _BLOCK_DIM if target.is_cuda else 1
        folder = Path(wp.config.kernel_cache_dir) / module.get_module_identifier(block_dim)
        if not folder.exists():
            on_compile()
        wp.load_module(module, target, block_dim=block_dim)
        _LOADED.add((kernel, device))


def compile_for_cuda(kernel: str, architectures: list[int], folder: Path, *, ptx: bool = False) -> list[Path]:
    """Compile the kernel for these compute capabilities. Needs no GPU."""
    with _LOCK, _quiet():
        _start_runtime()
        return wp.compile_aot_module(
            importlib.import_module(KERNELS[kernel]), arch=architectures, module_dir=folder, use_ptx=ptx
        )


def _bind(struct: Any, values: Mapping[str, Any]) -> Any:
    bound = struct()
    for name, field in struct.vars.items():
        value = values[name]
        setattr(bound, name, wp.from_torch(value, dtype=field.type.dtype) if torch.is_tensor(value) else value)
    return bound


class Launcher:
    """A loaded kernel, bound to one batch. The mappings have the fields of the structs in its `layout`."""

    def __init__(
        self, kernel: str, problem: Mapping[str, Any], state: Mapping[str, Any], draws: Mapping[str, Any]
    ) -> None:
        self._device = state["count"].device
        self._module = importlib.import_module(KERNELS[kernel])
        self._structs = list(map(_bind, self._module.STRUCTS, (problem, state, draws)))
        # One wrapper for all launches: dropping one unregisters the stream from Warp.
        self._stream = wp.stream_from_torch(self._device) if self._device.type == "cuda" else None

    def run(self, lanes: range, sweeps: range, *, settled_from: int, recorded_from: int, thin: int) -> None:
        """On CUDA this returns at once. On the CPU it runs in the calling thread, without the GIL."""
        wp.launch(
            self._module.run_sweeps,
            dim=len(lanes),
            inputs=[*self._structs, lanes.start, sweeps.start, len(sweeps), settled_from, recorded_from, thin],
            device=wp.device_from_torch(self._device),
            stream=self._stream,
            record_tape=False,
            block_dim=_BLOCK_DIM,
        )
