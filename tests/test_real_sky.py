"""Known galaxies in survey images."""

import csv

import numpy as np

from lsbbench import Pipeline, load_config, read_field

DECAM_SCALE = 0.262


def test_paper_int_selects_nine_of_twelve_ultra_diffuse_galaxies(sky):
    pipeline, rows_near = Pipeline.from_config(load_config("experiments=paper_int")), {}
    for galaxy in csv.DictReader((sky / "udg" / "truth.csv").read_text().splitlines()):
        field = read_field(
            [sky / "udg" / galaxy["folder"] / f"{band}.fits" for band in galaxy["bands"]],
            zero_point=[float(value) for value in galaxy["zero_points"].split()],
            pixel_scale=DECAM_SCALE,
        )
        catalog = pipeline(field).catalog
        offset = np.hypot(catalog["x"] - float(galaxy["x"]), catalog["y"] - float(galaxy["y"]))
        rows_near[galaxy["folder"]] = int((catalog["selected"] & (offset * DECAM_SCALE < 4)).sum())
    assert len(rows_near) == 12
    assert list(rows_near.values()).count(1) >= 9, rows_near
