"""What a band's name says about its wavelength."""

from collections.abc import Iterable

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
