"""``lsbbench demo``."""

import shutil
from collections.abc import Sequence
from typing import Any

import numpy as np
from astropy.table import Table

from lsbbench.cli import detect
from lsbbench.cli.jobs import Command, Outcome
from lsbbench.cli.messages import RunLog, figure, say, show_table
from lsbbench.cli.search_files import OVERVIEW, write_search
from lsbbench.cli.simulate import TRUTH, detect_command, write_simulation
from lsbbench.config.compose import Config
from lsbbench.errors import InputError
from lsbbench.execution import checkpoints
from lsbbench.io.runs.folder import RunFolder
from lsbbench.io.runs.writers import read_written
from lsbbench.pipeline import Pipeline
from lsbbench.simulation import load_scene, simulate
from lsbbench.survey.fields import open_fields
from lsbbench.survey.finished import CATALOG


def main(argv: Sequence[str]) -> int:
    """Run the command."""
    return Command(demo, report, detect.compare, detect.SEARCH_KEYS).run(argv)


def demo(config: Config, log: RunLog) -> Outcome:
    """Draw the demo scene and search it."""
    if any(config["data"].values()):
        raise InputError("The demo draws its own images. Use `lsbbench detect` for yours.")
    pipeline = Pipeline.from_config(config)
    folder = RunFolder("demo", config | detect.stage_configs(pipeline))
    with log.claiming(folder) as finished:
        if finished:
            return Outcome(folder.path, finished, reused=True)
        log.console.print("Drawing a field and searching it. The first run also compiles.")
        field, truth = simulate(load_scene("demo"), config["seed"])
        files, summary = [f"{band}.fits" for band in field.names], dict[str, Any]()
        with folder.publishing(summary) as scratch, detect.executor_of(config) as executor:
            write_simulation(field, truth, scratch)
            data = config["data"] | {"files": [str(scratch / file) for file in files]}
            done = detect.search(open_fields(data, None, executor), folder, executor, log)
            write_search(done.fields, done.catalog, done.detections, done.summary, (), scratch)
            summary |= done.summary
            summary["fields"][0]["data"]["files"] = files
        shutil.rmtree(folder.path / checkpoints.FOLDER, ignore_errors=True)
    return Outcome(folder.path, summary)


def report(outcome: Outcome) -> None:
    """Print each mock beside what was found there."""
    detect.describe_search(outcome.summary)
    truth, catalog = (
        Table.read(outcome.folder / TRUTH),
        read_written(outcome.folder / CATALOG),
    )
    mocks, rows, found = truth[truth["kind"] == "mock"], [], set()
    for mock in mocks:
        offset = np.hypot(catalog["x"] - mock["x"], catalog["y"] - mock["y"])
        near = catalog[offset * outcome.summary["pixel_scale"] < mock["r_e"] / 2]
        line = [figure(mock["x"], 0), figure(mock["y"], 0)]
        for key in ("mag", "r_e", "mu_e"):
            line.append(f"{figure(mock[key])} / {figure(near[key][0] if len(near) else None):>4}")
        if not len(near):
            line.append("missed")
        elif near["selected"][0]:
            found.add(near["id"][0])
            line.append(f"selected, id {near['id'][0]}")
        else:
            line.append(f"rejected: {near['rejected_by'][0]}")
        rows.append(line)
    say("\nThe LSB galaxies that were drawn (true / measured):")
    show_table(["x", "y", "mag", "r_e (″)", "mu_e", "verdict"], rows)
    others = outcome.summary["metrics"]["selected"] - len(found)
    say(f"Found {len(found)} of {len(mocks)}; other objects selected: {others}.", "bold")
    say(f"Look at {outcome.folder / OVERVIEW}. To search images as files:")
    say(detect_command(outcome.folder, [band["name"] for band in outcome.summary["bands"]]))
