"""What the manifest says of a search."""

import math
import statistics
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from astropy.table import Table

from lsbbench.imaging.noise import depth
from lsbbench.survey.overlaps import Footprint, area_deg2
from lsbbench.survey.search import Failed
from lsbbench.survey.tiled import TiledField


def summarise(
    fields: Sequence[TiledField], catalog: Table, detections: Table, failed: Sequence[Failed]
) -> dict[str, Any]:
    """The counts and the area, each field's calibration, and what was not searched."""
    described = [_describe(each) for each in fields]
    seconds = Counter[str]()
    for each in fields:
        for k in each.searched:
            seconds.update(each.about[k]["seconds"])
    metrics = {
        "area_deg2": _area(fields, described),
        "detections": len(detections),
        "candidates": len(catalog),
        "selected": int(catalog["selected"].sum()),
    } | {f"seconds_{kind}": round(spent, 3) for kind, spent in seconds.items()}
    bands = []
    for name in catalog.meta["bands"]:
        alike = [band for each in described for band in each["bands"] if band["name"] == name]
        keys = ("zero_point", "psf_fwhm", "depth")
        bands.append({"name": name} | {key: _median(band[key] for band in alike) for key in keys})
    return {
        "metrics": metrics,
        "pixel_scale": catalog.meta["pixel_scale"],
        "bands": bands,
        "rejected_by": dict(
            Counter(catalog["rejected_by"][~catalog["selected"]].tolist()).most_common()
        ),
        "tiles": sum(len(each.tiles) for each in fields),
        "failed": [each._asdict() for each in failed],
        "fields": described,
    }


def _describe(field: TiledField) -> dict[str, Any]:
    images, tiles = field.source.images, [field.about[k] for k in field.searched]
    bands = []
    for k, band in enumerate(images.bands):
        noise = _median(tile["noise"][k] for tile in tiles)
        gain = _median(tile["gain"][k] for tile in tiles) or 1
        bands.append(
            {
                "name": band.name,
                "zero_point": band.zero_point,
                "psf_fwhm": band.psf_fwhm or _median(tile["psf_fwhm"][k] for tile in tiles),
                "noise": noise,
                "depth": noise and depth(band.zero_point, noise * gain, images.pixel_scale),
            }
        )
    return {
        "name": field.source.name,
        "ccd": images.name,
        "shape": list(images.shape),
        "pixel_scale": images.pixel_scale,
        "area_deg2": sum(tile["pixels"] for tile in tiles) * (images.pixel_scale / 3600) ** 2,
        "bands": bands,
        "data": field.source.data,
    }


def _area(fields: Sequence[TiledField], described: list[dict[str, Any]]) -> float:
    if len(fields) == 1:
        return float(described[0]["area_deg2"])
    return area_deg2(
        [
            Footprint.of(
                each.source.images, about["area_deg2"], each.picture(), each.picture_binning
            )
            for each, about in zip(fields, described, strict=True)
        ]
    )


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None and math.isfinite(value)]
    return statistics.median(known) if known else None
