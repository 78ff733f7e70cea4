"""`detect`, the way in from Python."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import torch

from nose_torch._input.settings import resolve
from nose_torch._result.result import Result
from nose_torch._run.job import Job


def detect(
    y: Any,
    model: str = "mean",
    *,
    x: Any = None,
    weights: Any = None,
    trials: Any = None,
    exposure: Any = None,
    joint: bool = False,
    share: bool = False,
    period: float | str | timedelta | Sequence[float | str | timedelta] | None = None,
    min_distance: int | None = None,
    min_jump: float | str | None = None,
    max_changes: int | None = None,
    rule: str | None = None,
    noise: str | None = None,
    slab: str | None = None,
    slab_precision: float | None = None,
    gamma_shape: float | None = None,
    gamma_scale: float | None = None,
    chains: int | None = None,
    draws: int | None = None,
    keep_draws: bool = False,
    seed: int | None = None,
    preset: str | None = None,
    engine: str = "auto",
    device: str | torch.device | None = None,
    memory_gib: float | None = None,
    progress: bool | None = None,
) -> Result:
    """Find where each series changes, and how sure that is.

    A change-point is the 0-based index of the first point of the new segment. NaN marks an unobserved point. A series
    that cannot be sampled gets no changes and a status that says why. None means the preset's value, or the default.

    Args:
        y: One series (1-D array, tensor, list or Series); a 2-D array or tensor (series, time); a list or dict of
            series of any lengths; a DataFrame with a column per series; or what `read` returns.
        model: What changes: "mean", "trend" (level and slope), "poisson" (a rate), "binomial" (a proportion),
            "scale", "ar1", "regression" (a slope), "regime" (the mean, the spread, the memory, or how channels move
            together) or "linear" (an intercept and several slopes).
        x: The regressor, shaped as y or as one series. Replicates are a last axis, or a repeated time in the index.
            For "linear", the regressors as (time, regressor), or a list or dict of those.
        weights: Relative precisions, shaped as y or as one series. 0 or NaN leaves a point out.
        trials: For "binomial": how many trials y counts the successes of; as weights, or one number. Default 1.
        exposure: For "poisson": what y is counted over, such as time or visits; as trials. theta is the rate per unit.
        joint: y is one recording, as (time, channel) or a DataFrame, whose channels have the same changes. A list, dict
            or 3-D array is a batch of them. For "mean", "regime" and "linear".
        share: Let the series learn from each other where changes are likely. They are matched by their times.
        period: Known seasons, in steps of time, such as 7 or (24, 168), or in calendar time, such as "1Y", "7D" or a
            Timedelta. False for none. Default: they are found.
        min_distance: D, a hard limit on the points between changes. Default: 2, and close changes need strong evidence.
        min_jump: The smallest change worth reporting: a number in theta's units, "5%" of the level before it, or "3sd"
            of the series' noise.
        max_changes: L, the most changes in a series. Default: as many as fit.
        rule: "checked" (default), or the paper's "3sigma".
        noise: "auto" (default), "gaussian", "student" or "correlated".
        slab: The prior of a jump's height: "nonlocal" (default), "cauchy" or "laplace".
        slab_precision: One over the slab's scale. Default: learned; 1 for "cauchy"; the paper's adaptive for "laplace".
        gamma_shape: a of the Gamma prior of the IBP's mass. Default 0.3.
        gamma_scale: b of that prior. Default L.
        chains: Default 4.
        draws: Kept per chain. Default 64.
        keep_draws: Keep them in the result, for `SeriesResult.draws`.
        seed: Default 0. A series' answer does not depend on the rest of the batch, unless they `share`.
        preset: "paper" for the paper's method and settings; "copy-number" for log ratios along a genome, which
            genomic files get unless it is "default".
        engine: "fused", "torch", or "auto" for fused where it can run.
        device: Default: that of y if it is a tensor and there is enough work to gain there, else the CPU.
        memory_gib: The budget for work in progress. Default: 0.5 a CPU thread; up to half of a GPU's free memory.
        progress: Whether to show a bar. Default: on a terminal, after a second.

    Raises:
        ValueError: The input or an option is wrong.
    """
    settings = resolve(
        preset,
        model=model,
        joint=bool(joint),
        share=bool(share),
        period=period,
        min_distance=min_distance,
        min_jump=min_jump,
        max_changes=max_changes,
        rule=rule,
        noise=noise,
        slab=slab,
        slab_precision=slab_precision,
        gamma_shape=gamma_shape,
        gamma_scale=gamma_scale,
        chains=chains,
        draws=draws,
        keep_draws=bool(keep_draws),
        seed=seed,
    )
    job = Job.plan(y, settings, engine, device, memory_gib, x=x, weights=weights, trials=trials, exposure=exposure)
    return job.result(job.complete(lambda job: job.run(range(len(job.chunks)), progress)))
