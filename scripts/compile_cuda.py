"""Compile the kernels as a GPU runs them, for sm_80 and sm_90, which needs no GPU. With CUDA's ptxas on the path,
report registers and spills, and fail if any kernel spills.

python scripts/compile_cuda.py
"""

import itertools
import multiprocessing
import re
import shutil
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from _report import print_table

from nose_kernels.launch import KERNELS, compile_for_cuda, kernels

ARCHITECTURES = (80, 90)
FIGURES = {
    "registers": r"Used (\d+) registers",
    "stack bytes": r"(\d+) bytes stack frame",
    "spill store bytes": r"(\d+) bytes spill stores",
    "spill load bytes": r"(\d+) bytes spill loads",
}


def row(kernel: str, part: str, architecture: int, folder: Path) -> list[object]:
    (folder := folder / f"{kernel}-{part}-{architecture}").mkdir()
    cubin = compile_for_cuda(kernel, part, architecture, folder)
    figures = ["needs ptxas"] * len(FIGURES)
    if shutil.which("ptxas"):
        ptx = compile_for_cuda(kernel, part, architecture, folder, ptx=True)
        command = ["ptxas", "-v", f"-arch=sm_{architecture}", str(ptx), "-o", str(folder / "check.cubin")]
        report = subprocess.run(command, capture_output=True, text=True, check=False).stderr
        if older := re.search(r"current version is '([\d.]+)'", report):  # than the compiler that Warp brings
            ptx.write_text(re.sub(r"\.version [\d.]+", f".version {older[1]}", ptx.read_text()))
            report = subprocess.run(command, capture_output=True, text=True, check=False).stderr
        figures = [max(re.findall(pattern, report), key=int, default="ptxas failed") for pattern in FIGURES.values()]
    return [kernel, part, f"sm_{architecture}", f"{cubin.stat().st_size / 1024:.0f}", *figures]


def fails(cells: list[object]) -> bool:
    """Whether a row has spills, or lacks its figures because ptxas failed."""
    *_, spill_stores, _ = cells
    return spill_stores not in ("0", "needs ptxas")


def main() -> None:
    jobs = zip(
        *((name, part, target) for name in KERNELS for part in kernels(name, True)[0] for target in ARCHITECTURES),
        strict=True,
    )
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        rows = pool.map(row, *jobs, itertools.repeat(Path(folder)))
        shown, judged = itertools.tee(rows)
        print_table(["kernel", "part", "target", "cubin KiB", *FIGURES], shown)
    if failed := [f"{cells[0]} ({cells[1]}, {cells[2]})" for cells in judged if fails(cells)]:
        raise SystemExit(f"These kernels spill registers, or ptxas failed on them: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
