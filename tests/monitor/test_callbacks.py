"""The callbacks, in the real trainers. The model fits a constant, and from step 40 on its targets are far noisier."""

import subprocess
import sys

import pytest
import torch

from nose_torch._monitor.reporter import Reporter

pytest.importorskip("warp")
pytestmark = pytest.mark.filterwarnings("ignore")
JUMP, STEPS, EPOCH = 40, 60, 28


def rows():
    noise = torch.randn(STEPS, 256, generator=torch.Generator().manual_seed(0))
    return [{"labels": row * (1 if step < JUMP else 3)} for step, row in enumerate(noise)]


class Model(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.level = torch.nn.Parameter(torch.zeros(()))

    def forward(self, labels):
        return {"loss": (labels - self.level).square().mean()}


def with_lightning(folder, resume=False, steps=STEPS, **keywords):
    lightning = pytest.importorskip("lightning")
    from nose_torch.lightning import MonitorCallback

    class Module(lightning.LightningModule):
        def __init__(self):
            super().__init__()
            self.model, self.rows = Model(), rows()

        def training_step(self, *_):
            loss = self.model(**self.rows[self.global_step])["loss"]
            self.log_dict({"loss": loss, "twice": 2 * loss})
            return loss

        def validation_step(self, *_):
            self.log("seldom", 1 / (1 + self.global_step), batch_size=1)

        def configure_optimizers(self):
            return torch.optim.SGD(self.parameters(), lr=1e-3)

    callback = MonitorCallback(**keywords)
    quiet = dict.fromkeys(["logger", "enable_checkpointing", "enable_progress_bar", "enable_model_summary"], False)
    trainer = lightning.Trainer(accelerator="cpu", max_steps=steps, callbacks=[callback], **quiet)
    trainer.fit(Module(), range(EPOCH), [0], ckpt_path=folder / "last.ckpt" if resume else None, weights_only=True)
    trainer.save_checkpoint(folder / "last.ckpt")
    return callback, trainer.global_step


def with_transformers(folder, resume=False, steps=STEPS, **keywords):
    transformers = pytest.importorskip("transformers")
    from nose_torch.transformers import MonitorCallback

    arguments = transformers.TrainingArguments(
        folder,
        use_cpu=True,
        max_steps=steps,
        per_device_train_batch_size=1,
        train_sampling_strategy="sequential",
        logging_steps=1,
        disable_tqdm=True,
        restore_callback_states_from_checkpoint=True,
    )
    callback = MonitorCallback(**keywords)
    trainer = transformers.Trainer(Model(), arguments, train_dataset=rows(), callbacks=[callback])
    trainer.train(resume_from_checkpoint=resume)
    return callback, trainer.state.global_step


each_trainer = pytest.mark.parametrize("train", [with_lightning, with_transformers])


def lines(capsys):
    return [line for line in capsys.readouterr().out.splitlines() if line.startswith("nose-torch:")]


@each_trainer
def test_an_event_has_one_line(train, tmp_path, capsys):
    callback, steps = train(tmp_path)
    (line,) = lines(capsys)
    assert "loss rose from" in line and f"at {JUMP + 1} " in line
    assert steps == STEPS
    assert {alarm.event for alarm in callback.alarms} == {0}
    assert "seldom" not in {alarm.series for alarm in callback.alarms}


@each_trainer
def test_it_can_stop_the_run(train, tmp_path, capsys):
    assert train(tmp_path, metrics=["loss", "lsos"], stop_on="jump")[1] == JUMP + 3
    _, stopping, unseen = lines(capsys)
    assert "stopping the run, because loss rose" in stopping and "'lsos'" in unseen


@each_trainer
def test_the_monitor_is_kept_in_the_checkpoint(train, tmp_path):
    """A new one would still be warming up at the jump."""
    assert train(tmp_path, steps=EPOCH if train is with_lightning else JUMP - 4, metrics="loss")[0].alarms == []
    callback, _ = train(tmp_path, resume=True, metrics="loss")
    (alarm,) = callback.alarms
    assert alarm.time == JUMP + 1 and alarm.index >= JUMP


def test_a_jump_right_at_the_checkpoint_is_a_resume(tmp_path):
    with_transformers(tmp_path, steps=JUMP, metrics="loss")
    callback, steps = with_transformers(tmp_path, resume=True, metrics="loss", stop_on="resume")
    assert [alarm.kind for alarm in callback.alarms] == ["resume"] and steps == JUMP + 3


def test_an_event_that_ends_in_nan_gets_a_second_line(random):
    reporter, said = Reporter(None, (), {}), []
    for step, loss in enumerate(random.normal([0] * 30 + [50] * 5 + [float("nan")] * 20)):
        reporter.take({"loss": loss, "twice": 2 * loss}, step, said.append)
    assert len(said) == 2 and "to nan at 35" in said[1]


@each_trainer
def test_an_unknown_kind_is_refused(train, tmp_path):
    with pytest.raises(ValueError, match=r"stop_on .* got 'nan'"):
        train(tmp_path, stop_on=["nan"])


def test_the_library_imports_neither_trainer():
    code = "import sys, nose_torch; nose_torch.Monitor; assert not {'lightning', 'transformers'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
