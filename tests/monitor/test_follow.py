"""--follow: on standard input, on a file that changes between looks, and on one that another process is writing."""

import gzip
import io
import json
import re
import signal
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest

from nose_torch._read.growing import tail
from nose_torch.run import main

NOISE = np.random.default_rng(0).normal(0, 0.01, (2, 200))
LOG = pd.DataFrame({"step": np.arange(200) * 10, "loss": 2 + NOISE[0] + (np.arange(200) >= 40), "score": NOISE[1]})
LOG.loc[140:, "loss"] += 1
EARLY = LOG[:60]


def csv(frame, **keywords):
    return frame.to_csv(index=False, **keywords).encode()


def json_lines(frame):
    return frame.to_json(orient="records", lines=True).encode()


def told(capsys):
    out, err = capsys.readouterr()
    return [(alarm["series"], alarm["time"]) for alarm in map(json.loads, out.splitlines())], err


@pytest.fixture
def piped(monkeypatch, capsys):
    """Runs the command on these bytes, which come a few at a time."""

    def run(data, *flags, status=0):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        monkeypatch.setattr(tail, "_CHUNK", 301)
        assert main(["-", "--follow", "--json", *flags]) == status
        return told(capsys)

    return run


@pytest.fixture
def followed(tmp_path, monkeypatch, capsys):
    """Runs the command on a file. Each time that it waits, the next action is done to the file, and at last Ctrl-C."""

    def run(first, *actions):
        path, left = tmp_path / "log", list(actions)
        path.write_bytes(first)

        def act(seconds):
            if not left:
                raise KeyboardInterrupt
            left.pop(0)(path)

        monkeypatch.setattr(tail, "sleep", act)
        assert main([str(path), "--follow", "--json"]) == 130
        return told(capsys)

    return run


def append(data):
    def action(path):
        with path.open("ab") as file:
            file.write(data)

    return action


def write(data):
    return lambda path: path.write_bytes(data)


FORMS = {
    "csv": csv(EARLY),
    "no last newline": csv(EARLY[:43]).rstrip(),
    "decimal commas": b"# a run\r\n" + csv(EARLY, sep=";", decimal=",", lineterminator="\r\n"),
    "utf-16": csv(EARLY).decode().encode("utf-16"),
    "sparse": csv(EARLY.assign(epoch=EARLY.index // 20, score=EARLY["score"][:20], note="fine")),
    "json lines": b'{"seed": 1}\n' + json_lines(EARLY),
    "long": json_lines(EARLY.melt("step", var_name="tag").sort_values("step", kind="stable")),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(form, piped):
    alarms, said = piped(FORMS[form])
    assert alarms == [("loss", 400)]
    assert "time is 'step'" in said and "warning" not in said


def test_dates_bare_numbers_and_flags(piped):
    dated = EARLY.assign(step=pd.date_range("2024-01-01", periods=60)).rename(columns={"step": "date"})
    assert piped(csv(dated))[0] == [("loss", "2024-02-10T00:00:00")]
    assert piped(csv(EARLY["loss"], header=False))[0] == [("1", 40)]
    assert piped(csv(EARLY), "--min-jump", "2")[0] == []
    alarms, said = piped(csv(EARLY), "--columns", "score", "later")
    assert alarms == [] and "so far it has no 'later'" in said


def test_nan_is_an_alarm_where_the_log_says_it(piped):
    broken = EARLY.assign(loss=EARLY["loss"][:30])
    assert piped(csv(broken, na_rep="nan"))[0] == [("loss", 300)]
    assert piped("\n".join(map(json.dumps, broken.to_dict("records"))).encode())[0] == [("loss", 300)]
    assert piped(csv(broken))[0] == []


def test_a_bad_line_is_skipped_with_a_warning(piped, followed):
    bad = b"step,loss,score\n1,2,3,4\nsoon,2,0\n295,oops,0\n"
    alarms, said = followed(csv(EARLY[:30]) + bad + csv(EARLY[30:], header=False))
    assert alarms == [("loss", 400)]
    assert (
        "line 33 was skipped, as are any like it: it has 4 cells" in said
        and "line 34 was skipped" in said
        and "'loss' has cells" in said
    )
    alarms, said = piped(json_lines(EARLY[:30]) + b'{"step": 3\n' + json_lines(EARLY[30:]))
    assert alarms == [("loss", 400)] and "line 31 was skipped, as are any like it: it is not a JSON object" in said


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "without a value"),
        (gzip.compress(csv(EARLY)), "compressed"),
        (EARLY.to_json(indent=1).encode(), "only as JSON Lines"),
    ],
)
def test_input_that_cannot_be_followed(data, cause, piped):
    assert cause in piped(data, status=2)[1]


@pytest.mark.parametrize(
    "flags",
    [
        "a b --follow",
        "a --follow --out b",
        "a --probability 0.9",
        "a --worse up",
        "a --follow --worse up,loss=down",
        "a --follow --worse loss",
    ],
)
def test_flags_that_do_not_go_together(flags, capsys):
    with pytest.raises(SystemExit):
        main(flags.split())
    assert re.search("--follow|--worse", capsys.readouterr().err.splitlines()[-1])


@pytest.mark.parametrize("form", [csv, json_lines])
def test_a_half_written_line_waits(form, followed):
    data = form(EARLY[:43])
    cut = data.rindex(b"420") + 2
    assert followed(data[:cut])[0] == []
    alarms, said = followed(b"", append(data[:cut]), append(data[cut:]))
    assert alarms == [("loss", 400)] and "warning" not in said


@pytest.mark.parametrize(
    "actions",
    [
        [lambda path: path.rename(path.with_name("old")), lambda path: None, write(csv(LOG[60:]))],
        [write(b""), append(csv(LOG[60:], header=False))],
        [write(b"\0" * 3000 + csv(LOG[60:], header=False))],
        [write(csv(LOG.assign(more=1)))],
        [write(csv(LOG[:20])), append(csv(LOG[20:], header=False))],
    ],
    ids=["rotated", "emptied", "emptied under its writer", "written anew", "cut back"],
)
def test_a_file_that_is_replaced_or_cut_short(actions, followed):
    alarms, said = followed(csv(EARLY), *actions)
    assert alarms == [("loss", 400), ("loss", 1400)]
    assert "replaced or cut short" in said


def test_a_rerun_that_jumps_elsewhere_at_the_same_step_is_an_alarm_again(followed):
    rerun = EARLY.assign(loss=EARLY["loss"] + 5 * (EARLY["step"] >= 400))
    assert followed(csv(EARLY), write(csv(rerun)))[0] == [("loss", 400)] * 2


def test_rows_of_one_time_do_not_hold_up_an_alarm(followed):
    assert followed(csv(EARLY.drop(columns="step").assign(epoch=0)))[0] == [("loss", 0)]
    settings = "".join(json.dumps({"step": 0, f"setting {number}": 1}) + "\n" for number in range(12))
    assert followed(settings.encode(), append(json_lines(EARLY)))[0] == [("loss", 400)]


def test_worse(piped):
    creeping = LOG.assign(loss=2 + NOISE[0] + np.arange(200) / 1000, score=NOISE[1] - np.arange(200) / 1000)
    assert piped(csv(creeping))[0] == []
    assert {name for name, _ in piped(csv(creeping), "--worse", "up")[0]} == {"loss"}
    alarms, said = piped(csv(creeping), "--worse", "loss=down,score=down", "--worse", "lsos=up")
    assert {name for name, _ in alarms} == {"score"} and "--worse names 'lsos'" in said


def test_worse_for_a_column_holds_for_each_of_its_series(piped):
    creeping = LOG[["step"]].assign(split="train", loss=2 + NOISE[0] + np.arange(200) / 400)
    both = pd.concat([creeping, creeping[50:].assign(split="val")]).sort_values("step", kind="stable")
    alarms, said = piped(json_lines(both), "--worse", "loss=up")
    assert {name for name, _ in alarms} >= {"train", "val"} and "warning" not in said


@pytest.mark.parametrize("lines", [3, 10, 30])
def test_a_table_after_lines_that_look_like_one(lines, piped):
    assert piped(b"".join(b"INFO loading shard %d\n" % shard for shard in range(lines)) + csv(EARLY))[0] == [
        ("loss", 400)
    ]


def test_a_column_that_is_asked_for_may_come_much_later(piped):
    early = pd.DataFrame({"step": np.arange(-1500, 0), "score": 0.5})
    assert piped(json_lines(early) + json_lines(EARLY), "--columns", "loss")[0] == [("loss", 400)]


def test_a_new_header_starts_a_new_table(followed):
    swapped = csv(LOG[30:][["step", "score", "loss"]])
    for pieces in ([csv(LOG[:30]) + swapped], [csv(LOG[:30]), swapped]):
        alarms, said = followed(b"", *map(append, pieces))
        assert alarms == [("loss", 400), ("loss", 1400)] and "warning" not in said


def test_files_of_a_few_rows_are_read_when_they_are_replaced(followed):
    rotations = [write(json_lines(LOG[start : start + 8])) for start in range(32, 64, 8)]
    assert followed(json_lines(LOG[:32]), *rotations)[0] == [("loss", 400)]


def test_midnight_is_no_resume(piped):
    clock = pd.date_range("2024-01-01 23:25", periods=60, freq="min").strftime("%H:%M:%S")
    assert piped(csv(EARLY.drop(columns="step").assign(time=clock)))[0] == [("loss", "00:05:00")]


@pytest.mark.parametrize("form", [csv, json_lines])
def test_what_else_a_program_prints_is_skipped_and_said_once(form, piped):
    rows = form(EARLY).splitlines(keepends=True)
    banner = [b"Loading shard %d of the model\n" % shard for shard in range(12)] * (form is json_lines)
    for place in range(55, 2, -4):
        rows.insert(place, b"Saved a checkpoint, number %d\n" % place)
    alarms, said = piped(b"".join(banner + rows))
    assert alarms == [("loss", 400)] and said.count("was skipped") == 1 + bool(banner)


def test_a_record_without_a_time_has_the_last_one_and_an_infinite_time_is_skipped(piped):
    records = [record for step, loss, _ in EARLY.to_numpy() for record in ({"step": step, "a": 1}, {"loss": loss})]
    records[40]["step"] = float("inf")
    alarms, said = piped("\n".join(map(json.dumps, records)).encode())
    assert alarms == [("loss", 400)] and "line 41 was skipped" in said


def test_an_alarm_is_not_told_again_when_the_rows_are_read_anew(followed):
    late = pd.DataFrame({"step": [600, 610], "evaluation": [1.0, 2.0]})
    assert followed(json_lines(EARLY), append(json_lines(late)))[0] == [("loss", 400)]


def test_tensorboard(followed, tmp_path):
    writer = pytest.importorskip("torch.utils.tensorboard").SummaryWriter(tmp_path / "run")
    for step, loss, score in EARLY.itertuples(index=False):
        writer.add_scalar("train/loss", loss, step)
        writer.add_scalar("score", score, step)
    writer.close()
    data = next((tmp_path / "run").iterdir()).read_bytes()
    pieces = [append(data[start : start + 1001]) for start in range(0, len(data), 1001)]
    assert followed(b"", *pieces)[0] == [("train/loss", 400)]


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
def test_a_file_that_another_process_is_writing(tmp_path):
    """This process writes. Each alarm has to come before any later row is written."""
    path = tmp_path / "log.jsonl"
    path.touch()
    command = [sys.executable, "-m", "nose_torch.run", str(path), "--follow"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as follower:
        deadline = threading.Timer(300, follower.kill)
        deadline.start()
        try:
            for rows, step in ((LOG[:43], 400), (LOG[43:143], 1400)):
                append(json_lines(rows))(path)
                line = follower.stdout.readline()
                assert line.startswith("loss rose from") and f"at {step} " in line
            follower.send_signal(signal.SIGINT)
            out, err = follower.communicate()
        finally:
            deadline.cancel()
            follower.kill()
    assert (follower.returncode, out) == (130, "")
    assert err.endswith("nose-torch: stopped\n")
