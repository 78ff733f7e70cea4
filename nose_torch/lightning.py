"""A callback for Lightning. Importing this module needs that library."""

from collections.abc import Iterable
from typing import Any

import lightning

from nose_torch._monitor.alarm import Alarm
from nose_torch._monitor.reporter import Reporter

__all__ = ["MonitorCallback"]


class MonitorCallback(lightning.Callback):
    """Watch what the module logs, and print a line for each event. The monitor is kept in the checkpoints.

    Args:
        metrics: The names to watch. Default: all.
        stop_on: The kinds of alarm that end the run, such as ["missing", "worse"].
        settings: For the `Monitor`, such as worse={"loss": "up"}.
    """

    def __init__(
        self, metrics: str | Iterable[str] | None = None, *, stop_on: str | Iterable[str] = (), **settings: Any
    ) -> None:
        self._reporter = Reporter(metrics, stop_on, settings)
        self._last_logged: dict[str, Any] = {}

    @property
    def alarms(self) -> list[Alarm]:
        """All that this process has raised."""
        return self._reporter.alarms

    def _take(self, trainer: Any, module: Any) -> bool:
        """Lightning keeps a metric's tensor until it is logged again."""
        logged = dict(trainer.callback_metrics)
        new = {name: value for name, value in logged.items() if value is not self._last_logged.get(name)}
        self._last_logged = logged
        return self._reporter.take(new, trainer.global_step, module.print)

    def on_train_batch_end(self, trainer: Any, pl_module: Any, *_: Any) -> None:
        must_stop = self._take(trainer, pl_module)
        if self._reporter.stop_on:  # all ranks must agree, or the others would wait for the one that stopped
            trainer.should_stop |= trainer.strategy.reduce_boolean_decision(must_stop, all=False)

    def on_train_end(self, trainer: Any, pl_module: Any) -> None:
        self._take(trainer, pl_module)
        self._reporter.finish(pl_module.print)

    def state_dict(self) -> dict[str, Any]:
        return self._reporter.state_dict()

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._reporter.load_state_dict(state_dict)
