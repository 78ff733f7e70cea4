"""A callback for Hugging Face's Trainer. Importing this module needs the transformers library."""

import base64
import io
import zlib
from collections.abc import Callable, Iterable
from typing import Any

import torch
from tqdm import tqdm
from transformers import TrainerCallback

from nose_torch._monitor.alarm import Alarm
from nose_torch._monitor.reporter import Reporter

__all__ = ["MonitorCallback"]

# Clocks and totals say nothing of the model, and differ between ranks.
_BOOKKEEPING = ("epoch", "_runtime", "_per_second", "_preparation_time", "total_flos", "num_input_tokens_seen")
# Among the callbacks' states. Under the name of the class, the trainer would replace the user's object with its own.
_KEY = "nose_torch"


def _printer(state: Any) -> Callable[[str], None]:
    return tqdm.write if state.is_world_process_zero else lambda line: None


class MonitorCallback(TrainerCallback):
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

    @property
    def alarms(self) -> list[Alarm]:
        """All that this process has raised."""
        return self._reporter.alarms

    def on_train_begin(self, args: Any, state: Any, control: Any, **_: Any) -> None:
        if _KEY in state.stateful_callbacks:
            file = io.BytesIO(zlib.decompress(base64.b64decode(state.stateful_callbacks[_KEY])))
            self._reporter.load_state_dict(torch.load(file, weights_only=True))

    def on_log(self, args: Any, state: Any, control: Any, logs: dict[str, Any], **_: Any) -> None:
        if self._reporter.metrics is None:
            logs = {name: value for name, value in logs.items() if not name.endswith(_BOOKKEEPING)}
        control.should_training_stop |= self._reporter.take(logs, state.global_step, _printer(state))
        file = io.BytesIO()
        torch.save(self._reporter.state_dict(), file)
        state.stateful_callbacks[_KEY] = base64.b64encode(zlib.compress(file.getvalue())).decode()  # saved as JSON

    def on_train_end(self, args: Any, state: Any, control: Any, **_: Any) -> None:
        self._reporter.finish(_printer(state))
