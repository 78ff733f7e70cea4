"""The paths that only a GPU takes, through mocks; and the caller's settings of torch."""

import contextlib
import threading
from concurrent.futures import Future
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from stages import curve_batch

import nose_torch
from nose_torch._batched import rows
from nose_torch._batched.records import moved
from nose_torch._input.objects import gather
from nose_torch._input.settings import resolve
from nose_torch._run import chunks, devices, halving, threads
from nose_torch._sample import engines, memory
from nose_torch._sample.engines import few_curves

CPU, SECOND_GPU = torch.device("cpu"), torch.device("cuda:1")


@pytest.fixture
def launch():
    return pytest.importorskip("nose_kernels.launch")


def test_two_chunks_share_a_gpu_and_each_thread_is_tied_to_it_once(steps, monkeypatch):
    series, calls, both = gather(steps(0, 4), "mean"), [], threading.Barrier(2, timeout=60)
    fits = nose_torch.detect(steps(0, 4))._fits
    for name in ("set_device", "set_stream"):
        monkeypatch.setattr(torch.cuda, name, lambda value: calls.append((threading.get_ident(), value)))
    monkeypatch.setattr(torch.cuda, "stream", None)  # leaving it would go back to GPU 0
    monkeypatch.setattr(devices, "_stream", lambda device, number: f"stream {number} of {device}")
    monkeypatch.setattr(halving, "fit_chunk", lambda *given: (both.wait(), fits)[1])
    sizes = dict.fromkeys(range(4), 1)
    assert len(list(threads.run_chunks(sizes, lambda _: series, resolve(), "torch", SECOND_GPU, 2**30, False))) == 4
    by_thread = [[value for thread, value in calls if thread == own] for own in {thread for thread, _ in calls}]
    assert sorted(by_thread, key=str) == [[SECOND_GPU, f"stream {number} of cuda:1"] for number in (0, 1)]


def test_a_gpu_launches_each_part_of_each_sweep_on_its_stream_under_the_lock(launch, monkeypatch):
    """Warp leaves its GPU as the thread's current one, which must not reach a caller of `Monitor.update`."""
    launched, stream, current = [], object(), ["the caller's"]

    @contextlib.contextmanager
    def restoring(device):
        before, current[0] = current[0], device
        yield
        current[0] = before

    class Recorded:
        def __init__(self, kernel, device, block_dim):
            self.kernel, self.device, self.bounds = kernel, device, SimpleNamespace(size=0)
            self.block_dim = block_dim
            current[0] = SECOND_GPU

        def set_dim(self, threads):
            self.bounds.size = threads

        def set_params_from_ctypes(self, values):
            self.sweep = values[-1]["first_sweep"]

        def launch(self, stream):
            current[0] = SECOND_GPU
            launched.append((self.bounds.size, self.block_dim, self.sweep, stream, launch.commands.LOCK._is_owned()))

    monkeypatch.setattr(launch.commands, "_warps_at_once", lambda device: 4)
    monkeypatch.setattr(launch, "bind", lambda struct, values: values)
    monkeypatch.setattr(torch.cuda, "current_stream", lambda device: stream)
    monkeypatch.setattr(torch.cuda, "device", restoring)
    warp = SimpleNamespace(
        Launch=Recorded,
        device_from_torch=lambda device: SimpleNamespace(is_cuda=True),
        stream_from_torch=lambda own: (own, launch.commands.LOCK._is_owned()),
    )
    monkeypatch.setattr(launch.commands, "wp", warp)
    launch.Launcher("linear", {}, {}, {"count": SimpleNamespace(device=SECOND_GPU)}).run(range(8), range(3, 5))
    passes, moves = (8 * 32, 32), (8, 2)  # threads, and how many are in a block
    assert launched == [(*part, sweep, (stream, True), True) for sweep in (3, 4) for part in (passes, moves)]
    assert current == ["the caller's"]


def test_warps_own_reason_for_having_no_gpu_is_passed_on(launch, monkeypatch):
    monkeypatch.setattr(launch, "_start_runtime", lambda: "the driver is 12.4, and 13.0 is needed")
    monkeypatch.setattr(launch.wp, "get_cuda_device_count", lambda: 0)
    with pytest.raises(ValueError, match=r"the driver is 12\.4"):
        engines.choose("fused", SECOND_GPU)


def test_a_failure_to_load_names_the_cache_and_is_not_remembered(launch, monkeypatch):
    def damaged(*given):
        raise RuntimeError("truncated object file")

    engines.choose("fused", CPU)
    with monkeypatch.context() as patch:
        patch.setattr(launch, "_LOADED", set())
        patch.setattr(launch.kernels("linear", False)[0]["sweeps"].module, "load", damaged)
        with pytest.warns(UserWarning, match="truncated object file; if its cache is damaged, delete") as said:
            assert engines.choose("auto", CPU) == "torch"
        assert launch.wp.config.kernel_cache_dir in str(said[0].message)
        patch.delattr(launch.kernels("linear", False)[0]["sweeps"].module, "load")
        assert engines.choose("auto", CPU) == "fused"


def test_a_kernel_that_fails_to_load_late_leaves_its_series_to_the_torch_engine(launch, random, monkeypatch):
    def damaged(*given):
        raise RuntimeError("no room for curves")

    t = np.arange(40)
    y = random.normal([12 * (t >= 20), 3 * t + 25 * (t >= 20)])
    monkeypatch.setattr(launch, "_LOADED", set())
    monkeypatch.setattr(launch.kernels("curves", False)[0]["sweeps"].module, "load", damaged)
    with pytest.warns(UserWarning, match="torch engine for some series.*no room for curves"):
        result = nose_torch.detect(y, draws=8, chains=2)
    assert [own.tolist() for own in result.change_points] == [[20], [20]]


@pytest.mark.parametrize(
    ("home", "lengths", "engine", "chosen"),
    [
        ("cuda:1", [20_000] * 64, "auto", "cuda:1"),
        ("cuda:1", [400] * 3, "auto", "cpu"),
        ("cuda:1", [10**6], "auto", "cpu"),
        ("mps", [400] * 2000, "auto", "cpu"),
        ("mps", [400] * 2000, "torch", "mps"),
    ],
)
def test_work_stays_with_the_data_only_where_that_gains(home, lengths, engine, chosen, launch):
    assert devices.for_data_on(torch.device(home), np.array(lengths), engine) == torch.device(chosen)


@pytest.mark.parametrize(("free", "cached", "given", "each"), [(79, 0, None, 16), (3, 2, None, 1), (79, 0, 3, 1.5)])
def test_a_gpus_chunks_follow_its_free_memory(free, cached, given, each, monkeypatch):
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda device: (free * chunks.GIB, 80 * chunks.GIB))
    monkeypatch.setattr(torch.cuda, "memory_reserved", lambda device: (cached + 1) * chunks.GIB)
    monkeypatch.setattr(torch.cuda, "memory_allocated", lambda device: chunks.GIB)
    assert chunks.budget_for(SECOND_GPU, given) == each * chunks.GIB


def test_a_gpus_chunks_are_even_and_leave_room_for_all_their_lanes():
    series, settings, budget = gather(np.zeros((1000, 2215)), "mean"), resolve(), 2 * chunks.GIB
    sizes = [len(chunk) for chunk in chunks.plan_chunks(series, settings, "fused", SECOND_GPU, budget)]
    assert sizes == [334, 333, 333]
    lanes = memory.scratch_limit(budget, SECOND_GPU) // (2215 * 540)
    assert lanes >= sizes[0] * settings.chains


@pytest.mark.parametrize(("cores", "device"), [(1, "meta"), (2, "cpu")])
def test_a_gpus_few_curves_go_to_the_cores(cores, device, steps, monkeypatch):
    batch, state = curve_batch(resolve(), [steps(0, 4)] * 20)
    asked = []

    def sample(batch, state, plan, tick, spread):
        asked.append((state.device.type, spread))
        return state, state

    monkeypatch.setattr(few_curves, "moved", lambda record, to: moved(state, to) if record is not batch else batch)
    few_curves.on_the_cpu_if_few(sample, cores, "cpu")(batch, moved(state, torch.device("meta")), None, None, "meta")
    assert asked == [(device, device)]


def test_the_last_chunks_are_cut_into_one_part_for_each_thread(chunk_sizes, monkeypatch, random):
    monkeypatch.setattr(torch, "get_num_threads", lambda: 4)
    monkeypatch.setattr(threads, "_limit_this_thread", lambda *counts: None)
    monkeypatch.setattr(threads, "_FEWEST_POINTS", 1)
    monkeypatch.setitem(chunks._CPU_POINTS, "fused", 8 * 128)
    nose_torch.detect(random.normal(size=(48, 128)))
    assert sorted(chunk_sizes) == [4] * 4 + [8] * 4


def test_a_launch_takes_the_scratch_that_its_run_allows(launch, steps, monkeypatch):
    """And the groups of lanes that follow from it change no answer."""
    y, repeat, launched = [steps(0, 4) for _ in range(24)], launch.commands.repeat, []

    def run(scratch):
        launched.clear()
        monkeypatch.setattr(threads, "scratch_limit", lambda budget, device: scratch)
        return nose_torch.detect(y, noise="gaussian").to_frame(), max(launched)

    def counted(command, size, device):
        launched.extend([size // 32] * ("filter_paths" in command.kernel.key))
        repeat(command, size, device)

    monkeypatch.setattr(launch, "is_gpu", lambda device: True)
    monkeypatch.setattr(launch.commands, "repeat", counted)
    monkeypatch.setattr("warp.config.enable_cpu_blocks", True)
    monkeypatch.setattr(threads, "_MOST_WORKERS", 1)  # a CPU stands in for one warp at a time
    monkeypatch.setattr("nose_torch._sample.starts._MOST_POOLED", 1)  # so that each chain has a lane
    (roomy, all_lanes), (tight, some_lanes) = run(2**30), run(2**22)
    assert all_lanes == 96 > 2 * some_lanes
    assert roomy.equals(tight)


@pytest.mark.parametrize(("lengths", "idle"), [([10**6], True), ([10**5] * 100, False), ([400] * 3, False)])
def test_a_few_long_series_leave_a_gpu_idle(lengths, idle):
    assert devices.leaves_a_gpu_idle(SECOND_GPU, np.array(lengths)) == idle
    assert not devices.leaves_a_gpu_idle(CPU, np.array(lengths))


@pytest.fixture
def chunk_sizes(monkeypatch):
    """Of the chunks that ran to their end."""
    sizes, fit_chunk = [], halving.fit_chunk
    monkeypatch.setattr(
        halving, "fit_chunk", lambda series, *rest: (fit_chunk(series, *rest), sizes.append(len(series)))[0]
    )
    return sizes


@pytest.mark.parametrize(
    "message",
    [
        "CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling `cublasCreate(handle)`",
        "cuFFT error: CUFFT_ALLOC_FAILED",
        "cuFFT error: CUFFT_INTERNAL_ERROR",
    ],
)
def test_a_library_that_runs_out_of_memory_halves_the_chunk(message, chunk_sizes, steps, monkeypatch):
    fit_chunk = halving.fit_chunk

    def small_device(series, *rest):
        if len(series) > 2:
            raise RuntimeError(message)
        return fit_chunk(series, *rest)

    monkeypatch.setattr(halving, "fit_chunk", small_device)
    nose_torch.detect([steps(0, 4) for _ in range(4)])
    assert chunk_sizes == [2, 2]


def test_many_changes_make_smaller_chunks_and_the_same_answers(chunk_sizes, random):
    pytest.importorskip("warp")
    levels = np.cumsum(random.choice([-9, 9], (6, 250)), axis=1)
    busy, calm = (random.normal(np.repeat(scale * levels, 4, axis=1)) for scale in (1, 0))
    options = {"noise": "gaussian", "memory_gib": 8 / 1024}
    nose_torch.detect(calm, **options)
    assert chunk_sizes == [6]
    halved = nose_torch.detect(busy, **options).to_frame()
    assert max(chunk_sizes[1:]) <= 3
    assert halved.equals(nose_torch.detect(busy, noise="gaussian").to_frame())


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float64])
@pytest.mark.parametrize("model", ["mean", "trend", "poisson"])
def test_the_default_dtype_changes_nothing(model, dtype, random):
    t = np.arange(700)
    y = random.poisson([20 + 9 * (t >= 613) + 30 * (abs(t - 301) < 4), 50 + abs(t - 417) / 5 + 20 * (t % 7 == 0)])
    usual = nose_torch.detect(y, model)
    torch.set_default_dtype(dtype)
    try:
        theirs = nose_torch.detect(y, model)
    finally:
        torch.set_default_dtype(torch.float32)
    assert len(usual.to_frame())
    assert theirs.to_frame().equals(usual.to_frame())


@pytest.mark.parametrize("width", [1, 2, 13, 64])
def test_sums_by_doubling_are_running_sums(width, random):
    values = torch.tensor(random.normal(size=(3, width)))
    torch.testing.assert_close(rows._doubling_sums(values), values.cumsum(dim=-1))


def test_stopping_does_not_wait_for_a_worker_in_a_long_call(steps, monkeypatch):
    series, fit_chunk = gather(steps(0, 4), "mean"), halving.fit_chunk
    entered, released, ended, outcome = threading.Event(), threading.Event(), threading.Event(), []

    def compiling(*given):
        entered.set()
        released.wait(60)
        try:
            fit_chunk(*given)
        except BaseException as error:
            outcome.append(type(error).__name__)
        ended.set()

    def interrupt(*given):
        entered.wait(60)
        monkeypatch.undo()
        raise KeyboardInterrupt

    monkeypatch.setattr(halving, "fit_chunk", compiling)
    monkeypatch.setattr(threads, "wait", interrupt)
    with pytest.raises(KeyboardInterrupt):
        list(threads.run_chunks({0: 1}, lambda _: series, resolve(), "torch", CPU, 2**30, False))
    assert not ended.is_set()
    released.set()
    assert ended.wait(60)
    assert outcome == ["CancelledError"]


@pytest.fixture
def compilers(launch, monkeypatch):
    """Sets a function in the compiler's place, with nothing loaded yet, and so many threads for torch."""

    def set_up(compile_, threads):
        def load_module(module, target, block_dim, on_compile):
            on_compile()
            compile_(module)

        monkeypatch.setattr(launch, "_LOADED", set())
        monkeypatch.setattr(launch, "_load_module", load_module)
        monkeypatch.setattr(torch, "get_num_threads", lambda: threads)

    return set_up


def test_a_first_call_compiles_side_by_side(compilers):
    all_four = threading.Barrier(4, timeout=60)
    compilers(lambda module: all_four.wait(), threads=4)
    assert engines.choose("fused", CPU) == "fused"


def test_an_interrupted_first_call_starts_no_further_compiler(launch, compilers, monkeypatch):
    started, entered, released = [], threading.Event(), threading.Event()
    result = Future.result

    def compiling(module):
        started.append(module)
        entered.set()
        released.wait(60)

    def interrupted(future, *timeout):
        if threading.current_thread() is not caller:
            return result(future, *timeout)
        entered.wait(60)
        raise KeyboardInterrupt

    caller = threading.current_thread()
    compilers(compiling, threads=1)
    monkeypatch.setattr(Future, "result", interrupted)
    with pytest.raises(KeyboardInterrupt):
        engines.choose("fused", CPU)
    released.set()
    with launch.commands.LOCK:  # which is held until the last compiler ends
        assert len(started) == 1
