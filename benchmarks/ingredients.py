"""What each ingredient of the default pipeline adds: its depth with one thing changed at a time.

python -m benchmarks.ingredients [FOLDER ...]

Each FOLDER holds g.fits, r.fits, i.fits and a truth.ecsv with kind, x, y, r_e, mag and mu_e; rows
of any kind but mock that are large and faint count neither way. Without folders, eight fields of
the scene ngvs_field are drawn.
"""

import dataclasses
import functools
import sys
from pathlib import Path

import numpy as np
from astropy.table import Table, vstack

from lsbbench import Pipeline, load_config, read_field
from lsbbench.evaluation.matching import Matching
from lsbbench.execution.executor import run_jobs
from lsbbench.simulation import load_scene, simulate

CHANGES = [
    "",
    "prepare=basic",
    "prepare.wings=false",
    "segmenter.shifts=1",
    "segmenter.scales=[1]",
    "segmenter=matched_filter",
    "segmenter=ring_filter",
    "segmenter=sep",
    "clusterer=radius",
    "selector=ngvs",
]
FALSE_RATES = (100, 1000)


def search(source):
    """For each change, the scores of the mocks (−∞ if missed) and of the false rows; the area."""
    if isinstance(source, Path):
        field = read_field([source / f"{band}.fits" for band in "gri"])
        truth = Table.read(source / "truth.ecsv")
    else:
        field, truth = simulate(load_scene("ngvs_field"), source)
    mocks, others, matching = (
        truth[truth["kind"] == "mock"],
        truth[truth["kind"] != "mock"],
        Matching(),
    )
    others["kind"] = np.where(others["kind"] == "lookalike", "galaxy", others["kind"])
    galaxies = vstack([mocks, matching.lookalikes(others)])

    run_once, scores = functools.cache(lambda step, field: step(field)), {}
    for change in CHANGES:
        whole = Pipeline.from_config(load_config(*change.split()))
        shared = {
            k: functools.partial(run_once, getattr(whole, k)) for k in ("prepare", "segmenter")
        }
        catalog = dataclasses.replace(whole, **shared)(field).catalog
        match = matching.assign(galaxies, catalog, field.pixel_scale)
        score = np.append(catalog["score"], -np.inf)
        scores[change] = score[match[: len(mocks)]], np.delete(score, [*match, -1])
    return scores, field.area_deg2


def main():
    sources = [Path(word) for word in sys.argv[1:]] or list(range(1, 9))
    results, areas = zip(*(value for _, value in run_jobs(search, sources, None)), strict=True)
    print("| change |", " | ".join(f"at {rate} false per deg²" for rate in FALSE_RATES), "|")
    for change in CHANGES:
        true, false = (np.concatenate([each[change][k] for each in results]) for k in (0, 1))
        cuts = [*np.sort(false)[::-1], *[-np.inf] * max(FALSE_RATES)]
        shares = (np.mean(true > cuts[int(rate * sum(areas))]) for rate in FALSE_RATES)
        print(f"| {change or 'none'} |", " | ".join(f"{share:.2f}" for share in shares), "|")


if __name__ == "__main__":
    main()
