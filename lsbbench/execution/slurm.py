"""Dask workers as SLURM jobs, through dask-jobqueue."""

import dataclasses
import logging
import shutil
from dataclasses import dataclass
from typing import Any

from lsbbench.errors import InputError
from lsbbench.settings.options import OptionError, require_at_least

log = logging.getLogger(__name__)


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
        given = dataclasses.asdict(self)
        more = given.pop("options") or {}
        del given["jobs"]
        scheduler = {"dashboard": False, "dashboard_address": None}
        scheduler |= more.pop("scheduler_options", {})
        fixed = {"processes": self.cores, "job_name": "lsbbench", "scheduler_options": scheduler}
        return given | fixed | more


class Slurm:
    """A Dask scheduler in this process, as `cluster`, and the jobs that work for it."""

    def __init__(self, options: SlurmOptions) -> None:
        from dask_jobqueue.slurm import SLURMCluster, SLURMJob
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

        try:
            self.cluster = SLURMCluster(job_cls=Job, **options.arguments())
        except (TypeError, ValueError, OSError, RuntimeError) as error:
            raise InputError(f"cluster.slurm is unusable: {error}") from None
        log.info("The SLURM job script:\n%s", self.cluster.job_script())

    def submit(self) -> None:
        """Submit the jobs, in place of any earlier ones."""
        self._refusals.clear()
        for jobs in (0, self._jobs):
            self.cluster.sync(self._scale, jobs)
        if len(self._refusals) == self._jobs:
            raise InputError(f"sbatch refused a job: {self._refusals[0]}")
        if self._refusals:
            log.warning("sbatch refused %d jobs: %s", len(self._refusals), self._refusals[0])

    def close(self) -> None:
        """Cancel the jobs."""
        self.cluster.close()

    async def _scale(self, jobs: int) -> None:
        self.cluster.scale(jobs=jobs)
        await self.cluster
