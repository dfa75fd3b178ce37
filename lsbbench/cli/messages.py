"""What the user sees while a command runs, and what goes to the run's log."""

import contextlib
import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table


def console(stderr: bool = False) -> Console:
    """A console that prints text as it is, and folds no table that goes to a file."""
    made = Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)
    if not made.is_terminal:
        made.width = 160
    return made


def say(text: str = "", style: str | None = None) -> None:
    """Print a line of the result."""
    console().print(text, style=style)


def show_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table of results."""
    table = Table(box=box.SIMPLE_HEAD)
    for heading in headings:
        table.add_column(heading, justify="right", overflow="fold")
    for row in rows:
        table.add_row(*map(str, row))
    console().print(table, soft_wrap=False)


def figure(value: float | None, digits: int = 1) -> str:
    """A number for a table, or a dash where there is none."""
    return "-" if value is None or not math.isfinite(value) else f"{value:.{digits}f}"


class RunLog(logging.Handler):
    """Shows warnings and progress, and keeps every record until there is a file for them."""

    def __init__(self, verbose: bool) -> None:
        super().__init__()
        self.setFormatter(logging.Formatter("%(asctime)s %(levelname)-7s %(message)s"))
        self.console = console(stderr=True)
        self._verbose, self._said = verbose, set[str]()
        self._pending: list[str] = []
        self._path: Path | None = None

    def write_to(self, path: Path) -> None:
        """Append what has been logged to `path`, and all that follows."""
        self._path = path
        self.flush()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno >= logging.WARNING:
            if message in self._said:
                return
            self._said.add(message)
            self.console.print(f"Warning: {message}", style="yellow")
        elif self._verbose or (hasattr(record, "progress") and self.console.is_terminal):
            self.console.print(message, style="dim")
        self._pending.append(self.format(record) + "\n")
        self.flush()

    def flush(self) -> None:
        if self._path and self._pending:
            with contextlib.suppress(OSError):  # a full disk is reported when the results meet it
                with self._path.open("a", encoding="utf-8") as file:
                    file.writelines(self._pending)
                self._pending.clear()


@contextlib.contextmanager
def logging_to_user(verbose: bool) -> Iterator[RunLog]:
    """Route lsbbench's log through a `RunLog`."""
    logger, handler = logging.getLogger("lsbbench"), RunLog(verbose)
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield handler
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
