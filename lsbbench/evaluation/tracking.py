"""A finished run folder, as a run in MLflow."""

import contextlib
import json
import logging
import os
import re
import sqlite3
import textwrap
import time
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lsbbench.errors import InputError
from lsbbench.execution.locks import holding
from lsbbench.io.runs.folder import CONFIG, LOG, MANIFEST, read_manifest
from lsbbench.settings.options import OptionError
from lsbbench.settings.yaml_files import read_yaml

# Where `mlflow ui` looks when it is started in the same folder.
DEFAULT_URI = "sqlite:///mlflow.db"
_SQLITE = "sqlite:///"
# Larger files stay in the run folder alone.
LARGEST_ARTIFACT = 20_000_000
_BATCH, _LONGEST_PARAMETER = 100, 6000


@dataclass(frozen=True)
class TrackingOptions:
    """The ``tracking.*`` keys.

    Parameters
    ----------
    enabled
        None means yes for a completeness run, and for a search if `uri` is set.
    uri
        The store. None means ``$MLFLOW_TRACKING_URI``, or else `DEFAULT_URI`.
    experiment
        The MLflow experiment that takes the runs.
    """

    enabled: bool | None = None
    uri: str | None = None
    experiment: str = "lsbbench"

    def __post_init__(self) -> None:
        if self.uri is not None and "://" not in self.uri and not self.uri.startswith("databricks"):
            raise OptionError(
                f"uri must be like {DEFAULT_URI} or http://host:5000, not '{self.uri}'."
            )
        if not self.experiment.strip():
            raise OptionError("experiment can't be empty.")

    @property
    def store(self) -> str:
        """The URI in use."""
        return self.uri or os.environ.get("MLFLOW_TRACKING_URI") or DEFAULT_URI


def without_passwords(text: str) -> str:
    """Hide the password of any URI in `text`."""
    return re.sub(r"(://[^/:@\s]*):[^/\s]*@", r"\1:***@", text)


def track(folder: Path, metrics: Mapping[str, float], name: str, options: TrackingOptions) -> str:
    """Log a finished run, unless the store has it already, and return MLflow's id for it.

    Raises `InputError`, saying where the results are, if the store fails.
    """
    try:
        with _quiet_mlflow():
            client, experiment = _open(options)
            return _log(client, experiment, folder, metrics, name)
    except Exception as error:  # databases, servers and MLflow itself each raise their own kinds
        reason = _reason(error)
        message = (
            f"The MLflow store {options.store} failed: {reason}\nThe results are safe in {folder}. "
            "The same command, with a working tracking.uri, logs them without running again."
        )
        raise InputError(without_passwords(message)) from None


def _reason(error: BaseException) -> str:
    """The system's own words if it is behind the error, or else the error's first line."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, OSError) and isinstance(cause.strerror, str):
            return f"{cause.strerror.lower()}."
        cause = cause.__cause__ or cause.__context__
    return textwrap.shorten(str(error).strip().partition("\n")[0] or type(error).__name__, 200)


@contextlib.contextmanager
def _quiet_mlflow() -> Iterator[None]:
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")  # its own 7 take four minutes
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "30")
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)  # it reports each step of creating a database
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(before)


def _open(options: TrackingOptions) -> tuple[Any, str]:
    """Return a client and the experiment's id, creating the store and the experiment if need be."""
    from mlflow import MlflowClient, MlflowException  # takes seconds, so only when it is needed

    uri, artifacts = options.store, None
    with contextlib.ExitStack() as locks:
        if uri.startswith(_SQLITE):
            path = Path(uri.removeprefix(_SQLITE)).expanduser().absolute()
            path.parent.mkdir(parents=True, exist_ok=True)
            uri, artifacts = f"{_SQLITE}{path}", path.with_name(f"{path.stem}-artifacts").as_uri()
            # Two processes that create the database at once corrupt it.
            locks.enter_context(holding(Path(f"{path}.lock"), timeout=300))
            _require_database(path)
        client = MlflowClient(uri)
        if client.get_experiment_by_name(options.experiment) is None:
            with contextlib.suppress(MlflowException):  # on a server, another job may be first
                return client, client.create_experiment(options.experiment, artifacts)
        experiment = client.get_experiment_by_name(options.experiment)
        if experiment is None:
            raise OSError(f"it did not let us create the experiment '{options.experiment}'")
        return client, experiment.experiment_id


def _require_database(path: Path) -> None:
    """Fail at once where MLflow would try again for minutes."""
    with contextlib.closing(sqlite3.connect(path, timeout=60)) as database:
        database.execute("PRAGMA schema_version")


def _log(
    client: Any, experiment: str, folder: Path, metrics: Mapping[str, float], name: str
) -> str:
    from mlflow.entities import Metric, Param

    manifest = read_manifest(folder) or {}
    identity = f"{manifest['fingerprint'][:16]}-{manifest['written']}"
    query = f"tags.identity = '{identity}' and attributes.status = 'FINISHED'"
    if earlier := client.search_runs([experiment], query, max_results=1):
        return str(earlier[0].info.run_id)

    tags = {"identity": identity, "command": manifest["command"], "out": str(folder.absolute())}
    tags |= {f"version.{package}": number for package, number in manifest["versions"].items()}
    now = int(time.time() * 1000)
    started = now - int(1000 * manifest["summary"].get("wall_seconds", 0))
    run = client.create_run(experiment, started, tags, name).info.run_id
    try:
        parameters = [Param(key, value) for key, value in _flatten(read_yaml(folder / CONFIG))]
        for first in range(0, len(parameters), _BATCH):
            client.log_batch(run, params=parameters[first : first + _BATCH])
        safe = {re.sub(r"[^\w.-]", "_", key): value for key, value in metrics.items()}
        client.log_batch(run, metrics=[Metric(key, value, now, 0) for key, value in safe.items()])
        for path in (folder / each for each in (*manifest["files"], MANIFEST, LOG)):
            if path.is_file() and path.stat().st_size <= LARGEST_ARTIFACT:
                client.log_artifact(run, str(path))
    except BaseException:
        with contextlib.suppress(Exception):
            client.set_terminated(run, "FAILED")
        raise
    client.set_terminated(run)
    return str(run)


def _flatten(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            text = value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
            yield f"{prefix}{key}", text[:_LONGEST_PARAMETER]
