"""Adding each candidate's completeness to the catalogue of a finished search."""

from pathlib import Path

import numpy as np

from lsbbench.config.compose import Config
from lsbbench.errors import InputError
from lsbbench.evaluation.selection import SelectionFunction
from lsbbench.execution.locks import locked
from lsbbench.execution.whole_files import replacing
from lsbbench.io.runs.folder import CONFIG, read_manifest
from lsbbench.io.runs.writers import read_written, write_table
from lsbbench.settings.yaml_files import read_yaml
from lsbbench.survey.finished import CATALOG, Search


def require_search(run: Path) -> list[dict[str, str]]:
    """Refuse a folder that is not a finished search, and return its inputs."""
    manifest = read_manifest(run)
    if manifest and manifest["status"] == "partial":
        raise InputError(f"The catalogue in {run} is partial. Repeat its command to finish it.")
    if not manifest or (manifest["command"], manifest["status"]) != ("detect", "complete"):
        raise InputError(f"{run} is not a finished run of `lsbbench detect`.")
    return list(manifest["inputs"])


def require_one_field(run: Path) -> None:
    """Refuse a survey, whose fields differ in depth and seeing."""
    if len(fields := Search.open(run).fields) > 1 or read_yaml(run / CONFIG)["fields"]:
        raise InputError(
            f"{run} is a survey of {len(fields)} field(s), and completeness is measured on one. "
            "Run `lsbbench completeness` on a typical field's images with out=DIR, and then "
            f"`lsbbench completeness {run} selection=DIR`."
        )


def require_same_search(run: Path, settings: Config, inputs: list[dict[str, str]]) -> None:
    """Refuse to describe a catalogue by the completeness of other images or another pipeline."""
    for then, now in zip(require_search(run), inputs, strict=False):
        if then["sha256"] != now["sha256"]:
            raise InputError(f"{now['path']} is not the image that {run} searched.")
    search = Search.open(run)
    search.warn_of_other_version()
    saved = search.config | {"data": {"stars": None} | search.located(search.config["data"])}
    for key, section in settings.items():
        # An option that a later release added is not in the saved config, and has its default.
        if any(section.get(name) != value for name, value in saved[key].items()):
            raise InputError(
                f"{run} was made with other {key} settings, so this would not be its completeness. "
                "To compare pipelines, give the images in place of the folder; on the command "
                f"line, --config {run / CONFIG} does that."
            )


def add_completeness(run: Path, selection: SelectionFunction) -> str:
    """Rewrite a run's catalogue with the column ``completeness``, and say what was done."""
    require_search(run)
    with locked(run):
        catalog = selection.annotate(read_written(run / CATALOG))
        if (band := catalog.meta["bands"][0]) != selection.band:
            raise InputError(
                f"The selection function is for band {selection.band}, and {run} for {band}."
            )
        try:
            with replacing(run / CATALOG) as scratch:
                write_table(catalog, scratch, "CATALOG")
        except OSError as error:
            raise InputError(f"Can't write to {run}: {error.strerror or error}.") from None
    outside = int(np.isnan(catalog["completeness"][catalog["selected"]]).sum())
    remark = f" It is NaN outside the mocks' range: in {outside} of the selected rows."
    return f"Added the column completeness to {run / CATALOG}.{remark * bool(outside)}"
