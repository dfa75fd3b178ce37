"""How results are printed."""

import math
from collections.abc import Iterable, Sequence

from rich import box
from rich.table import Table

from lsbbench.workflows.run_log import console


def say(text: str = "", style: str | None = None) -> None:
    """Print a line of the result."""
    console().print(text, style=style)


def show_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table of results."""
    table = Table(box=box.SIMPLE_HEAD, collapse_padding=True, pad_edge=False)
    for heading in headings:
        table.add_column(heading, justify="right", overflow="fold")
    for row in rows:
        table.add_row(*map(str, row))
    console().print(table, soft_wrap=False)


def figure(value: float | None, digits: int = 1) -> str:
    """A number for a table, or a dash where there is none."""
    return "-" if value is None or not math.isfinite(value) else f"{value:z.{digits}f}"
