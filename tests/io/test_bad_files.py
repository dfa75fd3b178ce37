"""Bad input ends in a result or in our own error, which names the file or the key."""

import contextlib
import gzip
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from lsbbench import InputError, read_field
from lsbbench.io.images import limits
from tests.files import BARE, IMAGE, header, plane, tan, write, write_planes

pytestmark = pytest.mark.usefixtures("_in_folder")
in_one_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def claiming(*axes):
    cards = {"SIMPLE": True, "BITPIX": -32, "NAXIS": len(axes)}
    cards |= {f"NAXIS{k}": length for k, length in enumerate(axes, 1)}
    return header(cards | BARE).tostring().encode()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda good: b"", "is empty"),
        (lambda good: b"<!DOCTYPE html><title>404</title>", "a web page"),
        (lambda good: gzip.compress(b"text"), "not a FITS file"),
        (lambda good: good[:1000], "truncated"),
        (lambda good: good[:9000], "truncated"),
        (lambda good: gzip.compress(good)[:5000], "truncated"),
        (lambda good: good + b"XTENSION= 'IMAGE'", "truncated"),
        (lambda good: claiming(50_000, 50_000) + good[2880:], "promise 10,000,002,880 bytes"),
        (lambda good: claiming(10**6, 10**6), "pixels in an image, the limit"),
        (lambda good: gzip.compress(claiming(10**5, 10**5, 3)), "when unpacked, the limit"),
        (lambda good: claiming(2, 2, 100) + good[2880:5760], "layers in a cube, the limit"),
        (lambda good: claiming(-5, 50) + good[2880:], "damaged"),
        (lambda good: good[:80] + b" " * 80 * (limits.MOST_CARDS + 99), "cards in a header"),
        (lambda good: claiming(3000) + good[2880:], "holds no 2-D image"),
        (lambda good: good[:2880] + bytes(len(good)), "no valid pixel"),
    ],
)
def test_a_spoilt_file_is_named_with_its_fault(spoil, message):
    Path("g.fits").write_bytes(spoil(Path(write()).read_bytes()))
    with pytest.raises(InputError, match=rf"^g\.fits .*{message}"):
        read_field("g.fits")


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("MOST_HDUS", 2, "2 HDUs"),
        ("MOST_BANDS", 1, "1 bands"),
        ("MOST_UNPACKED_BYTES", 20_000, "20,000 bytes when unpacked"),
        ("MOST_PIXELS_AT_ONCE", 5000, "5,000 pixels to read at once"),
        ("MOST_REGIONS", 1, "1 regions"),
    ],
)
def test_each_limit_is_held(monkeypatch, limit, value, message):
    monkeypatch.setattr(limits, limit, value)
    Path("x.reg").write_text("circle(1,1,1)\ncircle(2,2,2)")
    with pytest.raises(InputError, match=f"more than {message}, the limit"):
        read_field([write_planes("a.fits.gz", plane(IMAGE, "g"), plane(IMAGE, "r")), "x.reg"])


@pytest.mark.parametrize(
    ("other", "image", "keys", "message"),
    [
        ("g_var.fits", -IMAGE, {}, r"g_var\.fits .*negative"),
        ("g_wht.fits", IMAGE * 0, {}, r"g_wht\.fits .*data\.noise"),
        ("g_wht.fits", IMAGE[1:], {}, r"g_wht\.fits is 60 × 49.*data\.noise"),
        ("g_mask.fits", IMAGE, {}, r"g_mask\.fits masks every pixel"),
        ("g_psf.fits", IMAGE, {}, r"g_psf\.fits shows no single star"),
        ("r.fits", IMAGE, {"bands": ["g"]}, r"data\.bands lists 1 name for 2 bands"),
        ("r.fits", IMAGE, {"zero_point": [1, 2, 3]}, r"data\.zero_point lists 3"),
        ("r.fits", IMAGE, {"mask": ["a", "b", "c"]}, r"data\.mask lists 3"),
        ("r.fits", IMAGE, {"psf": "absent.fits"}, r"data\.psf: absent\.fits does not exist"),
        ("r.fits", IMAGE, {"noise_type": "sigma"}, r"data\.noise_type"),
    ],
)
def test_a_bad_companion_or_key_is_named(other, image, keys, message):
    with pytest.raises(InputError, match=message):
        read_field([write(), write(other, image)], **keys)


def read_or_refuse(files, **keys):
    before = [Path(file).read_bytes() for file in files]
    with contextlib.suppress(InputError):
        field = read_field(files, **keys)
        assert np.isfinite(field.images).all()
        assert not field.images[~field.valid].any()
        assert field.noise is None or ((field.noise > 0) & np.isfinite(field.noise)).all()
    assert [Path(file).read_bytes() for file in files] == before


CARDS = [*tan(), "CDELT1", "PC1_1", "A_ORDER", "PV2_1", "CUNIT1", "RADESYS", "EQUINOX", "BUNIT"]
CARDS += ["MAGZERO", "FLUXMAG0", "PHOTFLAM", "PHOTPLAM", "EXPTIME", "BSOFTEN", "BOFFSET", "BANDS"]
CARDS += ["FILTER", "MP_BAD", "MBIT_99", "FWHM", "EXTTYPE", "IMAGETYP", "PIXSCALE"]
WORDS = [
    "",
    "nan",
    "0 Jy",
    "-3 Jy",
    "Jy/sr",
    "mask",
    "psf",
    "var",
    "model",
    "g r",
    "DEC--SIN",
    "FK4",
]
numbers = st.sampled_from([0, -1, 2, 70, 1e-300, 1e-5, 0.3, 1e30, 1e300])
headers = st.dictionaries(
    st.sampled_from(CARDS), numbers | st.sampled_from([*WORDS, None, True, 1j]), max_size=4
)


@in_one_folder
@given(headers, headers)
def test_any_headers(first, second):
    pairs = zip(("g.fits", "r.fits"), (first, second), strict=True)
    read_or_refuse([write(name, cards=BARE | tan() | cards) for name, cards in pairs])


@st.composite
def planes(draw):
    shape = draw(st.just((6, 7)) | arrays.array_shapes(min_dims=1, max_dims=4, max_side=5))
    kind = draw(st.sampled_from(["u1", "i2", "u2", "i4", "i8", "f4", "f8"]))
    name = draw(
        st.sampled_from([None, "SCI", "g", "r", "VAR", "WHT", "ERR", "MASK", "PSF", "CCD1"])
    )
    return plane(draw(arrays.arrays(kind, shape)), name)


@in_one_folder
@given(
    st.lists(planes(), max_size=4), planes(), st.sampled_from(["r", "a.weight", "mask", "a_psf"])
)
def test_any_shapes_types_and_masks(hdus, other, name):
    first = write_planes("a.fits", plane(IMAGE[:6, :7]), *hdus)
    read_or_refuse([first])
    read_or_refuse([first, write_planes(f"{name}.fits", other)], bad_bits=[0, 63])


@in_one_folder
@given(
    st.lists(st.tuples(st.integers(0, 99), st.integers(0, 29), st.binary(max_size=3)), max_size=4)
)
def test_any_damage(changes):
    write_planes("g.fits", fits.CompImageHDU(IMAGE, header(tan()), dither_seed=1))
    content = bytearray(Path("g.fits").read_bytes())
    for card, column, new in changes:
        content[80 * card + column : 80 * card + column + len(new)] = new
    Path("g.fits").write_bytes(content)
    read_or_refuse(["g.fits"])
