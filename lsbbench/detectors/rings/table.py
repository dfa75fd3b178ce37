"""From measurements in pixels and σ to a table of detections in arcsec and magnitudes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from astropy.table import Table

from lsbbench.catalog import Flag, ragged
from lsbbench.detectors.rings.objects import Ellipse
from lsbbench.detectors.rings.profile import Disc, Profile
from lsbbench.field import Field
from lsbbench.imaging.arrays import Floats

MICROJANSKY_ZERO_POINT = 23.9
_NONE = np.empty(0)
_UNMEASURED = Disc(Profile(_NONE, _NONE, _NONE, _NONE, _NONE, np.nan, np.nan), np.empty(0, int))


@dataclass(frozen=True, eq=False)
class Measurement:
    """One object of one class in one band; `band` is an index, and `area` in pixels."""

    segmentation: str
    level: int
    object: int
    band: int
    area: int
    ellipse: Ellipse
    disc: Disc = _UNMEASURED
    rejected_by: str = ""
    flags: Flag = Flag(0)  # noqa: RUF009 (it is immutable)


def tabulate(found: Sequence[Measurement], field: Field) -> Table:
    """Return a row for each measurement."""
    discs = [each.disc for each in found]
    profiles = [disc.profile for disc in discs]

    def column(items: Sequence[object], name: str, kind: type = float) -> np.ndarray:
        return np.array([getattr(item, name) for item in items], kind)

    band, scale = column(found, "band", int), field.pixel_scale
    one_sigma = (np.array([b.zero_point for b in field.bands]) - 2.5 * np.log10(field.sigma))[band]
    one_sigma_per_arcsec2 = one_sigma + 5 * np.log10(scale)
    microjansky = 10 ** (0.4 * (MICROJANSKY_ZERO_POINT - one_sigma_per_arcsec2))
    x, y, a, b, angle = column(found, "ellipse").reshape(-1, 5).T

    extent = column(discs, "extent")
    to_edge = np.min([x, y, field.shape[1] - 1 - x, field.shape[0] - 1 - y], axis=0)
    flags = column(found, "flags", int)
    flags |= Flag.NEAR_EDGE * (to_edge < np.fmax(extent, a))
    flags |= Flag.MISSING_DATA * (column(profiles, "missing") < extent)
    flags |= Flag.BLENDED * (column(profiles, "blended") < extent)

    def curves(name: str, units: Floats) -> np.ndarray:
        pairs = zip(profiles, units, strict=True)
        return ragged([(getattr(p, name) * unit).astype(np.float32) for p, unit in pairs])

    lengths = ("r_e", "scale_length", "scale_length_err", "extent")
    return Table(
        {
            "segmentation": column(found, "segmentation", str),
            "level": column(found, "level", int),
            "object": column(found, "object", int),
            "band": np.array(field.names)[band],
            "x": x,
            "y": y,
            **{name: column(discs, name) * scale for name in lengths},
            "axis_ratio": b / a,
            "position_angle": np.degrees(angle) % 180,
            "mag": one_sigma + _magnitudes(column(discs, "flux")),
            "mu_0": one_sigma_per_arcsec2 + _magnitudes(column(discs, "peak")),
            "mu_centre": one_sigma_per_arcsec2 + _magnitudes(column(profiles, "centre")),
            "snr": column(discs, "snr"),
            "area": column(found, "area") * scale**2,
            "n_points": np.array([len(disc.points) for disc in discs], np.int16),
            "flags": flags,
            "rejected_by": column(found, "rejected_by", str),
            "profile_radius": curves("radius", np.full(len(found), scale)),
            "profile": curves("mean", microjansky),
            "profile_err": curves("error", microjansky),
        }
    )


def _magnitudes(flux: Floats) -> Floats:
    return np.asarray(-2.5 * np.log10(np.where(flux > 0, flux, np.nan)))
