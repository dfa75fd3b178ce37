"""``lsbbench simulate``."""

import shlex
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from astropy.table import Table

from lsbbench.cli.jobs import Command, Outcome, SweptJob
from lsbbench.cli.messages import RunLog, say, show_table
from lsbbench.config.compose import Config
from lsbbench.errors import InputError
from lsbbench.field import Field
from lsbbench.io.runs.folder import RunFolder
from lsbbench.io.runs.writers import write_images
from lsbbench.settings.options import from_mapping, to_mapping
from lsbbench.simulation import Scene, SceneTrials, scene_names, simulate

TRUTH = "truth.ecsv"


def main(argv: Sequence[str]) -> int:
    """Run the command."""
    return Command(draw, report, compare, ("simulations", "population", "trial")).run(argv)


def scene_of(config: Config) -> Scene:
    """The config's scene, with the config's population in place of its own if there is one."""
    if not config.get("simulations"):
        raise InputError(f"Choose a scene with simulations=NAME: {', '.join(scene_names())}.")
    mocks = {"mocks": config["population"]} if config.get("population") else {}
    return from_mapping(Scene, config["simulations"] | mocks, "simulations")


def draw(config: Config, log: RunLog) -> Outcome:
    """Draw one trial of a scene."""
    scene, trial = scene_of(config), config["trial"]
    trials = len(SceneTrials(scene))
    if type(trial) is not int or not 0 <= trial < trials:
        raise InputError(f"trial must be a whole number from 0 to {trials - 1} for this scene.")
    folder = RunFolder("simulate", config | {"simulations": to_mapping(scene), "population": None})
    with log.claiming(folder) as finished:
        if finished:
            return Outcome(folder.path, finished, reused=True)
        field, truth = simulate(scene, config["seed"], trial)
        counts = dict(Counter(truth["kind"].tolist()))
        summary = {"bands": list(field.names), "trials": trials, "objects": counts}
        with folder.publishing(summary) as scratch:
            write_simulation(field, truth, scratch)
    return Outcome(folder.path, summary)


def write_simulation(field: Field, truth: Table, folder: Path) -> None:
    """Write an image for each band, and the truth."""
    write_images(field, folder)
    truth.write(folder / TRUTH)


def detect_command(folder: Path, bands: Sequence[str]) -> str:
    """The command that searches a simulation's images."""
    files = (shlex.quote(str(folder / f"{band}.fits")) for band in bands)
    return f"  lsbbench detect {' '.join(files)} out=run"


def report(outcome: Outcome) -> None:
    """Say what was drawn, and how to search it."""
    summary = outcome.summary
    say(f"Drew: {', '.join(f'{kind} {count}' for kind, count in summary['objects'].items())}.")
    if summary["trials"] > 1:
        say(f"This is one of the scene's {summary['trials']} trials; trial=N draws another.")
    say(f"The truth is {outcome.folder / TRUTH}. To search the images:")
    say(detect_command(outcome.folder, summary["bands"]))


def compare(folder: Path, jobs: list[SweptJob]) -> None:
    """List the folders of a sweep."""
    rows = [[job.outcome.folder, *job.overrides.values()] for job in jobs]
    show_table(["out", *jobs[0].overrides], rows)
