"""``lsbbench detect``."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table

from lsbbench import registry
from lsbbench.cli.jobs import Outcome, SweptJob, run_command
from lsbbench.cli.messages import RunLog, figure, say, show_table
from lsbbench.config.compose import Config
from lsbbench.io.images import data_options, read_data
from lsbbench.io.run_folder import LOG, RunFolder, identify
from lsbbench.io.writers import write_regions, write_table
from lsbbench.options import to_mapping
from lsbbench.pipeline import Pipeline, Result
from lsbbench.plots.overview import overview

CATALOG, DETECTIONS, REGIONS, OVERVIEW = FILES = (
    "catalog.fits",
    "detections.fits",
    "catalog.reg",
    "overview.png",
)
BEST_SHOWN = 10


def main(argv: Sequence[str]) -> int:
    """Run the command."""
    return run_command(argv, detect, report, compare)


def detect(config: Config, log: RunLog) -> Outcome:
    """Search the files of a config, and fill its run folder."""
    pipeline, data = Pipeline.from_config(config), data_options(config["data"])
    field = read_data(data)
    inputs = [identify(Path(file)) for file in data.files]
    resolved = {"data": to_mapping(data) | {"files": [each["path"] for each in inputs]}}
    folder = RunFolder("detect", config | resolved | stage_configs(pipeline), inputs)
    with folder.claim() as finished:
        if finished:
            return Outcome(folder.path, finished["summary"], reused=True)
        folder.require_free(FILES)
        log.write_to(folder.path / LOG)
        result = pipeline(field)
        summary = summarise(result)
        with folder.publishing(summary) as scratch:
            write_result(result, scratch)
    return Outcome(folder.path, summary)


def stage_configs(pipeline: Pipeline) -> Config:
    """Every option of every stage, in the types that the stages hold."""
    return {kind: registry.to_config(kind, getattr(pipeline, kind)) for kind in registry.KINDS}


def write_result(result: Result, folder: Path) -> None:
    """Write the files of a search."""
    write_table(result.catalog, folder / CATALOG, "CATALOG")
    write_table(result.detections, folder / DETECTIONS, "DETECTIONS")
    write_regions(result.catalog, folder / REGIONS)
    overview(result).savefig(folder / OVERVIEW)


def summarise(result: Result) -> dict[str, Any]:
    """What the manifest says of a search."""
    field, catalog = result.field, result.catalog
    bands = [
        to_mapping(band)
        | {"noise": sigma, "depth": band.zero_point - 2.5 * np.log10(sigma / field.pixel_scale**2)}
        for band, sigma in zip(field.bands, field.sigma.tolist(), strict=True)
    ]
    rules = Counter(catalog["rejected_by"][~catalog["selected"]].tolist())
    return {
        "area_deg2": field.area_deg2,
        "pixel_scale": field.pixel_scale,
        "bands": bands,
        "detections": len(result.detections),
        "candidates": len(catalog),
        "selected": int(catalog["selected"].sum()),
        "rejected_by": dict(rules.most_common()),
        "seconds": {kind: round(seconds, 3) for kind, seconds in result.seconds.items()},
    }


def read_catalog(folder: Path) -> Table:
    """A run's catalogue, with NaN and empty text left as they are."""
    return Table.read(folder / CATALOG, mask_invalid=False, character_as_bytes=False)


def report(outcome: Outcome) -> None:
    """Print the counts, the best candidates, and where the files are."""
    describe_search(outcome.summary)
    catalog = read_catalog(outcome.folder)
    if best := [
        [
            row["id"],
            row["name"],
            *(figure(row[key]) for key in ("x", "y", "mag", "r_e", "mu_e", "score")),
        ]
        for row in catalog[catalog["selected"]][:BEST_SHOWN]
    ]:
        show_table(["id", "name", "x", "y", "mag", "r_e (″)", "mu_e", "score"], best)
    say(f"The catalogue is {outcome.folder / CATALOG}; look at {outcome.folder / OVERVIEW}.")


def describe_search(summary: dict[str, Any]) -> None:
    """Print what was searched, and how many objects came of it."""
    area, scale = summary["area_deg2"] * 3600, summary["pixel_scale"]
    say(f"Searched {area:.3g} arcmin², at {scale:.3g}″ a pixel:")
    for band in summary["bands"]:
        say(
            f"  {band['name']}: PSF {figure(band['psf_fwhm'], 2)}″, zero point "
            f"{band['zero_point']:.2f}, pixel noise {band['depth']:.1f} mag/arcsec²"
        )
    say(f"Selected {summary['selected']} of {summary['candidates']} candidates.", "bold")
    if rules := list(summary["rejected_by"].items())[:5]:
        say(f"Most rejections: {', '.join(f'{rule} {count}' for rule, count in rules)}.")


def compare(folder: Path, jobs: list[SweptJob]) -> None:
    """Print a line for each job of a sweep."""
    counts = ("candidates", "selected")
    rows = [
        [job.outcome.folder, *job.overrides.values(), *(job.outcome.summary[k] for k in counts)]
        for job in jobs
        if job.outcome
    ]
    show_table(["out", *jobs[0].overrides, *counts], rows)
