"""The flags. Nothing heavy is imported here, so --help answers at once."""

import argparse
from pathlib import Path

from nose_torch._cli.help import OPENING
from nose_torch._input.models import MODELS
from nose_torch._input.periods import Period, days_in
from nose_torch._input.settings import CHOICES
from nose_torch._version import __version__

READING = (
    *("columns", "time", "series", "x", "weights", "trials", "exposure", "series_in", "table"),
    *("header", "delimiter", "decimal", "date_order", "encoding", "na_values"),
)
SETTINGS = (
    *("model", "preset", "min_distance", "max_changes", "rule", "noise", "slab", "slab_precision"),
    *("gamma_shape", "gamma_scale", "chains", "draws", "seed", "keep_draws", "period", "min_jump", "share"),
    "joint",
)
_PERIODS = "in steps of time, such as 7 or 24,168, or in calendar time, such as 1Y, 1M, 7D, 12h or 30min"
_FOR_FOLLOWING = (
    *("files", "follow", "probability", "worse", "json", "min_jump", "engine", "columns", "time", "series"),
    *("header", "delimiter", "decimal", "date_order", "encoding", "na_values"),
)


def _ways(text: str) -> list[tuple[str, str]]:
    """Pairs of a series' name, which is empty for all, and the way in which it gets worse."""
    pairs = [(name.strip(), way.strip()) for name, _, way in (part.rpartition("=") for part in text.split(","))]
    if any(way not in ("up", "down") for _, way in pairs):
        raise argparse.ArgumentTypeError(f"give up or down, or such as loss=up,accuracy=down; got {text!r}")
    return pairs


def _yes_or_no(word: str) -> bool:
    if word not in ("yes", "no"):
        raise argparse.ArgumentTypeError("say yes or no")
    return word == "yes"


def _periods(text: str) -> list[Period] | bool:
    if text.lower() in ("none", "false", "no"):
        return False
    try:
        return [part if days_in(part) > 0 else float(part) for part in map(str.strip, text.split(","))]
    except ValueError:
        raise argparse.ArgumentTypeError(f"give the length of each season {_PERIODS}, or none") from None


def parser() -> argparse.ArgumentParser:
    main = argparse.ArgumentParser(
        prog="nose-torch",
        usage="%(prog)s FILE... [options]\n       %(prog)s --demo",
        description=OPENING,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    main.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="text tables, JSON, training logs, monitoring exports, .npy, .npz, .xlsx, Parquet, Arrow, NetCDF or "
        "copy-number files; - for standard input; or a result.npz, to list or draw it without sampling again",
    )
    main.add_argument("--demo", action="store_true", help="run on simulated series whose changes are known")
    main.add_argument("--version", action="version", version=f"%(prog)s {__version__}")

    add = main.add_argument_group("writing").add_argument
    add("--top", type=int, metavar="N", help="print the N most severe events, in place of the table of changes")
    add("--out", metavar="DIR", help="write the tables here; a run that was stopped resumes from here")
    add("--report", action="store_true", help="with --out: write report.html, a page to browse the result")
    add("--json", action="store_true", help="print JSON; with --out, also write result.json")
    add("--save", action="store_true", help="with --out: write result.npz, for nose_torch.load")
    add("--keep-draws", action="store_true", help="with --save: keep the posterior draws")
    add("--plot", action="store_true", help="with --out: draw the cohort, and each series or sample")
    add("--max-plots", type=int, default=50, metavar="N", help="most series or samples to draw (default: 50)")

    add = main.add_argument_group("watching a run").add_argument
    add(
        "--follow",
        action="store_true",
        help="watch a growing CSV, JSON Lines or TensorBoard file, or standard input, and print a line for each alarm; "
        "with --json, JSON Lines",
    )
    add("--probability", type=float, metavar="P", help="with --follow: how sure an alarm must be (default: 0.95)")
    add(
        "--worse",
        action="extend",
        type=_ways,
        metavar="WAY",
        help="with --follow: also alarm when a series slowly gets worse than its best. WAY is up or down for all "
        "series, or such as loss=up,accuracy=down",
    )

    add = main.add_argument_group("what to look for").add_argument
    add(
        "--model",
        choices=CHOICES["model"],
        default="mean",
        help="what changes: the mean (mean, the default), the mean and its slope (trend), a rate (poisson), "
        "a proportion (binomial), the SD (scale), the AR(1) coefficient (ar1), the slope on --x (regression), anything "
        "(regime), or an intercept and the slopes on --x (linear)",
    )
    add(
        "--preset",
        choices=CHOICES["preset"],
        help="copy-number is the default for genomic files; other flags win over it",
    )
    add("--joint", action="store_true", help="a file's columns are the channels of one recording, and change together")
    add("--share", action="store_true", help="let the series learn from each other where changes are likely")
    add(
        "--period",
        type=_periods,
        metavar="LENGTH",
        help=f"the length of each known season: {_PERIODS}; none for no search",
    )
    add(
        "--min-jump",
        metavar="SIZE",
        help="the smallest jump to report: in the units of the level, such as 5%% of the level before it, or such "
        "as 3sd of the series' noise",
    )
    add(
        "--min-distance",
        type=int,
        metavar="POINTS",
        help="a hard limit on the points between changes (default: close ones need strong evidence)",
    )

    add = main.add_argument_group("reading (worked out from the file unless given)").add_argument
    add("--columns", nargs="+", metavar="COL", help="the columns of values; 1, 2, ... if there is no header")
    add("--time", metavar="COL", help="the column of times, several as year,week, or none for the order of the rows")
    add("--series", nargs="+", metavar="COL", help="the columns that name the series of a long table")
    add("--x", metavar="COL", action="append", help="the regressor; rows with one time are replicates. For linear: a,b")
    add("--weights", metavar="COL", help="the column of weights")
    add("--trials", metavar="COL", help="for --model binomial: the column of trials")
    add("--exposure", metavar="COL", help="for --model poisson: the column of exposure, such as hours or visits")
    add("--series-in", choices=("columns", "rows"), help="whether a series is a column or a row")
    add("--table", type=int, metavar="N", help="which of several stacked tables, sheets or JSON lists, from 1")
    add("--header", type=_yes_or_no, metavar="{yes,no}", help="whether there is a line of names")
    add("--delimiter", metavar="CHAR", help="one character, tab or space")
    add("--decimal", choices=(".", ","), metavar="MARK", help=". or ,")
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="how to read 01/02/2024")
    add("--encoding", metavar="NAME", help="such as cp1251")
    add(
        "--na-values",
        nargs="+",
        action="extend",
        metavar="V",
        help="more words or numbers that mean missing, such as -99.99",
    )

    add = main.add_argument_group("running").add_argument
    add("--engine", choices=CHOICES["engine"], default="auto", help="default: fused where it can run")
    add("--device", help="such as cpu, cuda:1 or mps (default: a CUDA device if there is one and the batch is large)")
    add("--memory-gib", type=float, metavar="GIB", help="the memory for work in progress")
    add("--progress", action=argparse.BooleanOptionalAction, help="show a bar (default: on a terminal)")

    add = main.add_argument_group("for experts: the priors and the sampler").add_argument
    add("--max-changes", type=int, metavar="N", help="most changes in a series (default: as many as fit)")
    add("--rule", choices=CHOICES["rule"], help="default: checked")
    add("--noise", choices=CHOICES["noise"], help="default: auto")
    add("--slab", choices=CHOICES["slab"], help="the prior of a jump's height (default: nonlocal)")
    add("--slab-precision", type=float, metavar="P", help="one over the slab's scale")
    add("--gamma-shape", type=float, metavar="A", help="of the prior on the IBP's mass (default: 0.3)")
    add("--gamma-scale", type=float, metavar="B", help="of that prior (default: that of --max-changes)")
    add("--chains", type=int, metavar="N", help="default: 4")
    add("--draws", type=int, metavar="N", help="kept per chain (default: 64)")
    add("--seed", type=int, metavar="N", help="default: 0")
    return main


def _is_saved(name: str) -> bool:
    """Any other .npz file holds data."""
    if not name.lower().endswith(".npz"):
        return False
    from nose_torch._result.store.archive import is_ours

    return is_ours(Path(name))


def _check_saved(main: argparse.ArgumentParser, flags: argparse.Namespace) -> None:
    if len(flags.files) > 1:
        main.error("a saved result must be the only file")
    for name in (*SETTINGS, *READING, "save"):
        if getattr(flags, name) != main.get_default(name):
            main.error(f"--{name.replace('_', '-')} has no effect on a saved result; run again on the data")
    if not flags.out and (flags.plot or flags.report):
        flags.out = str(Path(flags.files[0]).parent)


def _check_following(main: argparse.ArgumentParser, flags: argparse.Namespace) -> None:
    for name, value in vars(flags).items():
        if name not in _FOR_FOLLOWING and value != main.get_default(name):
            main.error(f"--{name.replace('_', '-')} has no effect with --follow")
    if len(flags.files) != 1:
        main.error("--follow takes one file, or - for standard input")
    ways = dict(flags.worse or ())
    if "" in ways and len(ways) > 1:
        main.error("--worse takes one way for all series, or a way for each by name, but not both")
    flags.worse = ways.get("") or ways or None


def parse(arguments: list[str] | None) -> argparse.Namespace:
    main = parser()
    flags = main.parse_intermixed_args(arguments)
    if flags.follow:
        _check_following(main, flags)
    elif flags.probability is not None:
        main.error("--probability needs --follow")
    elif flags.worse:
        main.error("--worse needs --follow")
    if bool(flags.files) == flags.demo:
        main.error(
            "give either files or --demo"
            if flags.demo
            else "name a file, or try --demo. Put files before --columns, --series and --na-values"
        )
    flags.saved = any(map(_is_saved, flags.files))
    if flags.saved:
        _check_saved(main, flags)
    for flag, needed in (("plot", "out"), ("report", "out"), ("save", "out"), ("keep_draws", "save")):
        if getattr(flags, flag) and not getattr(flags, needed):
            main.error(f"--{flag.replace('_', '-')} needs --{needed}")
    traits = MODELS[flags.model]
    if flags.x:
        flags.x = ",".join(flags.x).split(",") if traits.has_regressors else flags.x[-1]
    if not traits.has_regressors and not flags.demo and bool(flags.x) != (traits.takes == "x"):
        main.error("--model regression and --x COL go together; --model linear may have --x too")
    for name, model in MODELS.items():
        if model.of_counts and getattr(flags, str(model.takes)) and model is not traits:
            main.error(f"--{model.takes} is for --model {name}")
    if flags.top is not None and flags.top < 1:
        main.error("--top must be 1 or more")
    if flags.top and flags.json and not flags.out:
        main.error("--top and --json both want standard output; give one, or --out for result.json")
    if flags.max_plots < 0:
        main.error("--max-plots must be 0 or more")
    return flags
