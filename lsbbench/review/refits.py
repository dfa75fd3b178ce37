"""Fit a galaxy at a centre that a reviewer has clicked."""

import math
from typing import Any

import numpy as np
from astropy.table import Table

from lsbbench.detectors.forced import MeasureOptions
from lsbbench.errors import InputError
from lsbbench.execution.checkpoints import Arrays
from lsbbench.pipeline import Pipeline
from lsbbench.review.columns import cell
from lsbbench.review.journal import Record
from lsbbench.survey import forced
from lsbbench.survey.finished import Search
from lsbbench.survey.tiles import TileOptions

# These belong to the row or to the click, and not to the fit.
_NOT_FITTED = ("id", "detection", "candidate", "object", "n_detections", "offset")


def fit_at(search: Search, field: str, x: float, y: float, was: Record | None) -> Record:
    """The default fit with its centre held, as a catalogue's ``row`` and its ``detections``.

    It takes the place of the fit that `was` there, if any.
    """
    images, options = search.images(field), MeasureOptions("centred")
    if not (0 <= x + 0.5 < images.shape[1] and 0 <= y + 0.5 < images.shape[0]):
        raise InputError("That place is off the image.")
    target = Table({"x": [x], "y": [y]} | {name: [math.nan] for name in forced.SHAPE_COLUMNS})
    sized = target.copy()
    if was:
        moved = math.dist((x, y), (was["x"], was["y"])) * images.pixel_scale
        options, sized["r_e"] = (
            MeasureOptions("centred", min(moved + 1, 600)),
            was["r_e"] or math.nan,
        )
    (box,) = (
        each.box for each in forced.neighbourhoods(field, images, sized, options, TileOptions())
    )
    job = forced.Neighbourhood(field, images, box, target)
    found = forced.measure(Pipeline(), options, job)[0]
    if (status := found.catalog["status"][0]) not in ("centred", "held"):
        limit, band = found.catalog["limit"][0], images.bands[0].name
        fainter = f": it would be fainter than {limit:.1f} mag in {band}" * bool(np.isfinite(limit))
        raise InputError(
            f"No galaxy is seen there{fainter}."
            if status == "limit"
            else "The search is blind there."
        )
    return {"row": _rows(found.catalog)[0], "detections": _rows(found.detections)}


def _rows(columns: Arrays) -> list[dict[str, Any]]:
    names = [name for name in columns if name not in _NOT_FITTED and not name.startswith("ev_")]
    return [{name: cell(columns[name][k]) for name in names} for k in range(len(columns["id"]))]
