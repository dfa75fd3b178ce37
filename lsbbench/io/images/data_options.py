"""The ``data.*`` keys."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from lsbbench.settings.options import from_mapping, require_between, require_positive

# In place of a file: do without, though there is one.
NONE = "none"
# The keys that hold a list of paths.
PATH_KEYS = ("files", "noise", "mask", "psf")


@dataclass(frozen=True)
class DataOptions:
    """The ``data.*`` keys. An empty list or None leaves the value to the files."""

    files: tuple[str, ...] = ()
    bands: tuple[str, ...] = ()
    zero_point: tuple[float | None, ...] = ()
    psf_fwhm: tuple[float | None, ...] = ()
    pixel_scale: float | None = None
    noise: tuple[str | None, ...] = ()
    noise_type: Literal["weight", "variance", "rms"] | None = None
    mask: tuple[str | None, ...] = ()
    bad_bits: tuple[str, ...] = ()
    psf: tuple[str | None, ...] = ()
    stars: str | None = None

    def __post_init__(self) -> None:
        require_between(-100, 100, zero_point=self.zero_point)
        require_positive(psf_fwhm=self.psf_fwhm, pixel_scale=self.pixel_scale)


def without_unset_stars(data: Mapping[str, Any]) -> dict[str, Any]:
    """A ``data`` section as it counts in a fingerprint: the same as before ``stars`` was a key."""
    return {key: value for key, value in data.items() if key != "stars" or value}


def data_options(config: dict[str, Any]) -> DataOptions:
    """Check the ``data`` section of a config, where null means "not given"."""
    data = from_mapping(DataOptions, {k: v for k, v in config.items() if v is not None}, "data")
    return replace(data, stars=None) if str(data.stars).lower() == NONE else data
