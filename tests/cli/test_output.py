"""What a run leaves behind when another run, a closed stream or a full disk gets in its way."""

import errno
import io
import os
import subprocess
import sys

import pandas as pd
import pytest

from nose_torch._cli import command
from nose_torch._result.store.atomic import replacing
from nose_torch.run import main


@pytest.fixture(autouse=True)
def tables(tmp_path, steps, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        pd.DataFrame({name: steps(0, 9, each=30)}).to_csv(f"{name}.csv", index=False)


def changed():
    return pd.read_csv("out/changepoints.csv")["series"].tolist()


class Failing(io.StringIO):
    def __init__(self, number):
        super().__init__()
        self.number = number

    def write(self, text):
        raise OSError(self.number, os.strerror(self.number))


def test_a_second_run_is_kept_out_until_the_first_ends(monkeypatch, capsys):
    write, second = command._write, []

    def interrupted(*arguments):
        monkeypatch.setattr(command, "_write", write)
        second.append(main(["b.csv", "--out", "out"]))
        write(*arguments)

    monkeypatch.setattr(command, "_write", interrupted)
    assert (main(["a.csv", "--out", "out"]), second, changed()) == (0, [2], ["a"])
    assert "out: another run is writing here" in capsys.readouterr().err
    assert (main(["b.csv", "--out", "out"]), changed()) == (0, ["b"])


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX pipes")
def test_tables_are_written_though_nobody_reads_either_stream():
    reader, writer = os.pipe()
    os.close(reader)
    line = [sys.executable, "-m", "nose_torch.run", "a.csv", "--out", "out", "--progress"]
    status = subprocess.run(line, stdout=writer, stderr=writer).returncode
    os.close(writer)
    assert (status, changed()) == (0, ["a"])


def test_without_standard_error_remarks_stay_out_of_the_table(capsys, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert main(["a.csv"]) == 0
    assert pd.read_csv(io.StringIO(capsys.readouterr().out))["index"].tolist() == [30]


def test_bad_input_exits_2_though_standard_error_is_broken(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Failing(errno.EPIPE))
    assert main(["absent.csv"]) == 2


@pytest.mark.parametrize("stream", [None, Failing(errno.ENOSPC)], ids=["closed", "full"])
def test_a_table_that_cannot_be_printed_is_an_error(stream, capsys, monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream)
    assert main(["a.csv"]) == 2
    assert "error: standard output" in capsys.readouterr().err


def test_a_write_error_names_its_path(monkeypatch, capsys, tmp_path):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(OSError, match=r"No space.*kept\.txt"), replacing(tmp_path / "kept.txt"):
        full()
    write = command._write

    def write_to_a_full_disk(*arguments):
        monkeypatch.setattr(os, "fsync", full)
        write(*arguments)

    monkeypatch.setattr(command, "_write", write_to_a_full_disk)
    assert main(["a.csv", "--out", "out"]) == 2
    assert f"out{os.sep}changepoints.csv: No space left" in capsys.readouterr().err
    assert not list(tmp_path.rglob(".nose-torch-part-*"))


def test_a_run_of_only_short_series_exits_2(tmp_path, capsys):
    (tmp_path / "short.csv").write_text("a,b\n1.5,2.5\n3.5,0.5\n")
    assert main(["short.csv"]) == 2
    assert "too short" in capsys.readouterr().err.splitlines()[-1]
