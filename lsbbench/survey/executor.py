"""Run independent jobs on the cores that this process may use."""

import contextlib
import logging
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import joblib
from threadpoolctl import threadpool_limits

log = logging.getLogger(__name__)
Job = TypeVar("Job")
Value = TypeVar("Value")


def run_jobs(
    function: Callable[[Job], Value], jobs: Sequence[Job], workers: int | None
) -> Iterator[tuple[Job, Value]]:
    """Yield each job with its result, as they finish. None for `workers` means every core.

    A job has one thread wherever it runs, so results don't depend on `workers`. Its warnings are
    logged here, and the rest of its log is dropped.
    """
    count = max(min(workers or joblib.cpu_count(), len(jobs)), 1)
    pool = joblib.Parallel(count, backend="loky", return_as="generator_unordered", batch_size=1)
    for job, value, warnings in pool(joblib.delayed(_run)(function, job) for job in jobs):
        for message in warnings:
            log.warning("%s", message)
        yield job, value


def _run(function: Callable[[Job], Value], job: Job) -> tuple[Job, Value, list[str]]:
    with _collected_warnings() as warnings, threadpool_limits(1):
        return job, function(job), warnings


@contextlib.contextmanager
def _collected_warnings() -> Iterator[list[str]]:
    messages: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            messages.append(record.getMessage())

    logger = logging.getLogger("lsbbench")
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [Collector(logging.WARNING)], False
    try:
        yield messages
    finally:
        logger.handlers, logger.propagate = before
