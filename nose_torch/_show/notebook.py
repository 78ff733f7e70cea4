"""A result as a small table in a notebook."""

import html

import pandas as pd


def as_html(heading: list[str], table: pd.DataFrame | None, footer: list[str]) -> str:
    def paragraph(lines: list[str]) -> str:
        return f"<p>{'<br>'.join(map(html.escape, lines))}</p>" if lines else ""

    body = "" if table is None else table.to_html(index=False, border=0, float_format="{:.4g}".format)
    # These classes keep a notebook from reading dollar signs in names as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{paragraph(heading)}{body}{paragraph(footer)}</div>'
