"""Waves, gaps, calls, and the files that are handed on."""

import numpy as np
import pandas as pd
import pytest
import torch

from nose_torch import detect, load, read
from nose_torch._batched import rows
from nose_torch._decide.waves import Contrasts
from nose_torch.run import main


def slow_waves(random, sd, shape):
    waves = random.normal(0, sd, shape)
    for place in range(1, shape[-1]):
        waves[..., place] = 0.97 * waves[..., place - 1] + np.sqrt(1 - 0.97**2) * waves[..., place]
    return waves


def bins(log2, chromosome="chr1", starts=None, gene="-"):
    starts = 1000 * np.arange(len(log2)) if starts is None else starts
    return pd.DataFrame({"chromosome": chromosome, "start": starts, "end": starts + 200, "gene": gene, "log2": log2})


def written(path, *tables):
    pd.concat(tables).to_csv(path, sep="\t", index=False)
    return path


def run(path):
    main([str(path), "--out", str(path.parent / "out")])
    return path.parent / "out"


@pytest.mark.parametrize(("left", "right"), [(1, 1), (8, 8), (3, 40), (100, 7)])
def test_the_variance_of_a_contrast_is_that_of_flicker_noise(left, right):
    """By the integral of the contrast's gain over a spectrum of 1 / f."""

    def integral(left, right):
        frequency = np.geomspace(1e-6, 1e3, 2_000_000)
        left_mean = (np.exp(1j * frequency * left) - 1) / (frequency * left)
        right_mean = (1 - np.exp(-1j * frequency * right)) / (frequency * right)
        return np.sum(abs(left_mean - right_mean) ** 2)

    ones = rows.prefix_sums(torch.ones((1, left + right), dtype=torch.float64))
    contrast = Contrasts.of(ones, ones, tuple(torch.tensor([[edge]]) for edge in (0, left, left + right)))
    assert contrast.wave_variance.item() == pytest.approx(integral(left, right) / integral(1, 1), rel=1e-3)


def test_waves_are_no_breaks(random):
    y = slow_waves(random, 0.5, (20, 3000)) + random.normal(size=(20, 3000)) + 3 * (np.arange(3000) >= 1700)
    found = detect(y, preset="copy-number").change_points
    assert all(np.any(abs(places - 1700) <= 5) for places in found)
    assert sum(map(len, found)) <= 30 < 100 < len(detect(y, noise="gaussian").to_frame())


def test_many_plain_breaks_are_no_waves(random):
    levels = np.repeat(np.resize([0, -1.6, 0, 1.3], 13), 500)
    found = detect(random.normal(levels, size=(10, len(levels))), preset="copy-number").change_points
    assert sum(len(places) == 12 for places in found) >= 8


@pytest.mark.parametrize("wave_sd", [0, 0.06])
def test_intervals_cover_and_neutral_segments_stay_so(wave_sd, random, tmp_path):
    """The baseline is not 0."""
    truth = np.full((100, 600), 0.3)
    truth[:30, 200:400] += np.resize([0.5, -0.7], 30)[:, None]
    y = random.normal(truth + slow_waves(random, wave_sd, truth.shape), 0.25)
    path = written(tmp_path / "s.cnr", *(bins(log2, f"contig{number}") for number, log2 in enumerate(y)))
    segments = detect(read(path)).segments()
    true = pd.Series(truth.ravel()).groupby(np.repeat(segments.index, segments["points"]))
    assert true.mean().between(segments["level_lower"], segments["level_upper"]).mean() >= 0.9
    assert (segments["level_upper"] - segments["level_lower"]).median() < 0.25
    assert segments["baseline"].to_numpy() == pytest.approx(0.3, abs=0.02)
    right = np.select([true.median() > 0.4, true.median() < 0.2], ["gain", "loss"], "neutral")
    assert (segments["call"] == right).groupby(right).mean().min() >= 0.9


def test_the_baseline_is_that_of_the_autosomes(random, tmp_path):
    tables = bins(random.normal(0, 0.1, 100)), bins(random.normal(-1, 0.1, 300), "chrX"), bins([2.0], "chrY")
    with pytest.warns(UserWarning, match="A chromosome with under 4 bins"):
        segments = detect(read(written(tmp_path / "s.cnr", *tables))).segments()
    assert segments["call"].tolist() == ["neutral", "loss", ""]


@pytest.mark.parametrize("far_bin", [-2.2, -4])
@pytest.mark.parametrize("preset", [None, "default"])
def test_one_far_bin_does_not_stretch_a_deletion(far_bin, preset, random, tmp_path):
    starts = np.r_[300 * np.arange(40), 10**8 + 300 * np.arange(40)]
    log2 = random.normal(np.repeat([0, -4, 0], [32, 8, 40]), 0.6)
    log2[40] = far_bin
    segments = detect(read(written(tmp_path / "s.cnr", bins(log2, starts=starts))), preset=preset).segments()
    lost = segments.query("call == 'loss'")
    assert lost["start"].iloc[0] == 32
    assert (lost["last_time"] - lost["first_time"]).max() < 10_000
    assert segments["end"].tolist() == [*segments["start"][1:], 80]


def test_a_break_beside_a_gap_goes_to_the_gap(random, tmp_path):
    starts = np.r_[300 * np.arange(100), 10**7 + 300 * np.arange(100)]
    tables = [bins(random.normal(np.repeat([0, 1.2], 100)), f"contig{number}", starts) for number in range(20)]
    found = detect(read(written(tmp_path / "s.cnr", *tables))).change_points
    assert sum(places.tolist() == [100] for places in found) >= 17


def test_two_whole_arms_are_one_segment(random, tmp_path):
    starts = np.r_[1000 * np.arange(200), 10**7 + 1000 * np.arange(200)]
    assert len(detect(read(written(tmp_path / "s.cnr", bins(random.normal(size=400), starts=starts)))).segments()) == 1


def test_genes_are_listed_once_and_saved(random, tmp_path):
    genes = np.repeat(["A", "Antitarget", "A,B", "-", "C", "Antitarget"], [20, 10, 10, 10, 50, 50])
    log2 = random.normal(np.repeat([0, 2, 0], 50), 0.1)
    result = detect(read(written(tmp_path / "s.cnr", bins(log2, gene=genes))))
    assert result.segments()["genes"].tolist() == ["A,B", "C", ""]
    result.save(tmp_path / "result.npz")
    pd.testing.assert_frame_equal(load(tmp_path / "result.npz").segments(), result.segments())


def test_a_cns_is_beside_the_seg(random, tmp_path):
    log2 = random.normal(np.repeat([0, 1], [70, 30]), 0.1)
    out = run(written(tmp_path / "s.cnr", bins(log2, gene=np.repeat(["-", "MYC"], [70, 30]))))
    cns, seg = (pd.read_csv(out / name, sep="\t") for name in ("s.cns", "segments.seg"))
    assert cns[["start", "end", "gene", "probes"]].to_numpy().tolist() == [
        [0, 69_200, "-", 70],
        [70_000, 99_200, "MYC", 30],
    ]
    assert cns["log2"].between(cns["ci_lo"], cns["ci_hi"]).all()
    assert seg[["loc.start", "seg.mean"]].equals(pd.DataFrame({"loc.start": [1, 70_001], "seg.mean": cns["log2"]}))


def test_a_users_own_cns_is_left_alone(random, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "s.cns").write_text("mine")
    out = run(written(tmp_path / "s.cnr", bins(random.normal(size=50))))
    assert (out / "s.cns").read_text() == "mine"
    assert (out / "s.nose-torch.cns").read_text().startswith("chromosome")


@pytest.mark.parametrize(("column", "means"), [("tumour", [0, 1, -1]), ("log2", [2, 4, 1])])
def test_linear_copy_numbers_reach_the_seg_as_log2_ratios(column, means, random, tmp_path):
    copies = random.normal(np.repeat([2, 4, 1], [120, 40, 40]), 0.1)
    table = pd.DataFrame({"Chromosome": 1, "PhysicalPosition": 1000 * np.arange(200), column: copies})
    out = run(written(tmp_path / "s.cn", table))
    assert pd.read_csv(out / "segments.seg", sep="\t")["seg.mean"].tolist() == pytest.approx(means, abs=0.1)
    segments = pd.read_csv(out / "segments.csv")
    assert segments["level"].tolist() == pytest.approx([2, 4, 1], abs=0.1)
    assert segments["call"].tolist() == ["neutral", "gain", "loss"]


def test_noise_below_zero_leaves_copy_numbers_linear(random, tmp_path):
    copies = random.normal(np.repeat([2, 0], [180, 20]), 0.2)
    out = run(written(tmp_path / "s.tsv", pd.DataFrame({"chr": 1, "pos": np.arange(1, 201), "tumour": copies})))
    neutral, lost = pd.read_csv(out / "tumour.cns", sep="\t")["log2"]
    assert neutral == 0
    assert lost < -3


def test_a_lone_wild_target_borrows_no_level(random, tmp_path):
    starts = np.r_[300 * np.arange(20), 3 * 10**7, 6 * 10**7 + 300 * np.arange(20)]
    log2 = random.normal(np.repeat([0, 3, -1], [20, 1, 20]), 0.1)
    lone = detect(read(written(tmp_path / "s.cnr", bins(log2, starts=starts)))).segments().iloc[1]
    assert (lone["points"], lone["call"], np.isnan(lone["level"])) == (1, "", True)
