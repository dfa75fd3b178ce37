"""``lsbbench detect``."""

import logging
import shlex
import shutil
import time
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from astropy.table import Table

from lsbbench import registry
from lsbbench.cli.jobs import Command, Outcome, SweptJob
from lsbbench.cli.messages import RunLog, figure, say, show_table
from lsbbench.cli.search_files import OVERVIEW, file_names, write_search
from lsbbench.config.compose import Config
from lsbbench.execution import checkpoints
from lsbbench.execution.dask_cluster import ClusterOptions
from lsbbench.execution.executor import Executor
from lsbbench.imaging.noise import DEPTH_BOX, DEPTH_SIGMA
from lsbbench.io.runs.folder import LOG, MANIFEST, RunFolder
from lsbbench.io.runs.writers import read_written
from lsbbench.pipeline import Pipeline
from lsbbench.settings.options import from_mapping, to_mapping
from lsbbench.survey.fields import Source, inputs_of, open_fields, with_absolute_paths
from lsbbench.survey.finished import CATALOG
from lsbbench.survey.maps import DEPTH
from lsbbench.survey.search import gather, search_fields
from lsbbench.survey.summary import summarise
from lsbbench.survey.tiled import TiledField
from lsbbench.survey.tiles import TileOptions

SEARCH_KEYS = ("data", *registry.KINDS, "tiles", "cluster", "tracking")
BEST_SHOWN, FAILURES_SHOWN, WARNINGS_SHOWN = 10, 10, 3


@dataclass(frozen=True)
class DetectOptions:
    """The keys of ``detect`` alone: a table of `fields`, and the `maps` to write."""

    fields: str | None = None
    maps: tuple[Literal["segmentation", "residual"], ...] = ()


@dataclass(frozen=True, eq=False)
class Searched:
    """The `fields` of a search that is done, its tables, and its manifest's `summary`."""

    fields: list[TiledField]
    catalog: Table
    detections: Table
    summary: dict[str, Any]


def main(argv: Sequence[str]) -> int:
    """Run the command."""
    return Command(detect, report, compare, (*SEARCH_KEYS, "fields", "maps")).run(argv)


def detect(config: Config, log: RunLog) -> Outcome:
    """Search the files of a config, and fill its run folder."""
    pipeline = Pipeline.from_config(config)
    options = from_mapping(
        DetectOptions, {"fields": config["fields"], "maps": config["maps"] or ()}
    )
    config = config | stage_configs(pipeline) | {"tiles": to_mapping(tile_options(config))}
    config["maps"] = sorted(set(options.maps))
    with executor_of(config) as executor:
        sources = open_fields(config["data"], options.fields, executor)
        if options.fields:
            config["fields"] = str(Path(options.fields).expanduser().absolute())
            config["data"] = with_absolute_paths(config["data"])
        else:
            config["data"] = sources[0].data
        described = [[each.name, each.data] for each in sources]
        folder = RunFolder("detect", config, inputs_of(sources), described)
        with log.claiming(folder) as finished:
            if finished:
                return Outcome(folder.path, finished, reused=True)
            folder.require_free(file_names(sources, options.maps))
            done = search(sources, folder, executor, log)
            executor.close()
            with folder.publishing(done.summary, partial=bool(done.summary["failed"])) as scratch:
                write_search(
                    done.fields, done.catalog, done.detections, done.summary, options.maps, scratch
                )
            if not done.summary["failed"]:
                shutil.rmtree(folder.path / checkpoints.FOLDER, ignore_errors=True)
    return Outcome(folder.path, done.summary)


def search(sources: list[Source], folder: RunFolder, executor: Executor, log: RunLog) -> Searched:
    """Search what the checkpoints in a claimed folder do not cover yet."""
    started, config = time.perf_counter(), dict(folder.config)
    residual, root = "residual" in config.get("maps", ()), folder.path / checkpoints.FOLDER
    settings = {key: config[key] for key in (*registry.KINDS, "tiles")}
    settings |= {"residual": residual, "version": version("lsbbench")}
    tiles, alone = tile_options(config), len(sources) == 1
    fields = [TiledField.plan(source, tiles, settings, root, alone) for source in sources]
    if set(root.glob("*/")) - {each.checkpoints.folder for each in fields}:
        logging.getLogger(__name__).warning(
            "%s has checkpoints of other inputs or settings, which are not used.", folder.path
        )
    with log.progress("tiles") as on_progress:
        failed = search_fields(
            Pipeline.from_config(config),
            fields,
            executor,
            residual=residual,
            on_progress=on_progress,
        )
    catalog, detections = gather(fields)
    summary = summarise(fields, catalog, detections, failed)
    summary["wall_seconds"] = round(time.perf_counter() - started, 1)
    return Searched(fields, catalog, detections, summary)


def executor_of(config: Config) -> Executor:
    """The workers that a config asks for."""
    return Executor(config["workers"], from_mapping(ClusterOptions, config["cluster"], "cluster"))


def tile_options(config: Config) -> TileOptions:
    """Check a config's ``tiles``."""
    return from_mapping(TileOptions, config["tiles"], "tiles")


def stage_configs(pipeline: Pipeline) -> Config:
    """Every option of every stage, in the types that the stages hold."""
    return {kind: registry.to_config(kind, getattr(pipeline, kind)) for kind in registry.KINDS}


def report(outcome: Outcome) -> None:
    """Print the counts, the best candidates, where the files are, and what to do next."""
    summary, folder = outcome.summary, outcome.folder
    describe_search(summary)
    catalog = read_written(folder / CATALOG)
    texts = ["id", "name", *["field"] * (len(summary["fields"]) > 1)]
    numbers = ("x", "y", "mag", "r_e", "mu_e", "score")
    if best := [
        [*(row[key] for key in texts), *(figure(row[key]) for key in numbers)]
        for row in catalog[catalog["selected"]][:BEST_SHOWN]
    ]:
        show_table([*texts, "x", "y", "mag", "r_e (″)", "mu_e", "score"], best)
    say(f"The catalogue is {folder / CATALOG}; look at {folder / OVERVIEW}.")
    if failed := summary["failed"]:
        say("The catalogue is partial. This was not searched:", "bold red")
        for each in failed[:FAILURES_SHOWN]:
            say(f"  {each['part']}: {each['reason']}")
        if more := failed[FAILURES_SHOWN:]:
            say(f"  and {len(more)} more.")
        say(f"{folder / LOG} has the details. The same command retries only what failed.")
    elif len(catalog):
        say(f"To judge the candidates: lsbbench review {shlex.quote(str(folder))}")


def describe_search(summary: dict[str, Any]) -> None:
    """Print what was searched, how deep it is, and how many objects came of it."""
    counts, area = summary["metrics"], summary["metrics"]["area_deg2"]
    parts = {"fields": len(summary["fields"]), "tiles": summary["tiles"]}
    split = " and ".join(f"{count:,} {what}" for what, count in parts.items() if count > 1)
    unit, factor, digits = ("deg²", 1, 4) if area >= 0.25 else ("arcmin²", 3600, 3)
    # A run of an earlier release has no depth map, nor anything that follows from it.
    areas = counts.get("searched_deg2", area), area
    extent = " of ".join(dict.fromkeys(f"{each * factor:.{digits}g}" for each in areas))
    say(
        f"Searched {extent} {unit}"
        f"{f' in {split}' * bool(split)}, at {summary['pixel_scale']:.3g}″ a pixel:"
    )
    for band in summary["bands"]:
        say(
            f"  {band['name']}: PSF {figure(band['psf_fwhm'], 2)}″, zero point "
            f"{band['zero_point']:.2f}, depth {figure(band['depth'])} mag/arcsec² "
            f"({DEPTH_SIGMA}σ in {DEPTH_BOX}″ × {DEPTH_BOX}″)"
        )
    if summary.get("depth_reached") is not None:
        say(
            f"The median depth reached is {summary['depth_reached']:.1f} mag/arcsec² in "
            f"{summary['bands'][0]['name']}, from all bands; the pixel noise implies "
            f"{figure(summary['depth_implied'])}. {DEPTH} is its map."
        )
    warnings = summary.get("warnings", [])
    for each in warnings[:WARNINGS_SHOWN]:
        say(f"Warning: {each['message']}", "yellow")
    if more := len(warnings[WARNINGS_SHOWN:]):
        say(f"{MANIFEST} has such a warning for {more:,} more of the fields.", "yellow")
    say(f"Selected {counts['selected']} of {counts['candidates']} candidates.", "bold")
    if rules := list(summary["rejected_by"].items())[:5]:
        say(f"Most rejections: {', '.join(f'{rule} {count}' for rule, count in rules)}.")


def compare(folder: Path, jobs: list[SweptJob]) -> None:
    """Print a line for each job of a sweep."""
    counts = ("candidates", "selected")
    rows = [
        [
            job.outcome.folder,
            *job.overrides.values(),
            *map(job.outcome.summary["metrics"].get, counts),
        ]
        for job in jobs
    ]
    show_table(["out", *jobs[0].overrides, *counts], rows)
