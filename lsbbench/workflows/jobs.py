"""One job, from its config to its folder. A command and its function both run it this way."""

import dataclasses
import os
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from lsbbench import registry
from lsbbench.config.compose import Config, Request, compose, is_sweep
from lsbbench.config.words import request_of
from lsbbench.errors import InputError
from lsbbench.evaluation.tracking import TrackingOptions, track, without_passwords
from lsbbench.pipeline import Pipeline
from lsbbench.settings.options import from_mapping, require_at_least, to_mapping
from lsbbench.workflows.run_log import RunLog

PathLike = str | os.PathLike[str]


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


COMMON_KEYS = tuple(field.name for field in dataclasses.fields(RunOptions))


@dataclass(frozen=True)
class Outcome:
    """A finished job: its `folder`, its manifest's `summary`, and `notes` to print after it."""

    folder: Path
    summary: dict[str, Any]
    reused: bool = False
    notes: Sequence[str] = ()

    @property
    def partial(self) -> bool:
        """Whether a part of its work failed."""
        return bool(self.summary.get("failed"))


Job = Callable[[Config, RunLog], Outcome]


def run_job(
    job: Job, config: Config, log: RunLog, tracked: bool = False, name: str = ""
) -> Outcome:
    """Run a job. It goes to MLflow if the config asks, or by default if it is `tracked`."""
    options = from_mapping(RunOptions, {key: config[key] for key in COMMON_KEYS})
    tracking = from_mapping(TrackingOptions, config.get("tracking", {}), "tracking")
    settings = {k: v for k, v in config.items() if k not in ("tracking", "hydra")}
    with threadpool_limits(1):
        outcome = job(settings | to_mapping(options), log)
    if not (tracked or tracking.uri if tracking.enabled is None else tracking.enabled):
        return outcome
    try:
        track(outcome.folder, outcome.summary["metrics"], name or outcome.folder.name, tracking)
    except InputError as error:
        log.console.print(f"Warning: {error}", style="yellow")
        return outcome
    store = without_passwords(tracking.store)
    note = f"To see it in MLflow: mlflow ui --backend-store-uri {shlex.quote(store)}"
    note = f"It is tracked at {store}." if store.startswith("http") else note
    return dataclasses.replace(outcome, notes=[*outcome.notes, note])


def config_of(
    keys: Sequence[str],
    overrides: Sequence[str],
    arguments: Mapping[str, Any],
    pipeline: Pipeline | None = None,
    base: Path | None = None,
) -> Config:
    """The config of a call from Python. Of its `arguments`, by dotted key, None is not given."""
    if not isinstance(pipeline, Pipeline | None):
        raise InputError(f"pipeline must be a Pipeline, not {pipeline!r}.")
    for word in overrides:
        if not isinstance(word, str) or ("=" not in word and not word.startswith("~")):
            is_file = isinstance(word, str | os.PathLike)
            advice = "Give several files as a list" if is_file else "Give each as its own string"
            raise InputError(f"{word!r} is no override, such as 'tiles.size=1024'. {advice}.")
        if arguments.get(key := word.partition("=")[0]) is not None:
            raise InputError(f"'{word}' would be ignored: an argument of the function sets {key}.")
        if pipeline and re.split("[.=]", word)[0] in registry.KINDS:
            raise InputError(f"'{word}' would be ignored: the pipeline has all the stages.")
    request = request_of(overrides)
    literals = {**request.literals, **{k: v for k, v in arguments.items() if v is not None}}
    config = compose(Request(request.overrides, literals, (), base, (*COMMON_KEYS, *keys)))
    if is_sweep(config):
        raise InputError("That experiment is a sweep. Give each of its swept keys one value.")
    return config | (stage_configs(pipeline) if pipeline else {})


def stage_configs(pipeline: Pipeline) -> Config:
    """Every option of every stage, in the types that the stages hold."""
    return {kind: registry.to_config(kind, getattr(pipeline, kind)) for kind in registry.KINDS}
