"""Segment a cohort of CNVkit files, and find the breakpoints that its tumours share.

    python examples/copy_number_cohort.py [FILE.cnr ...]

With no files, it simulates twelve samples, half of them with a loss on chr9.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import nose_torch


def simulated_files(folder: Path) -> list[Path]:
    random, starts = np.random.default_rng(0), np.tile(np.arange(300) * 100_000, 3)
    bins = pd.DataFrame(
        {"chromosome": np.repeat(["chr8", "chr9", "chr10"], 300), "start": starts, "end": starts + 100_000}
    )
    lost = (bins["chromosome"] == "chr9") & bins["start"].between(10_000_000, 15_900_000)
    paths = [folder / f"tumour_{number:02d}.cnr" for number in range(12)]
    for number, path in enumerate(paths):
        log2 = random.normal(-0.8 * lost * (number % 2), 0.25)
        bins.assign(gene="-", log2=log2, weight=1.0).to_csv(path, sep="\t", index=False)
    return paths


with tempfile.TemporaryDirectory() as scratch:
    cohort = nose_torch.read(sys.argv[1:] or simulated_files(Path(scratch)))
result = nose_torch.detect(cohort)
print(cohort.description, result, result.recurrent(), sep="\n\n")
result.plot().figure.savefig("cohort.png")
