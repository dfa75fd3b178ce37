"""Give a finished search another score or another cut, without searching again."""

import logging
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
from astropy.table import Table

from lsbbench.catalog import COMPLETENESS
from lsbbench.config.compose import Config
from lsbbench.errors import InputError
from lsbbench.evaluation import rescoring
from lsbbench.evaluation.report import EvaluationOptions, make_report
from lsbbench.evaluation.selection import SelectionFunction
from lsbbench.imaging.arrays import Floats
from lsbbench.io.images.data_options import without_unset_stars
from lsbbench.io.runs.folder import CONFIG, RunFolder, read_manifest, require_search, versions
from lsbbench.io.runs.writers import write_regions, write_table
from lsbbench.naming import place_on_sky
from lsbbench.pipeline import Pipeline, in_words
from lsbbench.selectors.evidence import RULED_OUT, EvidenceSelector, stored_evidence
from lsbbench.settings.options import from_mapping
from lsbbench.settings.yaml_files import read_yaml
from lsbbench.survey.findings import Findings
from lsbbench.survey.finished import CATALOG, DETECTIONS, Search
from lsbbench.workflows import finished_run
from lsbbench.workflows.completeness_files import finite, write_report
from lsbbench.workflows.jobs import Outcome, stage_configs
from lsbbench.workflows.run_log import RunLog
from lsbbench.workflows.search_files import OVERVIEW, REGIONS, redraw_overview

log = logging.getLogger(__name__)

# The selector's options that change only what is made of the stored evidence.
FREE_OPTIONS = ("model", "min_score")
# Folders in a run that follow from its score.
_DERIVED = ("export", "counts")
_INCIDENTAL = ("run", "out", "overwrite", "workers", "cluster")


def evidence_in(search: Search) -> Floats:
    """The evidence of each row of a run's catalogue, for today's network."""
    then, now = search.manifest["versions"]["lsbbench"], versions()["lsbbench"]
    if then != now:
        raise InputError(
            f"{search.folder} was searched by lsbbench {then}, whose evidence {now} can't weigh. "
            "Repeat the search with overwrite=true: that keeps the verdicts."
        )
    evidence = stored_evidence(search.catalog, search.detections)
    if evidence is None or search.config["selector"]["name"] != "evidence":
        raise InputError(f"{search.folder} needs detector=sersic and selector=evidence for this.")
    return evidence


def rescore_job(config: Config, run_log: RunLog) -> Outcome:
    """Rescore the config's ``run``, in its own folder or in a copy at ``out``."""
    require_search(run := Path(config["run"]).expanduser())
    search, pipeline = Search.open(run), Pipeline.from_config(config)
    evidence, config = evidence_in(search), config | stage_configs(pipeline)
    _require_only_the_score_differs(search, config)
    assert isinstance(pipeline.selector, EvidenceSelector)
    out = Path(config["out"] or run).expanduser()
    if out.resolve() != run.resolve():
        _copy(run, out)

    tables = _rescored(search, evidence, pipeline.selector)
    catalog, summary = tables[0], dict(search.manifest["summary"])
    catalog.meta["pipeline"] = in_words(pipeline)
    summary["metrics"] = summary["metrics"] | {"selected": int(catalog["selected"].sum())}
    rejections = Counter(catalog["rejected_by"][~catalog["selected"]].tolist())
    summary["rejected_by"] = dict(rejections.most_common())
    # Images that moved with the run are named where they are now, as the folder may differ.
    summary["fields"] = [
        each | {"data": search.located(each["data"])} for each in summary["fields"]
    ]
    saved = search.config | {
        "selector": config["selector"],
        "data": search.located(search.config["data"]),
    }
    layout = [[each["name"], each["data"]] for each in summary["fields"]]
    folder = RunFolder(
        "detect", saved | {"out": str(out), "overwrite": True}, search.inputs, layout
    )
    with run_log.claiming(folder):
        catalog, note = _with_completeness(catalog, out / finished_run.OWN, pipeline, search)
        with folder.publishing(summary) as scratch:
            for name in set(search.manifest["files"]) - {CATALOG, DETECTIONS, CONFIG}:
                shutil.copy2(out / name, scratch / name)
            write_table(catalog, scratch / CATALOG, "CATALOG")
            write_table(tables[1], scratch / DETECTIONS, "DETECTIONS")
            write_regions(catalog, scratch / REGIONS, on_sky=len(search.fields) > 1)
            redraw_overview(search, catalog, scratch / OVERVIEW)
    if "residual" in search.config.get("maps", ()):
        log.warning("The residual images still lack the galaxies that were selected before.")
    if stale := [str(out / name) for name in _DERIVED if (out / name).is_dir()]:
        log.warning("%s: this is of the earlier score and ids. Make it again.", " and ".join(stale))
    was = search.manifest["summary"]["metrics"]["selected"]
    return Outcome(out, summary, notes=[f"The earlier score selected {was}.", *note])


def _require_only_the_score_differs(search: Search, config: Config) -> None:
    fixed = {name: search.config["selector"].get(name) for name in FREE_OPTIONS}
    config = config | {"data": without_unset_stars(config["data"])}
    for key, value in (config | {"selector": config["selector"] | fixed}).items():
        if key not in _INCIDENTAL and search.config.get(key, value) != value:
            raise InputError(
                f"A finished run can take another selector.model or selector.min_score, but not "
                f"other {key} settings. To search again: --config {search.folder / CONFIG}."
            )


def _copy(run: Path, out: Path) -> None:
    if out.resolve().is_relative_to(run.resolve()) or (out.is_dir() and any(out.iterdir())):
        raise InputError(f"out={out} must be a new folder, outside {run}.")
    try:
        skipped = shutil.ignore_patterns(".*", *_DERIVED)
        shutil.copytree(run, out, ignore=skipped, dirs_exist_ok=True)
    except OSError as error:
        raise InputError(f"Can't copy {run} to out={out}: {error.strerror or error}.") from None


def _rescored(search: Search, evidence: Floats, selector: EvidenceSelector) -> tuple[Table, Table]:
    """Both tables, in the new order."""
    found = Findings.of(search.catalog, search.detections)
    rows = found.catalog
    rows["score"] = selector.rescore(rows["score"], evidence)
    rows["selected"] = selector.selects(rows["score"])
    verdicts = [rows["selected"], rows["score"] > RULED_OUT]
    rows["rejected_by"] = np.select(verdicts, ["", "low_score"], rows["rejected_by"])
    found = found.take(np.lexsort((rows["x"], rows["y"], -rows["score"])))
    catalog, detections = found.tables(search.catalog.meta)
    return place_on_sky(catalog, None), detections


def _with_completeness(
    catalog: Table, own: Path, pipeline: Pipeline, search: Search
) -> tuple[Table, list[str]]:
    """Have the run's completeness follow the new score, or else mark its column as stale."""
    manifest, outcomes = read_manifest(own), rescoring.load_outcomes(own)
    if manifest and outcomes and isinstance(pipeline.selector, EvidenceSelector):
        config = read_yaml(own / CONFIG)
        others = [kind for kind in stage_configs(pipeline) if kind != "selector"]
        if all(config[kind] == search.config[kind] for kind in others) and _is_of(manifest, search):
            config |= stage_configs(pipeline) | {"out": str(own), "overwrite": True}
            options = from_mapping(EvaluationOptions, config["evaluation"], "evaluation")
            outcomes = rescoring.rescored(outcomes, pipeline.selector)
            made = make_report(outcomes, options, in_words(pipeline))
            folder = RunFolder("completeness", config, manifest["inputs"])
            summary = manifest["summary"] | {"metrics": finite(made.metrics)}
            with folder.claim(), folder.publishing(summary) as scratch:
                write_report(made, outcomes, scratch)
            before, after = (each["metrics"]["found"] for each in (manifest["summary"], summary))
            note = f"Its completeness follows: {after:.0f} mocks are found, and {before:.0f} were."
            return SelectionFunction.load(own).annotate(catalog), [note]
    if "completeness" in catalog.colnames:
        catalog["completeness"][:] = np.nan
        catalog[
            "completeness"
        ].description = f"stale, as the score has changed: {COMPLETENESS.description}"
        log.warning(
            "The column completeness is stale, and is now NaN. Measure it again: "
            "lsbbench completeness %s overwrite=true",
            own.parent,
        )
    return catalog, []


def _is_of(measurement: dict[str, list[dict[str, str]]], search: Search) -> bool:
    """Whether a measurement's mocks went into a search's images."""
    then, now = ({each["sha256"] for each in m["inputs"]} for m in (measurement, search.manifest))
    return now <= then
