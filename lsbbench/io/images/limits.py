"""The most that is read. Each limit is far above real use, and is checked before the work."""

from lsbbench.errors import InputError

# In one plane: 25 times a square degree at 0.18″.
MOST_PIXELS = 10_000_000_000
# In all bands of one read, which takes 5 to 9 bytes for each.
MOST_PIXELS_AT_ONCE = 2_000_000_000
MOST_BANDS = 64
MOST_HDUS = 2000
# In one header.
MOST_CARDS = 100_000
# Of one gzip or bzip2 file.
MOST_UNPACKED_BYTES = 64_000_000_000
MOST_REGIONS = 100_000
# Anything wider that is called "psf" is an image matched to one, or a grid of them.
MOST_PSF_SIDE = 1024
# Between the widths of two bands' pixels.
MOST_SCALE_RATIO = 100


def require_within(limit: int, count: int, subject: object, things: str, remedy: str) -> None:
    """Refuse a `subject` that has more than `limit` `things`."""
    if count > limit:
        raise InputError(f"{subject} has more than {limit:,} {things}, the limit. {remedy}")
