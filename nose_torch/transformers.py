"""A callback for Hugging Face's Trainer. Importing this module needs the transformers library."""

import base64
import io
import zlib
from collections.abc import Callable, Iterable
from typing import Any

import torch
from tqdm import tqdm
from transformers.trainer_callback import ExportableState, TrainerCallback

from nose_torch._monitor.alarm import Alarm
from nose_torch._monitor.reporter import Reporter

__all__ = ["MonitorCallback"]

# Clocks and totals say nothing of the model, and differ between ranks.
_BOOKKEEPING = ("epoch", "_runtime", "_per_second", "_preparation_time", "total_flos", "num_input_tokens_seen")


def _printer(state: Any) -> Callable[[str], None]:
    return tqdm.write if state.is_world_process_zero else lambda line: None


class MonitorCallback(TrainerCallback, ExportableState):
    """Watch what the trainer logs, and print a line for each event. The monitor is kept in the checkpoints.

    Args:
        metrics: The names to watch. Default: all but the trainer's clocks and counts.
        stop_on: The kinds of alarm that end the run, such as ["missing", "worse"].
        settings: For the `Monitor`, such as worse={"loss": "up"}.
    """

    def __init__(
        self, metrics: str | Iterable[str] | None = None, *, stop_on: str | Iterable[str] = (), **settings: Any
    ) -> None:
        self._reporter = Reporter(metrics, stop_on, settings)
        self._settings = settings

    @property
    def alarms(self) -> list[Alarm]:
        """All that this process has raised."""
        return self._reporter.alarms

    def state(self) -> dict[str, Any]:
        """The trainer stores this as JSON."""
        file = io.BytesIO()
        torch.save(self._reporter.state_dict(), file)
        arguments = {"metrics": self._reporter.metrics, "stop_on": self._reporter.stop_on} | self._settings
        return {
            "args": arguments,
            "attributes": {},
            "packed": base64.b64encode(zlib.compress(file.getvalue())).decode(),
        }

    def on_train_begin(self, args: Any, state: Any, control: Any, **_: Any) -> None:
        """The trainer cannot save a callback that the checkpoint it resumed from lacks, so this one adds itself."""
        stored = state.stateful_callbacks.setdefault(type(self).__name__, self.state())
        if isinstance(stored, list):
            raise ValueError("a Trainer takes one MonitorCallback; give that one all the metrics")
        file = io.BytesIO(zlib.decompress(base64.b64decode(stored["packed"])))
        self._reporter.load_state_dict(torch.load(file, weights_only=True))

    def on_log(self, args: Any, state: Any, control: Any, logs: dict[str, Any], **_: Any) -> None:
        if self._reporter.metrics is None:
            logs = {name: value for name, value in logs.items() if not name.endswith(_BOOKKEEPING)}
        control.should_training_stop |= self._reporter.take(logs, state.global_step, _printer(state))

    def on_train_end(self, args: Any, state: Any, control: Any, **_: Any) -> None:
        self._reporter.finish(_printer(state))
