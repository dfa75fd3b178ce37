"""Run a command's job once, or once for each config of a sweep."""

import dataclasses
import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import yaml

from lsbbench.cli.messages import say
from lsbbench.cli.words import Words, sort_words
from lsbbench.config.compose import Config, Request, SweepJob, compose, is_sweep, sweep
from lsbbench.errors import InputError
from lsbbench.workflows.jobs import COMMON_KEYS, Job, Outcome, run_job
from lsbbench.workflows.run_log import console, logging_to_user

# The exit status of a run whose catalogue is partial.
PARTIAL = 3


@dataclass(frozen=True)
class SweptJob:
    """A finished job of a sweep: its `number`, the `overrides` that vary, and its `outcome`."""

    number: int
    overrides: dict[str, str]
    outcome: Outcome


@dataclass(frozen=True)
class Command:
    """A command that fills run folders.

    Attributes
    ----------
    job
        Does the work of one config.
    report, compare
        Present one job, or a sweep's folder and jobs.
    keys
        The config's top-level keys that it reads, beside `COMMON_KEYS`.
    tracked
        Whether its jobs go to MLflow unasked.
    """

    job: Job
    report: Callable[[Outcome], None]
    compare: Callable[[Path, list[SweptJob]], None]
    keys: tuple[str, ...]
    tracked: bool = False

    def run(self, argv: Sequence[str] | Words) -> int:
        """Do what the words ask, and return the exit status."""
        words = argv if isinstance(argv, Words) else sort_words(argv)
        request = dataclasses.replace(words.request, keys=(*COMMON_KEYS, *self.keys))
        config = {} if words.multirun and not words.show_config else compose(request)
        if words.show_config:
            say(yaml.safe_dump(config, sort_keys=False, allow_unicode=True).rstrip())
        elif words.multirun or is_sweep(config):
            return self._sweep(request, words.verbose)
        else:
            outcome = self._one(config, words.verbose)
            if outcome.reused:
                say(f"{outcome.folder} already holds this run. Set overwrite=true to redo it.\n")
            self.report(outcome)
            for note in outcome.notes:
                say(note)
            return PARTIAL if outcome.partial else 0
        return 0

    def _one(self, config: Config, verbose: bool, name: str = "") -> Outcome:
        with logging_to_user(verbose, name) as log:
            return run_job(self.job, config, log, self.tracked, name)

    def _sweep(self, request: Request, verbose: bool) -> int:
        folder = self._sweep_folder(request)

        def task(job: SweepJob) -> SweptJob | str:
            config = job.config | {"out": str(folder / str(job.number))}
            if job.parallel and config["workers"] is None:  # the launcher has the cores
                config["workers"] = 1
            swept = " ".join(f"{key}={value}" for key, value in job.overrides.items())
            try:
                outcome = self._one(config, verbose, swept or f"job {job.number}")
            except InputError as error:  # the other jobs go on
                return f"Job {job.number} ({swept}) failed: {error}"
            console(stderr=True).print(f"Job {job.number} has finished: {swept}", style="dim")
            return SweptJob(job.number, job.overrides, outcome)

        try:
            results = sweep(request, folder, task)
            if finished := [each for each in results if isinstance(each, SweptJob)]:
                self.compare(folder, finished)
        except OSError as error:
            raise InputError(f"Can't write to out={folder}: {error.strerror}.") from None
        for note in dict.fromkeys(note for job in finished for note in job.outcome.notes):
            say(note)
        if failed := [each for each in results if isinstance(each, str)]:
            raise InputError("\n".join(failed))
        for folder in (partial := [job.outcome.folder for job in finished if job.outcome.partial]):
            say(f"The catalogue in {folder} is partial: its manifest says why.", "bold red")
        return PARTIAL if partial else 0

    def _sweep_folder(self, request: Request) -> Path:
        if out := request.literals.get("out"):
            return Path(out).expanduser()
        incidental = ("workers", "cluster.", "overwrite", "hydra/", "hydra.launcher", "tracking.")
        words = [word for word in request.overrides if not word.startswith(incidental)]
        literals = {k: v for k, v in request.literals.items() if not k.startswith(incidental)}
        identity = repr((self.job.__module__, words, literals, request.base))
        return Path(f"runs/sweep-{hashlib.sha256(identity.encode()).hexdigest()[:8]}")
