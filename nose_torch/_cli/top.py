"""The most severe events, as text for a person to read."""

import pandas as pd

from nose_torch._cli.formats import printable
from nose_torch._input.panel import Panel
from nose_torch._result.events.incidents import Incidents, Kind
from nose_torch._result.fit import MEAN_MOVED
from nose_torch._result.regimes import what_changed
from nose_torch._result.result import Result
from nose_torch._show.text import level_texts

_SHOWN_SERIES = 5  # of each event


def _moves(members: Incidents, panel: Panel) -> list[str]:
    """What each series does."""
    jumps = members.after - members.before
    before, after, final = (level_texts(levels, jumps) for levels in (members.before, members.after, members.final))
    others = what_changed(panel, members.moved & ~MEAN_MOVED)

    def move(number: int) -> str:
        if members.kind[number] == Kind.SPIKE:
            return f"a lone {after[number]}"
        if members.bend[number]:
            return f"the slope changes by {members.bend[number]:+.3g}"
        back = f", and back to {final[number]}" if members.kind[number] == Kind.EXCURSION else ""
        level = f"from {before[number]} to {after[number]}{back}" if members.moved[number] & MEAN_MOVED else ""
        return "; ".join(filter(None, [level, others[number] and printable(f"a change of {others[number]}")]))

    return [move(number) for number in range(len(jumps))]


def _headings(events: pd.DataFrame) -> list[str]:
    when = events["time"].astype(str)
    if "chromosome" in events:
        when = events["chromosome"] + ":" + when
    when = when.where(events["end_time"].isna(), when + " to " + events["end_time"].astype(str))
    return [
        f"{rank}. {time}: {kind} in {len(names):,} series, severity {severity:,.1f}"
        for rank, (time, kind, names, severity) in enumerate(
            zip(when, events["kind"], events["series"], events["severity"], strict=True), 1
        )
    ]


def top_events(result: Result, most: int) -> str:
    every = result.events()
    if every.empty:
        return "No events.\n"
    events = every.head(most)
    lines = []
    for number, (heading, names) in enumerate(zip(_headings(events), events["series"], strict=True)):
        shown = [printable(str(name)) for name in names[:_SHOWN_SERIES]]
        moves = _moves(result._events.members_of(number, _SHOWN_SERIES), result._series)
        width = max(map(len, shown))
        lines.append(printable(heading))
        lines += [f"     {name:{width}}  {move}" for name, move in zip(shown, moves, strict=True)]
        if len(names) > len(shown):
            lines.append(f"     and {len(names) - len(shown):,} more")
    if (rest := len(every) - len(events)) > 0:
        lines.append(f"... and {rest:,} milder event{'s' * (rest != 1)}")
    return "\n".join(lines) + "\n"
