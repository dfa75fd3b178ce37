"""Warnings that a value taken from the files may be wrong.

They are logged, and also kept, so that a run's summary and ``inspect`` can end with them.
"""

import contextlib
import logging
from collections.abc import Iterator
from contextvars import ContextVar

log = logging.getLogger(__name__)

_kept: ContextVar[list[str] | None] = ContextVar("doubts", default=None)


def doubt(message: str) -> None:
    """Warn, and keep the message for whoever is `collecting`."""
    log.warning("%s", message)
    if (kept := _kept.get()) is not None and message not in kept:
        kept.append(message)


@contextlib.contextmanager
def collecting() -> Iterator[list[str]]:
    """Yield the list that takes this thread's doubts."""
    token = _kept.set(kept := list[str]())
    try:
        yield kept
    finally:
        _kept.reset(token)
