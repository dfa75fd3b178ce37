"""Spare cores within one search, for parts that share no result and spend their time in arrays."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
# Parts come by bands and scales, so more threads than this would only wait.
MOST_SPARE = 3
# A thread of the pool has none, so parts within parts run in turn.
_pool = ContextVar[ThreadPoolExecutor | None]("pool", default=None)


@contextlib.contextmanager
def spare_threads(count: int) -> Iterator[None]:
    """Let `in_parallel` use so many threads besides this one, within a ``with`` block."""
    with contextlib.ExitStack() as stack:
        if count > 0:
            pool = stack.enter_context(ThreadPoolExecutor(min(count, MOST_SPARE)))
            stack.callback(_pool.reset, _pool.set(pool))
        yield


def in_parallel(function: Callable[..., T], *arguments: Iterable[Any]) -> list[T]:
    """As `map`, on any spare threads. The function must not log: a job's log is its thread's."""
    pool, calls = _pool.get(), list(zip(*arguments, strict=True))
    if pool is None:
        return [function(*call) for call in calls]
    # The pool works from the last call, and this thread takes whatever that has not begun.
    offered = [pool.submit(function, *call) for call in reversed(calls[1:])][::-1]
    results = [function(*call) for call in calls[:1]]
    for call, future in zip(calls[1:], offered, strict=True):
        results.append(function(*call) if future.cancel() else future.result())
    return results
