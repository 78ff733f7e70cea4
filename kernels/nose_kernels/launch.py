"""Bind torch tensors to a kernel without copies, and launch it on their device and torch's current stream."""

import contextlib
import functools
import os
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import torch
import warp as wp

from nose_kernels import commands, layout
from nose_kernels.commands import LOCK, threads_per_block
from nose_kernels.descriptors import bind
from nose_kernels.scratch import Scratch

_FAMILIES = {"linear": layout.LINEAR, "count": layout.COUNT, "spread": layout.SPREAD, "share": layout.SHARE}
KERNELS = (*_FAMILIES, "curves", "paths", "general paths", "lines", "monitor", "twins")
_LOADED: set[tuple[str, bool, torch.device]] = set()
_IDLE: dict[tuple[Any, torch.device], list[Any]] = defaultdict(list)  # recorded launches that no thread has


@functools.cache
def kernels(name: str, for_gpu: bool) -> tuple[dict[str, Any], tuple[Any, ...]]:
    """The parts that are launched in turn, and the types of their three structs. Parsing takes time, so only those in
    use are imported."""
    if name.endswith("paths"):
        from nose_kernels.filters import paths

        return paths.kernels(name != "paths", for_gpu), paths.STRUCTS
    if name == "lines":
        from nose_kernels.filters import lines

        return lines.kernels(for_gpu), lines.STRUCTS
    if name == "monitor":
        from nose_kernels.monitor import update

        return update.kernels(for_gpu), update.STRUCTS
    if name == "twins":
        from nose_kernels.twins import table

        return table.kernels(), ()
    if name == "curves":
        from nose_kernels.curves import sampler as curves

        return curves.kernels(for_gpu), curves.STRUCTS
    from nose_kernels.steps import sampler

    return sampler.kernels(_FAMILIES[name], for_gpu), sampler.STRUCTS


@functools.cache
def is_gpu(device: torch.device) -> bool:
    """Whether the device gets the GPU's kernels and layout."""
    return device.type != "cpu"


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    level = wp.config.log_level
    wp.config.log_level = wp.LOG_ERROR
    try:
        yield
    finally:
        wp.config.log_level = level


@functools.cache
def _start_runtime() -> str:
    """Start Warp, and return what its native code wrote straight to file descriptor 2, such as why it has no GPU."""
    if sys.stderr is not None:
        sys.stderr.flush()
    saved = os.dup(2)
    try:
        with tempfile.TemporaryFile() as sink:
            os.dup2(sink.fileno(), 2)
            wp.init()
            sink.seek(0)
            return " ".join(sink.read().decode(errors="replace").split())
    finally:
        os.dup2(saved, 2)
        os.close(saved)


class LoadError(RuntimeError):
    """A kernel could not be compiled or loaded."""


def _load_module(module: Any, target: Any, block_dim: int, on_compile: Callable[[], None]) -> None:
    folder = Path(wp.config.kernel_cache_dir) / module.get_module_identifier(block_dim)
    if not (cached := folder.exists()):
        on_compile()
    try:
        module.load(target, block_dim)
    except Exception as error:
        raise LoadError(f"{error}; if its cache is damaged, delete {folder}" if cached else str(error)) from error


def is_loaded(name: str, device: torch.device) -> bool:
    return (name, is_gpu(device), device) in _LOADED


def load(names: Sequence[str], device: torch.device, on_compile: Callable[[str], None]) -> None:
    """Make these kernels ready on the device. They are compiled side by side, on as many threads as torch may use.

    `on_compile` is told the name of each that is not in Warp's cache, before its compiler starts. It may raise to stop.
    """
    missing = [name for name in names if not is_loaded(name, device)]
    if not missing:
        return
    with LOCK, _quiet():
        said = _start_runtime()
        if device.type == "cuda" and (device.index or 0) >= wp.get_cuda_device_count():
            raise RuntimeError(f"Warp finds no such GPU: {said or 'it needs a newer driver'}")
        target = wp.device_from_torch(device)
        parts = {kernel: name for name in missing for kernel in kernels(name, is_gpu(device))[0].values()}

        def load_one(kernel: Any) -> None:
            announce = functools.partial(on_compile, parts[kernel])
            _load_module(kernel.module, target, threads_per_block(kernel, device), announce)

        with ThreadPoolExecutor(torch.get_num_threads()) as compilers:
            list(compilers.map(load_one, parts))
        _LOADED.update((name, is_gpu(device), device) for name in missing)


def compile_for_cuda(name: str, part: str, architecture: int, folder: Path, *, ptx: bool = False) -> Path:
    """Compile one kernel as `load` would, for this compute capability. Needs no GPU."""
    with LOCK, _quiet():
        _start_runtime()
        module = kernels(name, True)[0][part].module
        wp.set_module_options({"block_dim": layout.WARP}, module)
        return wp.compile_aot_module(module, arch=[architecture], module_dir=folder, use_ptx=ptx)[0]


class Launcher:
    """A loaded kernel, bound to one batch. The mappings have the fields of the structs in its `layout`."""

    def __init__(
        self, name: str, problem: Mapping[str, Any], state: Mapping[str, Any] | Scratch, draws: Mapping[str, Any]
    ) -> None:
        self._device = next(iter(draws.values())).device
        self._parts, structs = kernels(name, is_gpu(self._device))
        lanes, memory = (
            state.allocated(self._device) if isinstance(state, Scratch) else (bind(structs[1], state), state)
        )
        self._structs = [bind(structs[0], problem), lanes, bind(structs[2], draws)]
        self._tensors = (problem, memory, draws)  # the structs hold only their addresses

    def launch(self, lanes: range, *more: Any) -> None:
        """Each part once."""
        for kernel in self._parts.values():
            idle = _IDLE[kernel, self._device]
            try:
                command = idle.pop()
            except IndexError:
                command = commands.record(kernel, self._device)
            command.set_params_from_ctypes([*self._structs, lanes.start, *more])
            commands.repeat(command, len(lanes) * (layout.WARP if layout.works_in_warps(kernel) else 1), self._device)
            idle.append(command)

    def recorded(self, lanes: int) -> Callable[..., None]:
        """A function that launches a kernel of one part, and takes its last arguments, which are numbers."""
        (kernel,) = self._parts.values()
        command = commands.record(kernel, self._device)
        command.set_params_from_ctypes(self._structs)

        def launch(*numbers: float) -> None:
            for place, number in enumerate(numbers, len(self._structs)):
                command.set_param_at_index_from_ctype(place, number)
            commands.repeat(command, lanes, self._device)

        return launch

    def run(self, lanes: range, sweeps: range, **plan: int) -> None:
        """A sampler's sweeps. `plan` has the other fields of `layout.Plan`."""
        for some in [sweeps] if len(self._parts) == 1 else [range(sweep, sweep + 1) for sweep in sweeps]:
            self.launch(lanes, bind(layout.Plan, plan | {"first_sweep": some.start, "end_sweep": some.stop}))

    def wait(self) -> None:
        """For the launches so far, without the GIL."""
        if self._device.type == "cuda":
            torch.cuda.current_stream(self._device).synchronize()
