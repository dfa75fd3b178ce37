"""What the surveys write in their headers and file names. To add a survey, add to these tables.

A test holds the tables of docs/reference/inputs.md to them.
"""

from collections.abc import Callable
from dataclasses import dataclass

from lsbbench.io.surveys.cards import Cards


@dataclass(frozen=True)
class Convention:
    """One way to state a zero point.

    Attributes
    ----------
    surveys, rule
        Who uses it, and what it is, as the manual says them.
    zero_point
        The magnitude of one count. It does not apply if a card that it asks for is absent.
    vega
        Whether that is a Vega magnitude even if the header does not say so.
    inherited
        Whether the cards often outlive a rescaling, so that others overrule them in silence.
    """

    surveys: str
    rule: str
    zero_point: Callable[[Cards], float]
    vega: bool = False
    inherited: bool = False


def _card(name: str, surveys: str) -> Convention:
    return Convention(surveys, f"`{name}`", lambda c: c.magnitude(name))


def _hst(c: Cards) -> float:
    rate = -c.mag("PHOTFLAM") - 2 * c.mag("PHOTPLAM") - 2.408
    if c.says("BUNIT", PER_SECOND):
        return rate
    if c.says("BUNIT", COUNTS):
        return rate + _exposure(c)
    return c.in_doubt(rate, "BUNIT does not say if its pixels are counts a second, as is assumed")


def _exposure(c: Cards) -> float:
    """What takes a zero point from one count a second to one of the image's counts."""
    if c.says("BUNIT", PER_SECOND):
        return 0.0
    # SWarp averages or rescales its frames, but adds up their EXPTIME.
    c.require(not c.says("SOFTNAME", "swarp"))
    return c.mag("EXPTIME")


def _casu(c: Cards) -> float:
    c.require(abs(c.magnitude("MAGZPT") - c.get("NIGHTZPT", c["MAGZPT"])) < RESCALED_BY)
    airmass = c.get("AIRMASS", 0) or c.get("ESO TEL AIRM START", 1)
    return c["MAGZPT"] + _exposure(c) - c["EXTINCT"] * (airmass - 1)


def _rescaled_casu(c: Cards) -> float:
    c.require(c.magnitude("MAGZPT") - c.magnitude("NIGHTZPT") >= RESCALED_BY)
    return c.in_doubt(
        c["MAGZPT"],
        f"MAGZPT is far above NIGHTZPT, so the image was rescaled: taking {c['MAGZPT']:g} for the "
        "AB magnitude of one count",
    )


def _legacy_cutout(c: Cards) -> float:
    c.require(c.says("SURVEY", r"(decals|legacy ?surveys?|ls)$"))
    if c.pixel_scale and abs(c.pixel_scale / LEGACY_PIXEL_SCALE - 1) > 0.002:
        # The service interpolates or averages the bricks' pixels, and never rescales them.
        resampled = 22.5 + c.mag(LEGACY_PIXEL_SCALE**2 / c.pixel_scale**2)
        return c.in_doubt(
            resampled,
            f"taking the zero point {resampled:.2f} and not 22.5, as a cut-out at any scale is in "
            f"nanomaggies for each of the survey's {LEGACY_PIXEL_SCALE}″ pixels",
        )
    return 22.5


def _kids(c: Cards) -> float:
    c.require(c.says("INSTRUME", "omegacam") and c.get("PHOTZP", 0) == c.get("ZEROPNT", 0) == 0)
    c.require(c.says("OBJECT", "kids") or "PHOTZP" in c.used or "ZEROPNT" in c.used)
    return 0.0


# In mag. One frame's zero point is never so far above that of its night.
RESCALED_BY = 1.0
LEGACY_PIXEL_SCALE = 0.262
# What BUNIT may say.
COUNTS = r"(electrons?|e-?|counts?|cts?|dn|adus?)( ?/ ?pix(el)?)?$"
PER_SECOND = r"cps$|.*(/ ?|\bper )s(ec(ond)?)?\b|.*\bs(ec)?\W{0,3}-1"

# The first that applies is taken. `c.mag(card)` is 2.5 log₁₀ of the card.
ZERO_POINTS = (
    _card("MAGZERO", "DES, DECam, Legacy Surveys bricks, Euclid"),
    _card("PHOTZP", "CFHT MegaPipe, ESO archive"),
    _card("MZP_AB", "CFHTLS"),
    _card("MAG_ZERO", "Subaru Suprime-Cam"),
    _card("MAGZP", "various"),
    _card("REFZP", "Dragonfly"),
    Convention("HSC", "2.5 log `FLUXMAG0`", lambda c: c.mag("FLUXMAG0")),
    Convention(
        "SDSS, Rubin, JWST",
        "`BUNIT`: nanomaggies, or any multiple of Jy, Jy/pixel or Jy/sr",
        lambda c: c.of_unit("BUNIT"),
    ),
    Convention(
        "HST",
        "−2.5 log `PHOTFLAM` − 5 log `PHOTPLAM` − 2.408; + 2.5 log `EXPTIME` if `BUNIT` is "
        "electrons or counts",
        _hst,
        inherited=True,
    ),
    Convention(
        "Pan-STARRS",
        "`FPA.ZP` + 2.5 log `EXPTIME`",
        lambda c: c.magnitude("FPA.ZP") + _exposure(c),
        inherited=True,
    ),
    Convention(
        "VISTA, and others from CASU",
        "`MAGZPT` + 2.5 log `EXPTIME` − `EXTINCT` × (airmass − 1), in Vega",
        _casu,
        vega=True,
        inherited=True,
    ),
    Convention(
        "the same, rescaled",
        "`MAGZPT` as it is, with a warning, if it is 1 mag or more above `NIGHTZPT`",
        _rescaled_casu,
        inherited=True,
    ),
    Convention(
        "CFHT Elixir",
        "`PHOT_C` + 2.5 log `EXPTIME` + `PHOT_K` × (`AIRMASS` − 1)",
        lambda c: c.magnitude("PHOT_C") + _exposure(c) + c["PHOT_K"] * (c["AIRMASS"] - 1),
        inherited=True,
    ),
    Convention(
        "Legacy Surveys cut-outs",
        "22.5 + 5 log (0.262″ / pixel scale) if `SURVEY` is DECaLS or LegacySurvey",
        _legacy_cutout,
        inherited=True,
    ),
    Convention(
        "KiDS",
        "0 if `INSTRUME` is OMEGACAM, and `OBJECT` is a KiDS tile or `PHOTZP` or `ZEROPNT` is 0",
        _kids,
        inherited=True,
    ),
)

# AB less Vega, for VISTA's filters. Those of 2MASS differ by 0.03 at most.
VEGA_TO_AB = {"Z": 0.502, "Y": 0.600, "J": 0.916, "H": 1.366, "Ks": 1.827}

BAND_CARDS = (
    *("BAND", "PUPIL", "FILTER", "FILTNAM", "FPA.FILTER"),
    *("FILTER1", "FILTER2", "FILTER01", "FILTNAM1", "ESO INS FILT1 NAME", "FILT_ID"),
)
FWHM_CARDS = ("PSF_FWHM", "SEEING", "FWHM")
SCALE_CARDS = ("PIXSCALE", "PIXSCAL1", "SECPIX")
# Their values differ between the CCDs of a mosaic.
CCD_CARDS = ("CCDNAME", "CCDNUM", "CCDCHIP", "DETSEC")

# These cards and the file's name say what a plane is, in the words below.
ROLE_CARDS = ("UTYPE", "EXTNAME", "EXTTYPE", "IMAGETYP", "IMTYPE", "DES_EXT", "PRODTYPE")
ROLE_WORDS = {
    "image": "sci science image img ooi osi",
    "weight": "weight weights weightmap wht wgt wt wei wtmap invvar ivar ivm conf oow osw",
    "variance": "variance var varmap varianceuncertainty",
    "rms": "rms rmsmap err error errors errmap sigma sig sigmap stddev unc uncert uncertainty",
    "mask": "mask masks msk maskbits bitmask starmask badpix flag flags flg dq dqmask quality bpm "
    "ood osd",
    "psf": "psf",
    "other": "model blobmodel chi2 depth galdepth psfsize nexp exp expmap expwt num con ctx area "
    "samp time exptime coverage bkg bgmod background resid residual seg segm segmap segmentation "
    "objmask kernel cat catalog poisson rnoise flat",
}

# Of a mask whose header names its bits, only these are bad. {band} stands for the band's name.
BAD_BITS = (
    *("BAD", "SAT", "SATURATED", "EDGE", "DETECTION_EDGE", "NO_DATA", "UNMASKEDNAN"),
    *("DO_NOT_USE", "INVALID", "SATUR_{band}", "ALLMASK_{band}", "MASK.VALUE"),
)
# The bits of masks whose headers do not name them, by how TELESCOP or the file's name starts.
KNOWN_BITS = {
    r"JWST$": {"DO_NOT_USE": 0, "SATURATED": 1, "JUMP_DET": 2},
    # The other bits differ between the two instruments. Those of VIS mark every object.
    r"Euclid$|EUC_.*(VIS|NIR)": {"INVALID": 0},
}
