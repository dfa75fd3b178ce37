"""What a band's name says about its wavelength."""

import re
from collections.abc import Iterable

import numpy as np

from lsbbench.imaging.arrays import Floats

TYPICAL_G_I = 0.7
# Round central wavelengths in nm. They only order bands and tell blue from red.
_WAVELENGTHS = {
    "u": 355, "U": 365, "B": 440, "g": 475, "V": 550, "r": 625, "R": 650, "i": 765, "I": 800,
    "z": 900, "y": 1000, "Y": 1020, "J": 1250, "H": 1650, "Ks": 2150, "K": 2200,
    "VIS": 715, "W1": 3400, "W2": 4600, "W3": 12000, "W4": 22000, "FUV": 153, "NUV": 230,
}  # fmt: skip
# The standard filters that are nearest to a colour camera's.
CAMERA_BANDS = {"red": "R", "green": "V", "G": "V", "blue": "B"}
# In nm. Further into the ultraviolet, 1/λ² would make a galaxy far too faint.
_BLUEST = 275
# HST's and JWST's filters are numbered in nm, but in tens of nm in the infrared. Between 200 and
# 999 only the name tells which; these are JWST's.
_SPACE_FILTER = re.compile(r"F(\d{3,4})(W2?|M|N|LP|X)")
_INFRARED = {
    "F200W", "F210M", "F212N", "F250M", "F277W", "F300M", "F322W2", "F323N", "F335M", "F356W",
    "F360M", "F380M", "F405N", "F410M", "F430M", "F444W", "F460M", "F466N", "F470N", "F480M",
    "F560W", "F770W",
}  # fmt: skip
# As in SloanG, HSC-I2, ztfg, gp and rSDSS: these are always the lower-case bands.
_GUNN = re.compile(
    r"(?i:(?:sloan|sdss|hsc|ztf)[\W_]?([ugrizy])2?|([ugriz])[\W_]?(?:sdss|sloan))(?![A-Za-z0-9])"
)
# Suprime-Cam's, as in W-J-B and W-S-I+: the middle letter is for Johnson, Cousins or Sloan.
_SUPRIME = re.compile(r"(?<![A-Za-z0-9])W-(?:[JC]-([UBVRI])C?|S-([GRIZ]))(?![A-Za-z0-9])")
# Lines and their continua, whose names hold a broad band's letter.
_NARROW = re.compile(r"(?i)h[\W_](alpha|beta)|(?<![a-z])(br[\W_]g|[a-z][\W_]cont(inuum)?)(?![a-z])")
# Elsewhere W1 to W4 are the fields of CFHTLS, so a longer label must look like WISE's.
_WISE = re.compile(r"(?i:wise|^w[1-4]$)|-w[1-4]-")
_SPELLINGS = {"G": "g", "Rc": "R", "Ic": "I", "KS": "Ks", "ks": "Ks", "r2": "r", "i2": "i"}
_SPELLINGS |= {f"{band}p": band for band in "gri"}


def wavelength(band: str) -> int | None:
    """Return the rough central wavelength of a band in nm, or None if its name is unknown."""
    if space := _SPACE_FILTER.fullmatch(band.upper()):
        number = int(space[1])
        return number * (1 if 200 <= number < 1000 and space[0] not in _INFRARED else 10) or None
    return _WAVELENGTHS.get(_SPELLINGS.get(band, band)) or _WAVELENGTHS.get(band.swapcase())


def bands_named_in(label: str) -> list[str]:
    """The known bands among the words of a filter's or a file's name, as we spell them."""
    label = _NARROW.sub(" ", label)
    label = _SUPRIME.sub(lambda found: f" {found[1] or found[2].lower()} ", label)
    label = _GUNN.sub(lambda found: f" {(found[1] or found[2]).lower()} ", label)
    words = (_SPELLINGS.get(word, word) for word in re.findall(r"[^\W_]+", label))
    known = [word for word in words if wavelength(word)]
    if wise := [word for word in known if word[0] in "Ww"]:
        known = [word for word in known if word not in wise or _WISE.search(label)]
    return [word.upper() if len(word) > 2 or word in wise else word for word in known]


def are_alike(first: str, second: str) -> bool:
    """Whether two known bands are within 15 % in wavelength, as r and R are, and r and i not."""
    short, long = sorted((wavelength(first) or 0, wavelength(second) or 0))
    return long < 1.15 * short


def neighbours(band: str) -> list[str]:
    """The standard bands that are like this one, the nearest first."""
    alike = (name for name in _WAVELENGTHS if name != band and are_alike(name, band))
    return sorted(alike, key=lambda name: abs(_WAVELENGTHS[name] - (wavelength(band) or 0)))


def blue_to_red(bands: Iterable[str]) -> list[str]:
    """Sort bands by wavelength. If any name is unknown, keep the order given."""
    names = list(bands)
    if all(map(wavelength, names)):
        names.sort(key=lambda name: wavelength(name) or 0)
    return names


def redness(band: str) -> float:
    """A band's place from g (0) to i (1), linear in 1/λ² as dwarfs' colours nearly are."""
    blue, red, here = (
        1 / max(wavelength(name) or _WAVELENGTHS["g"], _BLUEST) ** 2 for name in ("g", "i", band)
    )
    return (blue - here) / (blue - red)


def typical_colours(bands: Iterable[str]) -> Floats:
    """g less each band, in mag, for a typical LSB galaxy. An unknown band is taken for g."""
    return np.array([TYPICAL_G_I * redness(band) for band in bands])
