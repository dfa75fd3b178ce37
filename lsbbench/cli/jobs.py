"""Run a command's job once, or once for each config of a sweep."""

import dataclasses
import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from threadpoolctl import threadpool_limits

from lsbbench.cli.messages import RunLog, console, logging_to_user, say
from lsbbench.cli.words import Words, sort_words
from lsbbench.config.compose import Config, Request, compose, sweep
from lsbbench.errors import InputError
from lsbbench.options import from_mapping, require_at_least, to_mapping


@dataclass(frozen=True)
class RunOptions:
    """The keys that every command has."""

    out: str | None = None
    overwrite: bool = False
    seed: int = 0
    workers: int | None = None

    def __post_init__(self) -> None:
        require_at_least(0, seed=self.seed)
        require_at_least(1, workers=self.workers)


@dataclass(frozen=True)
class Outcome:
    """A finished job: its run `folder`, its manifest's `summary`, and whether it was `reused`."""

    folder: Path
    summary: dict[str, Any]
    reused: bool = False


@dataclass(frozen=True)
class SweptJob:
    """A job of a sweep: its `number`, the `overrides` that made it, and its outcome or error."""

    number: int
    overrides: dict[str, str]
    outcome: Outcome | None = None
    error: str = ""


Job = Callable[[Config, RunLog], Outcome]
Comparison = Callable[[Path, list[SweptJob]], None]


def run_command(
    argv: Sequence[str], job: Job, report: Callable[[Outcome], None], compare: Comparison
) -> int:
    """Do what the words ask, and return the exit status."""
    words = sort_words(argv)
    if words.show_config:
        say(yaml.safe_dump(compose(words.request), sort_keys=False, allow_unicode=True).rstrip())
        return 0
    if words.multirun:
        return _run_sweep(words, job, compare)
    outcome = _run_job(job, compose(words.request), words.verbose)
    if outcome.reused:
        say(f"{outcome.folder} already holds this run. Set overwrite=true to make it again.\n")
    report(outcome)
    return 0


def _run_job(job: Job, config: Config, verbose: bool) -> Outcome:
    common = {field.name: config[field.name] for field in dataclasses.fields(RunOptions)}
    options = from_mapping(RunOptions, common)
    with logging_to_user(verbose) as log, threadpool_limits(options.workers):
        return job(config | to_mapping(options), log)


def _run_sweep(words: Words, job: Job, compare: Comparison) -> int:
    folder = _sweep_folder(words.request, job)

    def task(config: Config, number: int, overrides: list[str]) -> SweptJob:
        chosen = dict(word.partition("=")[::2] for word in overrides)
        try:
            outcome = _run_job(job, config | {"out": str(folder / str(number))}, words.verbose)
        except InputError as error:  # the other jobs go on
            return SweptJob(number, chosen, error=str(error))
        console(stderr=True).print(f"Job {number} has finished: {' '.join(overrides)}", style="dim")
        return SweptJob(number, chosen, outcome)

    try:
        jobs = sweep(words.request, folder, task)
    except OSError as error:
        raise InputError(f"Can't write to out={folder}: {error.strerror}.") from None
    varied = [k for k in jobs[0].overrides if len({each.overrides.get(k) for each in jobs}) > 1]
    jobs = [dataclasses.replace(j, overrides={k: j.overrides[k] for k in varied}) for j in jobs]
    if finished := [each for each in jobs if each.outcome]:
        compare(folder, finished)
    if failed := [f"Job {each.number} failed: {each.error}" for each in jobs if each.error]:
        raise InputError("\n".join(failed))
    return 0


def _sweep_folder(request: Request, job: Job) -> Path:
    if out := request.literals.get("out"):
        return Path(out).expanduser()
    words = [w for w in request.overrides if not w.startswith(("workers=", "overwrite=", "hydra/"))]
    identity = repr((job.__module__, words, request.literals, request.base))
    return Path(f"runs/sweep-{hashlib.sha256(identity.encode()).hexdigest()[:8]}")
