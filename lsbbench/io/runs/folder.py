"""A run's folder: who may write to it, and how its files come to be there whole."""

import contextlib
import datetime
import functools
import hashlib
import json
import os
import platform
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from lsbbench.errors import InputError
from lsbbench.execution.locks import FOLDER_LOCK, locked
from lsbbench.execution.whole_files import replacing
from lsbbench.io.images.data_options import without_unset_stars
from lsbbench.registry import plugins_in
from lsbbench.settings.yaml_files import read_yaml

FORMAT_VERSION = 1
MANIFEST, CONFIG, LOG = "manifest.json", "config.yaml", "run.log"
PACKAGES = ("lsbbench", "numpy", "scipy", "astropy", "numba", "scikit-image", "sep", "hydra-core")
# These keys say where and how a run is made, and have no bearing on its result.
_INCIDENTAL = ("out", "overwrite", "workers", "cluster")


@functools.cache
def versions() -> dict[str, str]:
    """The versions of Python and of the packages that shape a result."""
    return {"python": platform.python_version()} | {name: version(name) for name in PACKAGES}


def _settings(config: Mapping[str, Any]) -> dict[str, Any]:
    settings = {key: value for key, value in config.items() if key not in _INCIDENTAL}
    return settings | ({"data": without_unset_stars(config["data"])} if "data" in config else {})


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """Return a folder's manifest, or None if it has none."""
    path = folder / MANIFEST
    if not path.is_file():
        return None
    try:
        manifest = dict(json.loads(path.read_text("utf-8")))
        newer = manifest["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or not lsbbench's.") from None
    if newer:
        raise InputError(f"{folder} was written by a newer lsbbench. Upgrade to open it.")
    return manifest


def require_search(run: Path) -> list[dict[str, str]]:
    """Refuse a folder that is not a finished search, and return its inputs."""
    manifest = read_manifest(run)
    if manifest and manifest["status"] == "partial":
        raise InputError(f"The catalogue in {run} is partial. Repeat its command to finish it.")
    if not manifest or (manifest["command"], manifest["status"]) != ("detect", "complete"):
        raise InputError(f"{run} is not a finished run of `lsbbench detect`.")
    return list(manifest["inputs"])


def changed_plugins(manifest: Mapping[str, Any], config: Mapping[str, Any]) -> str:
    """Name the plug-ins of a config that have been edited or upgraded since a run used them."""
    then = manifest.get("plugins", {})
    return " and ".join(
        f"{kind}={config[kind]['name']}"
        for kind, now in plugins_in(config).items()
        if then.get(kind, now) != now and then[kind]["package"] == now["package"]
    )


@dataclass(frozen=True)
class RunFolder:
    """The folder of one `command`, with its resolved `config`, on the `inputs` identified.

    `layout` is whatever else shapes the result, such as the content of a table of fields.
    """

    command: str
    config: Mapping[str, Any]
    inputs: Sequence[Mapping[str, Any]] = ()
    layout: Any = None

    @functools.cached_property
    def plugins(self) -> dict[str, dict[str, str]]:
        """Where each stage that is not ours comes from."""
        return plugins_in(self.config)

    @functools.cached_property
    def fingerprint(self) -> str:
        """The same for two runs if their results must be the same."""
        content = [self.command, _settings(self.config), list(self.inputs), self.layout]
        content += [version("lsbbench"), *self.plugins.values()]
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()

    @property
    def path(self) -> Path:
        """``out``, or else a folder under ``runs/`` that only this run would choose."""
        default = f"runs/{self.command}-{self.fingerprint[:8]}"
        return Path(self.config["out"] or default).expanduser()

    @contextlib.contextmanager
    def claim(self) -> Iterator[dict[str, Any] | None]:
        """Lock the folder. Yield its manifest if it holds this very run, finished, else None."""
        new = [each for each in (self.path, *self.path.parents) if not each.exists()]
        with locked(self.path):
            try:
                yield self._finished_before()
            except InputError:  # a run that never got going leaves nothing behind
                with contextlib.suppress(OSError):
                    if new and {each.name for each in self.path.iterdir()} <= {LOG, FOLDER_LOCK}:
                        shutil.rmtree(self.path)
                        for parent in new[1:]:
                            parent.rmdir()
                raise

    def _finished_before(self) -> dict[str, Any] | None:
        manifest = read_manifest(self.path)
        if manifest is None or manifest["status"] == "writing" or self.config["overwrite"]:
            return None
        # A partial run goes on with the same settings, even if a damaged input has been mended.
        if manifest["status"] == "partial" and self._has_settings_of(self.path / CONFIG):
            return None
        if manifest["fingerprint"] != self.fingerprint:
            other = "other inputs or settings"
            if changed := changed_plugins(manifest, self.config):
                other = f"other code for {changed}"
            raise InputError(
                f"out={self.path} holds a finished run with {other}. "
                "Choose another out, or set overwrite=true."
            )
        return manifest if all((self.path / name).exists() for name in manifest["files"]) else None

    def _has_settings_of(self, saved: Path) -> bool:
        return not saved.exists() or _settings(read_yaml(saved)) == _settings(self.config)

    def require_free(self, names: Sequence[str]) -> None:
        """Refuse to replace a file that no run wrote, unless asked; or an input, ever."""
        ours = (read_manifest(self.path) or {}).get("files", [])
        inputs = {Path(each["path"]).resolve() for each in self.inputs}
        for name in (*names, CONFIG):
            if (self.path / name).resolve() in inputs:
                raise InputError(
                    f"The run would replace its input {self.path / name}. Choose another out."
                )
            if (self.path / name).exists() and name not in ours and not self.config["overwrite"]:
                raise InputError(
                    f"{self.path / name} exists, and no run wrote it. "
                    "Choose another out, or set overwrite=true."
                )

    @contextlib.contextmanager
    def publishing(self, summary: Mapping[str, Any], partial: bool = False) -> Iterator[Path]:
        """Yield a scratch folder. At the end, its files replace those of the last run."""
        scratch = self.path / ".partial"
        shutil.rmtree(scratch, ignore_errors=True)
        try:
            scratch.mkdir()
            yield scratch
            saved = {k: v for k, v in self.config.items() if k not in {*_INCIDENTAL} - {"workers"}}
            text = yaml.safe_dump(saved, sort_keys=False, allow_unicode=True)
            (scratch / CONFIG).write_text(text, "utf-8")
            names = sorted(path.name for path in scratch.iterdir())
            self.require_free(names)
            stale = set((read_manifest(self.path) or {}).get("files", [])) - set(names)
            self._write_manifest("writing", [*names, *stale], summary)
            for name in names:
                (scratch / name).replace(self.path / name)
            inputs = {Path(each["path"]).resolve() for each in self.inputs}
            for path in (self.path / Path(name).name for name in stale):
                if path.resolve() not in inputs:
                    path.unlink(missing_ok=True)
            self._write_manifest("partial" if partial else "complete", names, summary)
        except OSError as error:
            raise InputError(
                f"Can't write to out={self.path}: {error.strerror or error}. "
                "The same command will resume."
            ) from None
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def _write_manifest(self, status: str, files: list[str], summary: Mapping[str, Any]) -> None:
        manifest = {
            "format_version": FORMAT_VERSION,
            "command": self.command,
            "status": status,
            "written": datetime.datetime.now(datetime.UTC).isoformat(timespec="milliseconds"),
            "fingerprint": self.fingerprint,
            "versions": versions() | {of["package"]: of["version"] for of in self.plugins.values()},
            "plugins": self.plugins,
            "folder": os.path.abspath(self.path),  # noqa: PTH100 (links stay as they are)
            "inputs": list(self.inputs),
            "files": files,
            "summary": summary,
        }
        with (
            replacing(self.path / MANIFEST) as scratch,
            scratch.open("w", encoding="utf-8") as file,
        ):
            json.dump(manifest, file, indent=1)
            file.write("\n")
