"""Markdown tables, as the docs show them."""

from collections.abc import Iterable, Sequence


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Each row is printed as soon as it is made."""
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def share(value: float, digits: int = 2) -> str:
    return f"{value:.{digits}f}".removeprefix("0")


def failure(error: BaseException) -> str:
    """As one cell."""
    return f"FAILED: {type(error).__name__}: {' '.join(str(error).split())}"
