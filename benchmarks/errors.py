"""Whether the errors of magnitudes and colours are as large as the scatter about the truth.

python -m benchmarks.errors [SCENE | FOLDER ...]

Each folder holds a truth.ecsv and a run/catalog.fits. The default scene is ngvs_field.
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from astropy.table import Table

from lsbbench import Pipeline
from lsbbench.evaluation.matching import Matching
from lsbbench.io.runs.writers import read_written
from lsbbench.simulation import load_scene, simulate

SEEDS = range(11, 15)


def searched(names):
    """Yield the true galaxies and the catalogue of each field."""
    for name in names:
        if (folder := Path(name)).is_dir():
            yield Table.read(folder / "truth.ecsv"), read_written(folder / "run" / "catalog.fits")
            continue
        for seed in SEEDS:
            field, truth = simulate(load_scene(name), seed)
            yield truth, Pipeline()(field).catalog


def main(names):
    found = defaultdict(list)
    for truth, catalog in searched(names):
        truth, catalog = truth[truth["kind"] == "mock"], catalog[catalog["selected"]]
        match = Matching().assign(truth, catalog, catalog.meta["pixel_scale"])
        truth, rows = truth[match >= 0], catalog[match[match >= 0]]
        for name in rows.colnames:
            kind, *bands = name.split("_")
            if kind in ("mag", "colour") and bands and f"{name}_err" in rows.colnames:
                true = np.subtract.reduce([truth[f"mag_{band}"].value for band in bands])
                apart = np.hypot.reduce([rows[f"mag_{band}_err"].value for band in bands])
                found[name].append([rows[name].value - true, rows[f"{name}_err"].value, apart])
    print("| column | mocks | median error | width of the pulls | within 1σ | in quadrature |")
    print("|---" * 6 + "|")
    for name, parts in found.items():
        values = np.concatenate(parts, axis=1)
        miss, error, apart = values[:, np.isfinite(values).all(0)]
        width, naive = (np.percentile(abs(miss / each), 68.3) for each in (error, apart))
        cells = [f"{np.median(error):.3f}", f"{width:.2f}", f"{np.mean(abs(miss) < error):.0%}"]
        print(f"| `{name}` | {len(miss)} |", " | ".join(cells), f"| {naive:.2f} |")


if __name__ == "__main__":
    main(sys.argv[1:] or ["ngvs_field"])
