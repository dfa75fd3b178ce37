"""What a band's name says about its wavelength."""

from collections.abc import Iterable

import numpy as np

from lsbbench.arrays import Floats

TYPICAL_G_I = 0.7
# Round central wavelengths in nm. They only order bands and tell blue from red.
_WAVELENGTHS = {
    "u": 355, "U": 365, "B": 440, "g": 475, "V": 550, "r": 625, "R": 650, "i": 765, "I": 800,
    "z": 900, "y": 1000, "Y": 1020, "J": 1250, "H": 1650, "Ks": 2150, "K": 2200,
}  # fmt: skip


def wavelength(band: str) -> int | None:
    """Return the rough central wavelength of a band in nm, or None if its name is unknown."""
    return _WAVELENGTHS.get(band) or _WAVELENGTHS.get(band.swapcase())


def blue_to_red(bands: Iterable[str]) -> list[str]:
    """Sort bands by wavelength. If any name is unknown, keep the order given."""
    names = list(bands)
    if all(map(wavelength, names)):
        names.sort(key=lambda name: wavelength(name) or 0)
    return names


def redness(band: str) -> float:
    """A band's place from g (0) to i (1), linear in 1/λ² as dwarfs' colours nearly are."""
    blue, red, here = (
        1 / (wavelength(name) or _WAVELENGTHS["g"]) ** 2 for name in ("g", "i", band)
    )
    return (blue - here) / (blue - red)


def typical_colours(bands: Iterable[str]) -> Floats:
    """g less each band, in mag, for a typical LSB galaxy. An unknown band is taken for g."""
    return np.array([TYPICAL_G_I * redness(band) for band in bands])
