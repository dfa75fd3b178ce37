"""What a sweep of ``lsbbench completeness`` writes and prints."""

from pathlib import Path

import matplotlib
from astropy.table import Table

from lsbbench.cli.jobs import SweptJob
from lsbbench.cli.messages import figure, say, show_table
from lsbbench.evaluation import comparison
from lsbbench.plots.journal import STYLE
from lsbbench.plots.sweep import sweep_figure


def compare(folder: Path, jobs: list[SweptJob]) -> None:
    """Write one table and one plot that compare the jobs of a sweep, and print the table."""
    names = ("mocks", "grid", "limits", "curve", "tradeoff")
    entries = [
        comparison.ComparedJob(
            job.number,
            job.overrides,
            job.outcome.summary["metrics"],
            {name: Table.read(job.outcome.folder / f"{name}.ecsv") for name in names},
        )
        for job in jobs
    ]
    table = comparison.compare(entries)
    table.write(folder / "sweep.ecsv", overwrite=True)
    with matplotlib.rc_context(STYLE):
        drawn = sweep_figure(entries)
        for suffix in ("png", "pdf"):
            drawn.savefig(folder / f"sweep.{suffix}")

    shown = {"completeness": 3, "mu50": 2, "mu90": 2, "false_per_deg2": 0}
    rows = []
    for entry, row in zip(entries, table, strict=True):
        gain = f"{row['gain']:+.3f} ± {row['gain_err']:.3f} on job {row['paired_with']}"
        figures = (figure(entry.metrics.get(name), digits) for name, digits in shown.items())
        paired = gain if row["paired_with"] != entry.number else ""
        rows.append([entry.number, *entry.overrides.values(), *figures, paired])
    show_table(["job", *entries[0].overrides, *shown, "gain, same mocks"], rows)
    say(f"The comparison is in {folder / 'sweep.ecsv'} and {folder / 'sweep.png'}.")
