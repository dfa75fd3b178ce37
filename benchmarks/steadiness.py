"""How far the selected galaxies' magnitudes move when the same sky is given in another way.

python -m benchmarks.steadiness
"""

import io
from dataclasses import replace

import numpy as np
from astropy.io import fits

from lsbbench import Pipeline
from lsbbench.execution.executor import run_jobs
from lsbbench.simulation import load_scene, simulate

SEEDS, BORDER = range(1, 21), 37


def _quantised(array):
    """As Rice compression leaves floats, with fpack's own dithering."""
    if array.dtype == bool:
        return array
    file = io.BytesIO()
    fits.CompImageHDU(array, quantize_level=64, quantize_method=1, dither_seed=1).writeto(file)
    return fits.getdata(io.BytesIO(file.getvalue())).astype(array.dtype)


# What is done to (band, y, x) arrays, and how that moves a place in an image `n` wide.
FORMS = {
    "transposed": (lambda a: a.transpose(0, 2, 1), lambda x, y, n: (y, x)),
    "through fpack at q = 64": (_quantised, lambda x, y, n: (x, y)),
    "flipped": (lambda a: a[..., ::-1], lambda x, y, n: (n - 1 - x, y)),
    f"with a blank border of {BORDER} pixels": (
        lambda a: np.pad(a, [(0, 0), (BORDER, BORDER), (BORDER, BORDER)]),
        lambda x, y, n: (x + BORDER, y + BORDER),
    ),
}


def changes(seed):
    """For each form, each selected row's change of magnitude, its error, and whether it stays."""
    field = replace(simulate(load_scene("demo"), seed)[0], wcs=None, noise=None)
    rows, found = Pipeline()(field).catalog, {}
    rows = rows[rows["selected"]]
    for name, (change, move) in FORMS.items():
        images, valid = (np.ascontiguousarray(change(a)) for a in (field.images, field.valid))
        other = Pipeline()(replace(field, images=images, valid=valid)).catalog
        x, y = move(rows["x"], rows["y"], field.shape[1])
        apart = np.hypot(x[:, None] - other["x"], y[:, None] - other["y"]) * field.pixel_scale
        twins = other[apart.argmin(1)]
        stays = twins["selected"] & (apart.min(1) < rows["r_e"])
        found[name] = np.array([abs(twins["mag"] - rows["mag"]), rows["mag_err"], stays])
    return found


def main():
    results = [found for _, found in run_jobs(changes, SEEDS, None)]
    print("| | rows | still selected | median change | within 0.05 mag | within `mag_err` |")
    for name in FORMS:
        change, error, stays = np.hstack([each[name] for each in results])
        change, error = change[stays > 0], error[stays > 0]
        shares = (f"{100 * np.mean(each):.0f} %" for each in (change < 0.05, change < error))
        cells = name, len(stays), int(stays.sum()), f"{np.median(change):.3f}", *shares
        print("|", " | ".join(map(str, cells)), "|")


if __name__ == "__main__":
    main()
