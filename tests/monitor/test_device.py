"""Values on a GPU: with fake tensors, with a mock of the copy, and on a real one where there is one."""

import numpy as np
import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode
from torch.utils._python_dispatch import TorchDispatchMode

from nose_torch import Monitor
from nose_torch._monitor import outbox, watcher


class Event:
    def __init__(self):
        self.done = False

    def query(self):
        return self.done

    def synchronize(self):
        self.done = True


class NoReads(TorchDispatchMode):
    """A fake tensor refuses to give its values, but not to be copied to the host."""

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        result = function(*args, **(kwargs or {}))
        on_device = any(isinstance(one, torch.Tensor) and one.device.type != "cpu" for one in args)
        if on_device and isinstance(result, torch.Tensor) and result.device.type == "cpu":
            raise RuntimeError(f"{function} reads from the device")
        return result


def test_update_reads_nothing_back_between_flushes():
    watch = Monitor(engine="torch")
    watch.update({"rate": 0.1})
    with FakeTensorMode(allow_non_fake_inputs=True), NoReads():
        loss = torch.ones((), dtype=torch.float16, device="meta", requires_grad=True)
        for _ in range(2):
            assert watch.update({"loss": loss, "rate": 0.1}) == []
        assert watch._state.device == loss.device
        for read in (torch.Tensor.cpu, torch.Tensor.item):
            with pytest.raises(RuntimeError):
                read(watch._state.number[0])


def updates(random):
    y = random.normal(20.0 * (np.arange(70) >= [[20], [40], [64]]))
    return [{"a": a, "b": b} | ({"c": c} if n > 25 else {}) for n, (a, b, c) in enumerate(y.T)]


def test_alarms_that_come_late_are_the_same(monkeypatch, random):
    given, events = updates(random), []
    at_once = Monitor()
    wanted = [alarm for values in given for alarm in at_once.update(values)]

    def start_copy(alarms):
        events.append(Event())
        return alarms.clone(), events[-1]

    monkeypatch.setattr(outbox, "start_copy", start_copy)
    monkeypatch.setattr(watcher, "is_host", lambda device: False)
    watch = Monitor()
    assert [alarm for values in given[:50] for alarm in watch.update(values)] == []
    assert not any(event.done for event in events)
    for event in events:
        event.done = True
    assert [alarm for values in given[50:] for alarm in watch.update(values)] == wanted[:1]

    restored = Monitor()
    restored.load_state_dict(watch.state_dict())
    assert watch.flush() == restored.flush() == wanted[1:]
    assert len(wanted) == 3
    assert watch.flush() == []


def test_the_kernel_of_a_gpu_gives_the_same_alarms(monkeypatch, random):
    """But for rounding: it adds up the lanes in another order."""
    pytest.importorskip("warp")
    given = [values | {"positive": 30 + values["a"]} for values in updates(random)]

    def alarms():
        watch = Monitor(engine="fused")
        return [alarm for values in given for alarm in watch.update(values)]

    usual = alarms()
    monkeypatch.setattr("nose_kernels.launch.is_gpu", lambda device: True)
    theirs = alarms()
    assert len(usual) == 4
    for own, wanted in zip(theirs, usual, strict=True):
        assert (own.series, own.index) == (wanted.series, wanted.index)
        assert (own.probability, own.before, own.after) == pytest.approx(
            (wanted.probability, wanted.before, wanted.after), abs=1e-4
        )


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
@pytest.mark.parametrize("name", ["fused", "torch"])
def test_on_a_gpu(name, random):
    given = [{key: torch.tensor(value, device="cuda") for key, value in values.items()} for values in updates(random)]
    watch = Monitor(engine=name)
    torch.cuda.set_sync_debug_mode("error")
    try:
        found = [alarm for values in given for alarm in watch.update(values)]
    finally:
        torch.cuda.set_sync_debug_mode("default")
    assert [(alarm.series, alarm.index) for alarm in found + watch.flush()] == [("a", 20), ("b", 40), ("c", 64)]
