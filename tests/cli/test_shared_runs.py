"""--share through ranks, and through a stop in either of its two runs."""

import os
import subprocess
import sys

import numpy as np
import pytest

from nose_torch._cli import resume
from nose_torch.run import main

FLAGS = ["y.npy", "--share", "--memory-gib", "0.004"]


@pytest.fixture
def written(tmp_path, monkeypatch, random):
    monkeypatch.chdir(tmp_path)
    np.save("y.npy", random.normal(size=(16, 200)) + (np.arange(200) >= 90))
    assert main([*FLAGS, "--out", "whole"]) == 0
    return lambda folder: {path.name: path.read_bytes() for path in (tmp_path / folder).glob("*.csv")}


@pytest.mark.parametrize("saves", [2, 4])  # of three chunks in each run
def test_a_stopped_run_resumes_to_the_same_bytes(saves, written, monkeypatch, capsys):
    save, saved = resume.save_chunk, []

    def stopping(*arguments):
        if len(saved) == saves:
            raise KeyboardInterrupt
        saved.append(save(*arguments))

    with monkeypatch.context() as patch:
        patch.setattr(resume, "save_chunk", stopping)
        assert main([*FLAGS, "--out", "out"]) == 130
    assert main([*FLAGS, "--out", "out"]) == 0
    assert capsys.readouterr().err.count("resuming") == 1 + (saves == 4)
    assert written("out") == written("whole")


def test_two_ranks_write_the_same_bytes(written):
    launcher = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2", "--local-addr=127.0.0.1"]
    launcher += ["--rdzv-backend=c10d", "--rdzv-endpoint=127.0.0.1:0", "-m", "nose_torch.run"]
    environment = os.environ | {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    subprocess.run([*launcher, *FLAGS, "--out", "ranks"], env=environment, capture_output=True, check=True, timeout=200)
    assert main([*FLAGS[:1], "--out", "alone"]) == 0
    assert written("ranks") == written("whole") != written("alone")
