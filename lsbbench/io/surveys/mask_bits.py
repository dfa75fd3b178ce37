"""What the bits of each survey's masks mean."""

from dataclasses import dataclass

# Of a mask whose bits have names, only these are bad. {band} stands for the band's name.
BAD_BITS = (
    *("BAD", "SAT", "SATURATED", "EDGE", "DETECTION_EDGE", "NO_DATA", "UNMASKEDNAN"),
    *("DO_NOT_USE", "INVALID", "SATUR_{band}", "ALLMASK_{band}", "MASK.VALUE"),
)
# With the file's name, these cards tell whose a mask is.
OWNER_CARDS = ("TELESCOP", "ORIGIN", "SURVEY", "IMAGETYP", "IMTYPE", "EXTNAME")


@dataclass(frozen=True)
class KnownBits:
    """The bits of a mask whose header may not name them.

    Attributes
    ----------
    marks
        Patterns, each of which must match the start of one of `OWNER_CARDS` or of the file's name.
    names
        From bit 0 up.
    harmless
        If any are listed, all the others are bad. If not, `BAD_BITS` are.
    """

    marks: tuple[str, ...]
    names: str
    harmless: tuple[str, ...] = ()


KNOWN_BITS = (
    # The JWST pipeline's manual, "Data Quality Flags".
    KnownBits((r"JWST$",), "DO_NOT_USE SATURATED JUMP_DET"),
    # Euclid's Data Product Description Document, "Vis Flag Map Product". The other bits differ
    # between the two instruments, and those of VIS mark every object.
    KnownBits((r"Euclid$|EUC_.*(VIS|NIR)",), "INVALID"),
    # MASKBITS in legacysurvey/legacypipe, py/legacypipe/bits.py. Both marks are needed, since a
    # mask of the user's own may have a copy of the image's header.
    KnownBits(
        (r"legacy ?survey|decals|ls$", r".*maskbits"),
        "NPRIMARY BRIGHT SATUR_G SATUR_R SATUR_Z ALLMASK_G ALLMASK_R ALLMASK_Z WISEM1 WISEM2 "
        "BAILOUT MEDIUM GALAXY CLUSTER SATUR_I ALLMASK_I SUB_BLOB RESOLVED MCLOUDS",
    ),
    # The cards BIT00 to BIT12 of ZTF's mskimg, as in zuds-survey/zuds-pipeline, zuds/mask.py.
    KnownBits(
        (r"zwicky|.*mskimg",),
        "TRACK DETECTED LOW_RESPONSE HIGH_RESPONSE NOISY GHOST SPILLAGE SPIKE SATURATED DEAD NAN "
        "PSF_SOURCE HALO",
        harmless=("DETECTED", "PSF_SOURCE"),
    ),
)
