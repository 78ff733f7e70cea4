import io
import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import torch

import nose_torch
from nose_torch._cli import resume
from nose_torch._cli.ranks import Ranks
from nose_torch.run import main

COMMAND = [sys.executable, "-m", "nose_torch.run"]
NAMES = ["=1+1", "../x", "tab\there", "line\nbreak"]
TABLES = ["changepoints.csv", "segments.csv", "series.csv"]


@pytest.fixture
def table(tmp_path, steps, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({name: steps(0, 9, each=30) for name in NAMES}).to_csv("in.csv", index=False)
    return tmp_path


def test_demo(capsys):
    assert main(["--demo"]) == 0
    out, err = capsys.readouterr()
    assert "truly changes at 50" in err
    assert (
        nose_torch.score(
            [part["index"] for _, part in pd.read_csv(io.StringIO(out)).groupby("series")], np.arange(50, 400, 50), 400
        ).f1
        > 0.9
    )


def test_help_imports_nothing_heavy():
    code = "import sys, nose_torch.run; assert not {'torch', 'numpy', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_names_stay_text(table, capsys):
    assert main(["in.csv", "--out", "out", "--plot", "--max-plots", "3", "--json", "--save"]) == 0
    out, err = capsys.readouterr()
    assert "read 4 series, 240 points" in err
    assert (
        [change["series"] for change in json.loads(out)["changepoints"]]
        == NAMES
        == nose_torch.load("out/result.npz").names
    )
    lines = (table / "out" / "changepoints.csv").read_text().splitlines()
    assert [line.split(",")[:2] for line in lines[1:]] == [
        [name, "30"] for name in ("'=1+1", "../x", "tab\\there", "line\\nbreak")
    ]
    pictures = [path.relative_to(table).parts[:-1] for path in table.rglob("*.png")]
    assert sorted(pictures) == [("out",), *[("out", "plots")] * 3]


def test_only_our_own_files_are_replaced(table, capsys):
    assert main(["in.csv", "--out", "."]) == main(["in.csv", "--out", ".", "--seed", "1"]) == 0
    assert main(["segments.csv", "--columns", "level", "--time", "none", "--out", "."]) == 2
    assert "an input of this run" in capsys.readouterr().err
    (table / "series.csv").write_text("my notes")
    assert main(["in.csv", "--out", "."]) == 2
    assert (table / "series.csv").read_text() == "my notes"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["absent.csv"], "No such file"),
        (["in.csv", "--columns", "nope"], "'nope' is not a column"),
        (["in.csv", "--chains", "0"], "chains"),
        (["in.csv", "--model", "poisson"], "is not a count"),
        (["in.csv", "--out", "in.csv"], "is a file"),
    ],
)
def test_bad_input_exits_2_with_its_cause(flags, cause, table, capsys):
    assert main(flags) == 2
    assert cause in capsys.readouterr().err.splitlines()[-1]


def test_standard_input(table, monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"0\n1\n0\n1\n0\n20\n21\n20\n21\n20\n")))
    assert main(["-"]) == 0
    assert capsys.readouterr().out.splitlines()[1].startswith("stdin,5,5,")


def test_seg_is_one_based_and_never_overlaps(table, steps):
    starts = np.arange(60) * 100
    bins = pd.DataFrame(
        {"chromosome": "01", "start": starts, "end": starts + 150, "gene": "-", "log2": steps(0, 9, each=30)}
    )
    pd.concat([bins, bins[:1].assign(chromosome="X")]).to_csv("s.cnr", sep="\t", index=False)
    assert main(["s.cnr", "--out", "out", "--plot"]) == 0
    rows = [line.split("\t") for line in (table / "out" / "segments.seg").read_text().splitlines()]
    assert rows[0] == ["ID", "chrom", "loc.start", "loc.end", "num.mark", "seg.mean"]
    assert [" ".join(row[:5]) for row in rows[1:]] == ["s 01 1 3050 30", "s 01 3051 6050 30", "s X 1 150 1"]
    assert (table / "out" / "plots" / "0000-s.png").exists()


@pytest.fixture
def long_job(tmp_path, monkeypatch):
    """Flags for a run of many chunks, and the bytes that it writes when left alone."""
    monkeypatch.chdir(tmp_path)
    np.save("y.npy", nose_torch.simulate("S.1", 48).y)
    flags = ["y.npy", "--memory-gib", "0.002", "--draws", "128"]
    assert main([*flags, "--out", "whole"]) == 0
    return flags, lambda folder: [(tmp_path / folder / name).read_bytes() for name in TABLES]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("sent", "status"), [("SIGKILL", -9), ("SIGINT", 130)])
def test_a_stopped_run_resumes_to_the_same_bytes(sent, status, long_job, tmp_path, capsys):
    flags, written = long_job
    process = subprocess.Popen(
        [*COMMAND, *flags, "--out", "out"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while process.poll() is None and not list(tmp_path.glob("out/.nose-torch-chunks/*.npz")):
        time.sleep(0.005)
    process.send_signal(getattr(signal, sent))
    assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == status
    assert main([*flags, "--out", "out"]) == 0
    assert "resuming" in capsys.readouterr().err
    assert written("out") == written("whole")
    assert not (tmp_path / "out" / ".nose-torch-chunks").exists()


def test_chunks_of_other_input_or_settings_are_not_reused(table, monkeypatch, capsys):
    monkeypatch.setattr(resume.Checkpoints, "clear", lambda self: None)

    def resumes(*flags):
        assert main(["in.csv", "--out", "out", *flags]) == 0
        return "resuming" in capsys.readouterr().err

    assert [resumes(), resumes(), resumes("--seed", "1")] == [False, True, False]
    for chunk in table.glob("out/.nose-torch-chunks/*"):
        chunk.write_bytes(chunk.read_bytes()[:-50])
    assert not resumes()
    (pd.read_csv("in.csv") + 1e-9).to_csv("in.csv", index=False)
    assert not resumes()


def torchrun(*arguments):
    launcher = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2", "--local-addr=127.0.0.1"]
    launcher += ["--rdzv-backend=c10d", "--rdzv-endpoint=127.0.0.1:0"]
    environment = os.environ | {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    return subprocess.run([*launcher, *arguments], env=environment, capture_output=True, check=True, timeout=200).stdout


def test_two_ranks_write_the_same_bytes(long_job):
    flags, written = long_job
    assert torchrun("-m", "nose_torch.run", *flags, "--out", "ranks") == written("whole")[0]
    assert written("ranks") == written("whole")


def test_detect_on_one_rank_starts_no_collective(tmp_path):
    (tmp_path / "train.py").write_text(
        "import torch.distributed as distributed, nose_torch\n"
        "distributed.init_process_group('gloo')\n"
        "if distributed.get_rank() == 1:\n"
        "    print(nose_torch.detect([0, 1] * 9 + [20, 21] * 9).change_points[0])\n"
        "distributed.barrier()\n"
    )
    assert b"[18]" in torchrun(str(tmp_path / "train.py"))


@pytest.mark.parametrize(
    ("wanted", "lengths", "chosen"),
    [
        (None, [400] * 2000, "cuda:1"),
        (None, [20_000] * 64, "cuda:1"),
        (None, [400] * 100, "cpu"),
        (None, [10**6] + [400] * 2000, "cpu"),
        (None, [10**6] * 3, "cpu"),
        ("cuda", [400], "cuda:1"),
        ("cpu", [400] * 2000, "cpu"),
    ],
)
def test_only_a_large_batch_gets_a_gpu_unasked(wanted, lengths, chosen, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    assert Ranks(3, 4, local=3).device(wanted, np.array(lengths)) == chosen


@pytest.mark.parametrize("gpus", [0, 1])
def test_the_command_says_where_it_runs(gpus, monkeypatch, capsys):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: gpus)
    assert main(["--demo"]) == 0
    said = capsys.readouterr().err
    assert "running on cpu with the" in said
    assert ("too small to gain from a GPU" in said) == bool(gpus)
