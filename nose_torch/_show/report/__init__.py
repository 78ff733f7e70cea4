"""The report: one HTML page that holds its data, its script and plotly's, and asks for nothing else."""

import html
import string
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from nose_torch._input.panel import Panel
from nose_torch._result.events import Events
from nose_torch._result.fit import Fits
from nose_torch._result.severity import Severities
from nose_torch._result.store.atomic import replacing
from nose_torch._show.report import details, overview
from nose_torch._show.report.packing import Packet

_MARK = b'<meta name="generator" content="nose-torch">'
_SCRIPTS = ("unpack", "common", "table", "browse", "heat", "traces", "detail", "together", "main")
_PAGE_BYTES = 48_000_000
_LEAST_FOR_DETAILS = 10_000_000


def plotly_script() -> str:
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise ImportError("the report needs plotly, which this installation lacks: pip install plotly") from None
    return str(get_plotlyjs())


def _source(name: str) -> str:
    return (resources.files(__name__) / "page" / name).read_text(encoding="utf-8")


def _check_replaceable(path: Path) -> None:
    if path.is_file():
        with path.open("rb") as file:
            head = file.read(1024)
        if not head or _MARK in head:
            return
    if path.exists():
        raise FileExistsError(f"{path} exists and is not a nose-torch report; choose another name")


def write(
    path: Path, panel: Panel, fits: Fits, settings: Mapping[str, Any], severities: Severities, events: Events
) -> None:
    """The title is escaped, and the user's other text is inside packets, which are base64. None can become markup."""
    _check_replaceable(path)
    plotly = plotly_script()
    packet = Packet()
    model = settings["model"]
    body = overview.describe(packet, panel, fits, settings, severities, events)
    room = max(_PAGE_BYTES - len(plotly) - len(packet.sealed(body)), _LEAST_FOR_DETAILS)
    shards = details.shards(panel, fits, model, room)
    body |= {"shardStarts": shards.starts, "notes": body["notes"] + shards.notes}
    packets = {"overview": packet.sealed(body)} | {f"shard-{n}": text for n, text in enumerate(shards.packets)}
    page = string.Template(_source("page.html")).substitute(
        title=html.escape(f"Changes in {panel.source}" if panel.source else "Change-point report"),
        style=_source("style.css"),
        packets="\n".join(f'<script type="text/plain" id="{name}">{text}</script>' for name, text in packets.items()),
        plotly=plotly,
        script="\n".join(_source(f"{name}.js") for name in _SCRIPTS),
    )
    with replacing(path) as file:
        file.write(page.encode(errors="replace"))
