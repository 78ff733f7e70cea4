"""Training logs and JSON."""

import json

import numpy as np
import pandas as pd
import pytest

from nose_torch._read.formats import records

STEPS = list(range(10, 130, 10))
LOSS, SCORE = np.random.default_rng(0).uniform(1, 2, (2, 12)).round(3).tolist()
LOG = pd.DataFrame({"epoch": np.arange(12) / 4, "step": STEPS, "loss": LOSS, "score": SCORE})
RECORDS = LOG.to_dict("records")
SPARSE = [value if n % 4 == 3 else np.nan for n, value in enumerate(SCORE)]


def lines(values):
    return "".join(json.dumps(value) + "\n" for value in values)


FORMS = {
    "lines": lines(RECORDS),
    "lines with settings first": lines([{"seed": 1, "width": 512}, *RECORDS]),
    "lines with wall clocks": lines(
        {"_timestamp": 1.7e9 + n, "_runtime": 3.5 * n, "_step": one["step"], "loss": one["loss"], "score": one["score"]}
        for n, one in enumerate(RECORDS)
    ),
    "a line for each value": lines(
        {"step": one["step"], key: one[key]} for key in ("loss", "score") for one in RECORDS
    ),
    "long": lines({"step": one["step"], "tag": key, "value": one[key]} for one in RECORDS for key in ("loss", "score")),
    "records": json.dumps(RECORDS, indent=1),
    "records in an object": json.dumps({"name": "run", "result": {"rows": RECORDS}}),
    "lists": json.dumps(LOG.to_dict("list")),
    "rows": json.dumps([list(LOG), *LOG.to_numpy().tolist()]),
    **{f"pandas {orient}": LOG.to_json(orient=orient) for orient in ("columns", "index", "split")},
}


@pytest.mark.parametrize("form", FORMS)
def test_json(form, check):
    assert check(FORMS[form], {"loss": LOSS, "score": SCORE}, name="log.txt")["loss"].index.tolist() == STEPS


def test_inner_objects_and_lone_series(check):
    check(
        lines({"step": one["step"], "train": {"loss": one["loss"]}, "ids": [1]} for one in RECORDS),
        {"train.loss": LOSS},
    )
    check(json.dumps(LOSS), {"table": LOSS})


def test_a_log_still_being_written(check):
    check(lines(RECORDS) + '{"epoch": 3, "st', {"loss": LOSS, "score": SCORE}, "line 13, the last, is cut short")


def test_hugging_face_trainer_state(check):
    history = []
    for one, score in zip(RECORDS, SPARSE, strict=True):
        history.append({"epoch": one["epoch"], "loss": one["loss"], "step": one["step"]})
        if score > 0:
            history.append({"epoch": one["epoch"], "eval_loss": score, "eval_runtime": 2.5, "step": one["step"]})
    history.append({"epoch": 2.75, "step": 120, "total_flos": 1e15, "train_loss": 1.5, "train_runtime": 99.5})
    check(json.dumps({"global_step": 120, "log_history": history}), {"loss": LOSS, "eval_loss": SPARSE})


def test_lightning_csv(check):
    log = LOG.assign(epoch=np.arange(12) // 4)
    rows = pd.concat([log.drop(columns="score"), log.drop(columns="loss")[3::4]]).sort_index(kind="stable")
    assert check(rows.to_csv(index=False), {"loss": LOSS, "score": SPARSE})["loss"].index.tolist() == STEPS


def test_tensorboard_downloads(check):
    frame = pd.DataFrame({"Wall time": 1.7e9 + np.cumsum(SCORE), "Step": STEPS, "Value": LOSS})
    for content in (frame.to_csv(index=False), frame.to_json(orient="values")):
        assert check(content, {"Value": LOSS})["Value"].index.tolist() == STEPS


def test_weights_and_biases_csv(check):
    columns = {"trainer/global_step": STEPS, "run - _step": range(12), "run - _step__MIN": range(12)}
    columns |= {f"run - loss{end}": LOSS for end in ("", "__MIN", "__MAX")}
    columns |= {"group - loss": LOSS, "group - loss__MAX": SCORE}
    expected = {"run - loss": LOSS, "group - loss": LOSS, "group - loss__MAX": SCORE}
    assert check(pd.DataFrame(columns).to_csv(index=False), expected)["run - loss"].index.tolist() == STEPS


@pytest.mark.parametrize("new_style", [False, True])
def test_tensorboard_events(new_style, tmp_path, read, check):
    pytest.importorskip("tensorboard")
    from torch.utils.tensorboard import SummaryWriter

    loss, score = np.float32(LOSS), np.float32(SPARSE)
    with SummaryWriter(tmp_path / "run") as writer:
        writer.add_text("note", "words")
        for n, step in enumerate(STEPS):
            writer.add_scalar("train/loss", loss[n], step, new_style=new_style)
            writer.add_scalar("epoch", n // 4, step)
            if score[n] > 0:
                writer.add_scalar("val/score", score[n], step)
    content, expected = next((tmp_path / "run").iterdir()).read_bytes(), {"train/loss": loss, "val/score": score}
    assert check(content, expected)["train/loss"].index.tolist() == STEPS
    check(content + content[:20], expected, "cut short")
    with pytest.raises(ValueError, match="damaged"):
        read(content.replace(loss[5].tobytes(), loss[6].tobytes()))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("[" * 100_000, "nested more than"),
        ('{"a":' * 40 + "1" + "}" * 40, "nested more than"),
        ('{"step": 1}\n{"step": oops}\n{"step": 3}\n', "line 2, column 10 is not valid JSON"),
        ("{'loss': 1.5}\n{'loss': 2.5}\n", "not valid JSON"),
        ('{"name": "run"}', "no list"),
        ('[{"a": 1}, 2]', "not a table"),
        (json.dumps({"train": RECORDS, "test": RECORDS}), "'train', 'test'.*--table"),
    ],
    ids=["deep lists", "deep objects", "bad line", "python", "no table", "mixed", "two tables"],
)
def test_bad_json_names_its_cause(content, cause, read):
    with pytest.raises(ValueError, match=cause):
        read(content)


def test_one_of_two_tables(check):
    check(json.dumps({"a": RECORDS[:5], "b": RECORDS[5:]}), {"loss": LOSS[5:], "score": SCORE[5:]}, table=2)


def test_the_limit_on_values(read, monkeypatch):
    monkeypatch.setattr(records, "MOST_VALUES", 20)
    with pytest.raises(ValueError, match="limit"):
        read(lines(RECORDS))
