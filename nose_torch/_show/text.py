"""A table of changes as people read it: on a terminal, in a notebook, or printed."""

import html

import numpy as np
import pandas as pd

TIMES = ("time", "lower_time", "upper_time")


def level_texts(levels: np.ndarray, jumps: np.ndarray) -> list[str]:
    """With as many digits as it takes to show the jump."""
    with np.errstate(divide="ignore", invalid="ignore"):
        spare = np.log10(np.abs(levels / jumps))
    digits = 4 + np.nan_to_num(spare, posinf=0).clip(0, 11).astype(int)
    return [f"{level:.{count}g}" for level, count in zip(levels, digits, strict=True)]


def readable(changes: pd.DataFrame) -> pd.DataFrame:
    """Times keep all their digits."""
    jumps = changes["jump"].to_numpy()
    levels = {name: level_texts(changes[name].to_numpy(), jumps) for name in ("before", "after")}
    return changes.astype(dict.fromkeys(TIMES, str)).assign(**levels)


def as_html(heading: list[str], table: pd.DataFrame | None, footer: list[str]) -> str:
    def paragraph(lines: list[str]) -> str:
        return f"<p>{'<br>'.join(map(html.escape, lines))}</p>" if lines else ""

    body = "" if table is None else table.to_html(index=False, border=0, float_format="{:.4g}".format)
    # These classes keep a notebook from reading dollar signs in names as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{paragraph(heading)}{body}{paragraph(footer)}</div>'
