"""Workers on other machines, through Dask."""

import contextlib
import dataclasses
import itertools
import logging
import pickle
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import cloudpickle

from lsbbench.errors import InputError
from lsbbench.execution.attempts import WORKER_DIED, Attempt, Failure, attempt
from lsbbench.execution.slurm import Slurm, SlurmOptions
from lsbbench.settings.options import OptionError

log = logging.getLogger(__name__)

# In seconds: for a scheduler to answer, and between looks at how many workers it has.
CONNECT_TIMEOUT, LOOK_INTERVAL = 10, 5
_LOST = "The Dask scheduler was lost. The same command will resume."


@dataclass(frozen=True)
class ClusterOptions:
    """The ``cluster.*`` keys: the `address` of a running Dask scheduler, or else `slurm`."""

    address: str | None = None
    slurm: SlurmOptions = dataclasses.field(default_factory=SlurmOptions)

    def __post_init__(self) -> None:
        if self.address and self.slurm.jobs:
            raise OptionError("address and cluster.slurm.jobs are both set: choose one.")
        needed = ["distributed"] * self.wanted + ["dask_jobqueue"] * bool(self.slurm.jobs)
        if not all(map(find_spec, needed)):
            raise InputError("A cluster needs Dask: pip install 'lsbbench[cluster]'.")

    @property
    def wanted(self) -> bool:
        """Whether jobs leave this machine."""
        return bool(self.address or self.slurm.jobs)


class DaskWorkers:
    """A connection to Dask's workers. It runs no more than `most` jobs at once, if that is set."""

    def __init__(self, options: ClusterOptions, most: int | None) -> None:
        from distributed import Client

        self._most, self._size = most, options.slurm.cores * (options.slurm.jobs or 0)
        with contextlib.ExitStack() as opened:
            self._slurm, self._had_workers = None, False
            if not (target := options.address):
                self._slurm = opened.enter_context(contextlib.closing(Slurm(options.slurm)))
                self._slurm.submit()
                target = self._slurm.cluster
            try:
                client = Client(target, timeout=CONNECT_TIMEOUT, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"No Dask scheduler answers at cluster.address={target}: {error}"
                ) from None
            opened.callback(client.close)
            self._client, self._opened = client, opened.pop_all()

    def run(
        self, function: Callable[[Any], Any], jobs: Iterable[Any]
    ) -> Iterator[tuple[Any, Attempt]]:
        """Yield each job with its attempt, as they finish."""
        # Dask also blames the jobs that were queued on a worker that died, so each is tried alone.
        suspects = []
        for job, result in self._run(function, jobs, self._most):
            if result.value is WORKER_DIED:
                suspects.append(job)
            else:
                yield job, result
        yield from self._run(function, suspects, 1)

    def close(self) -> None:
        """Leave a running scheduler as it is, or cancel the SLURM jobs."""
        self._opened.close()

    def _run(
        self, function: Callable[[Any], Any], jobs: Iterable[Any], most: int | None
    ) -> Iterator[tuple[Any, Attempt]]:
        waiting, sent = iter(jobs), 0
        results: queue.SimpleQueue[tuple[Any, Attempt | None]] = queue.SimpleQueue()
        try:
            while True:
                # Few are sent ahead, so that neither jobs nor results pile up in memory.
                threads = self._threads()
                room = (most or 2 * max(threads, self._size, 1)) - sent
                for job in itertools.islice(waiting, max(room, 0)):
                    call = cloudpickle.dumps((function, job))  # or Dask would walk through it
                    future, sent = self._client.submit(_attempt, call, pure=False), sent + 1
                    threading.Thread(
                        target=_fetch, args=(future, job, results), daemon=True
                    ).start()
                if not sent:
                    return
                try:
                    job, result = results.get(timeout=LOOK_INTERVAL)
                except queue.Empty:
                    if not threads and not self._threads():
                        self._await_workers()
                    continue
                if result is None:
                    raise InputError(_LOST)
                sent -= 1
                yield job, result
        except (OSError, CancelledError):
            raise InputError(_LOST) from None

    def _threads(self) -> int:
        if self._client.status != "running":
            raise InputError(_LOST)
        threads = int(sum(self._client.nthreads().values()))
        self._had_workers |= bool(threads)
        return threads

    def _await_workers(self) -> None:
        # Only after some have worked: jobs that fail at once must not be submitted for ever.
        if self._slurm and self._had_workers and (ended := self._slurm.replace_ended()):
            log.warning("%d SLURM job(s) ended, perhaps at the walltime. Submitting more.", ended)
            self._had_workers = False
        else:
            hint = " If the jobs have left the queue, see slurm-*.out." * bool(self._slurm)
            log.warning("The cluster has no workers at present. Waiting for some.%s", hint)


def _attempt(call: bytes) -> Attempt:
    return attempt(*cloudpickle.loads(call))


def _fetch(future: Any, job: Any, results: "queue.SimpleQueue[Any]") -> None:
    """Queue a job's attempt, or None if the scheduler is lost.

    This needs a thread: a result that dies with its worker keeps it waiting for a new worker.
    """
    from distributed import KilledWorker

    try:
        results.put((job, future.result()))
    except KilledWorker:
        results.put((job, Attempt(WORKER_DIED)))
    except (ImportError, AttributeError, pickle.UnpicklingError) as error:
        reason = f"A worker could not load it ({error}). Install the same lsbbench on all."
        results.put((job, Attempt(Failure(reason))))
    except BaseException:  # Dask has many names for a broken connection
        results.put((job, None))
