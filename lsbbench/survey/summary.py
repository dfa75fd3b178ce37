"""What the manifest says of a search."""

import math
import statistics
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from astropy.table import Table

from lsbbench.imaging.noise import depth
from lsbbench.light.depth import CELL
from lsbbench.survey.overlaps import Footprint, area_deg2
from lsbbench.survey.reach import MOST_POOR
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
    area, searched = _areas(fields, described)
    worst_first = sorted(zip(fields, described, strict=True), key=lambda f: -f[1]["poor_share"])
    metrics = {
        "area_deg2": area,
        "searched_deg2": searched,
        "detections": len(detections),
        "candidates": len(catalog),
        "selected": int(catalog["selected"].sum()),
    } | {f"seconds_{kind}": round(spent, 3) for kind, spent in seconds.items()}
    bands = []
    for name in catalog.meta["bands"]:
        alike = [band for each in described for band in each["bands"] if band["name"] == name]
        keys = ("zero_point", "psf_fwhm", "depth")
        bands.append({"name": name} | {key: _median(band[key] for band in alike) for key in keys})
    unclipped = [
        about
        for each, about in zip(fields, described, strict=True)
        if not any(source.clipped for source in each.source.images.sources)
    ]
    return {
        "metrics": metrics,
        "pixel_scale": catalog.meta["pixel_scale"],
        "bands": bands,
        "depth_reached": _median(each["depth_reached"] for each in unclipped),
        "depth_implied": _median(each["depth_implied"] for each in unclipped),
        "warnings": [
            each.reach().warning(each.source.name, each.source.images)
            for each, about in worst_first
            if about["poor_share"] > MOST_POOR
        ],
        "doubts": [
            {"field": each.source.name, "message": message}
            for each in fields
            for message in each.source.images.doubts
        ],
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
        limit = noise and depth(band.zero_point, noise * gain, images.pixel_scale)
        bands.append(
            {
                "name": band.name,
                "zero_point": band.zero_point,
                "psf_fwhm": band.psf_fwhm or _median(tile["psf_fwhm"][k] for tile in tiles),
                "noise": noise,
                "depth": None if images.sources[k].clipped else limit,
            }
        )
    return {
        "name": field.source.name,
        "ccd": images.name,
        "shape": list(images.shape),
        "pixel_scale": images.pixel_scale,
        "area_deg2": sum(tile["pixels"] for tile in tiles) * (images.pixel_scale / 3600) ** 2,
        **field.reach().describe(images),
        "bands": bands,
        "data": field.source.data,
    }


def _areas(fields: Sequence[TiledField], described: list[dict[str, Any]]) -> tuple[float, float]:
    """The area that has data in some field, and the area where some field is not blind."""
    if len(fields) == 1:
        return described[0]["area_deg2"], described[0]["searched_deg2"]
    covered, seen = [], []
    for each, about in zip(fields, described, strict=True):
        images, picture, reached = each.source.images, each.picture(), each.reach().reached
        covered.append(Footprint.of(images, about["area_deg2"], picture, each.picture_binning))
        seen.append(Footprint.of(images, about["searched_deg2"], reached[None], CELL))
    area = area_deg2(covered)
    return area, min(area_deg2(seen), area)  # the overlaps are only sampled


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None and math.isfinite(value)]
    return statistics.median(known) if known else None
