"""Dask workers as SLURM jobs, through dask-jobqueue."""

import dataclasses
import logging
import os
import shutil
import subprocess
from dataclasses import dataclass
from typing import Any

from lsbbench.errors import InputError
from lsbbench.settings.options import OptionError, require_at_least

log = logging.getLogger(__name__)

# In seconds: how long squeue may take.
SQUEUE_TIMEOUT = 60


@dataclass(frozen=True)
class SlurmOptions:
    """The ``cluster.slurm.*`` keys.

    Parameters
    ----------
    jobs
        How many SLURM jobs to submit. None leaves SLURM unused.
    cores, memory, walltime, queue, account
        Of each job. It runs a worker process on each core.
    options
        Further arguments of `dask_jobqueue.SLURMCluster`.
    """

    jobs: int | None = None
    cores: int = 8
    memory: str = "16GB"
    walltime: str = "01:00:00"
    queue: str | None = None
    account: str | None = None
    options: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        require_at_least(1, jobs=self.jobs, cores=self.cores)
        if ":" not in self.walltime:  # SLURM would read a plain number as minutes
            raise OptionError(f"walltime must be like '01:00:00', in quotes, not {self.walltime}.")

    def arguments(self) -> dict[str, Any]:
        """Those of `dask_jobqueue.SLURMCluster`."""
        import dask

        given = dataclasses.asdict(self)
        more = given.pop("options") or {}
        del given["jobs"]
        # Given any scheduler options, dask-jobqueue no longer reads those of the site.
        key = f"jobqueue.{more.get('config_name', 'slurm')}.scheduler-options"
        site, own = dask.config.get(key, None) or {}, more.pop("scheduler_options", {})
        if {"host", "interface"} & set(own):  # these exclude each other
            site = {name: site[name] for name in site if name not in ("host", "interface")}
        scheduler = site | own
        if not scheduler.get("dashboard_address"):
            scheduler = {"dashboard": False, "dashboard_address": None} | scheduler
        fixed = {"processes": self.cores, "job_name": "lsbbench", "scheduler_options": scheduler}
        return given | fixed | more


class Slurm:
    """A Dask scheduler in this process, as `cluster`, and the jobs that work for it."""

    def __init__(self, options: SlurmOptions) -> None:
        from dask_jobqueue.slurm import SLURMCluster, SLURMJob
        from distributed import SchedulerPlugin
        from distributed.core import Status

        if not shutil.which("sbatch"):
            raise InputError("cluster.slurm.jobs is set, but there is no sbatch on this machine.")
        self._jobs, self._refusals = options.jobs, (refusals := list[str]())

        class Job(SLURMJob):  # type: ignore[misc]
            """Notes a refusal, which Dask would print as a traceback, and then wait for ever."""

            async def start(self) -> None:
                try:
                    await super().start()
                except (RuntimeError, ValueError) as error:
                    refusals.append(str(error).split("stderr:")[-1].strip())
                    self.status = Status.running

        self._workers = workers = list[str]()

        class Roll(SchedulerPlugin):  # type: ignore[misc]
            """Notes the name of each worker that connects, which starts with its job's."""

            def add_worker(self, scheduler: Any, worker: str) -> None:
                workers.append(str(scheduler.workers[worker].name))

        try:
            self.cluster = SLURMCluster(job_cls=Job, **options.arguments())
        except (TypeError, ValueError, OSError, RuntimeError) as error:
            raise InputError(f"cluster.slurm is unusable: {error}") from None
        self.cluster.scheduler.add_plugin(Roll())
        log.info("The SLURM job script:\n%s", self.cluster.job_script())

    def submit(self) -> None:
        """Submit the first jobs."""
        self._resubmit([])

    def replace_ended(self) -> int:
        """Submit a job for each that has left the queue, and return their number.

        Call it when no worker is connected. Jobs that still wait keep their place.
        """
        names, queued = list(self.cluster.worker_spec), _queued_jobs()
        if queued is None:  # there is no worker now, so a job that has had one is over
            ended = [n for n in names if any(f"{w}-".startswith(f"{n}-") for w in self._workers)]
        else:  # Dask itself forgets a job some time after its only worker has gone
            ids = {name: job.job_id for name, job in dict(self.cluster.workers).items()}
            ended = [name for name in names if ids.get(name) not in queued]
        if ended:
            self._resubmit(ended)
        return len(ended)

    def _resubmit(self, ended: list[str]) -> None:
        self._refusals.clear()
        self.cluster.sync(self._scale, ended)
        if len(self._refusals) == self._jobs:
            raise InputError(f"sbatch refused a job: {self._refusals[0]}")
        if self._refusals:
            log.warning("sbatch refused %d jobs: %s", len(self._refusals), self._refusals[0])

    def close(self) -> None:
        """Cancel the jobs."""
        self.cluster.close()

    async def _scale(self, ended: list[str]) -> None:
        # The new jobs come first, or one would take an old name, which Dask is about to cancel.
        self.cluster.scale(jobs=(self._jobs or 0) + len(ended))
        for name in ended:
            del self.cluster.worker_spec[name]
        await self.cluster


def _queued_jobs() -> set[str] | None:
    """The ids of this user's jobs that wait or run; None if SLURM does not say."""
    command = ["squeue", "--noheader", "--all", f"--user={os.getuid()}", "--format=%i %T"]
    # These would filter the list, and so make jobs seem to have ended.
    plain = {key: value for key, value in os.environ.items() if not key.startswith("SQUEUE_")}
    try:
        listed = subprocess.run(
            command, capture_output=True, text=True, check=True, timeout=SQUEUE_TIMEOUT, env=plain
        )
    except (OSError, subprocess.SubprocessError) as error:
        log.info("squeue failed: %s", error)
        return None
    rows = (line.split() for line in listed.stdout.splitlines())
    return {row[0] for row in rows if row and row[-1] != "COMPLETING"}
