"""A run says how deep it reached, and where it could not see."""

import json
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal

from lsbbench.cli.main import main
from lsbbench.io.images.astrometry import binned_cards
from lsbbench.light.depth import Cause, Depth
from tests.drawing import SCALE
from tests.files import SIP, TPV, header, tan
from tests.survey.scenes import QUICK, detect, manifest, pixels, sabotage, sky_grid, write

pytestmark = pytest.mark.usefixtures("expected")
PIXEL_DEG2 = (SCALE / 3600) ** 2


def pretend(monkeypatch, loss):
    """Make the depth 30 less `loss`, which has a value for each cell of the full image."""

    def measure(field, galaxies):
        (x, y), (rows, columns) = np.array(field.origin) // 16, -(-np.array(field.shape) // 16)
        lost = loss[y : y + rows, x : x + columns]
        cause = np.where(np.isnan(lost), Cause.BRIGHT_LIGHT, Cause.UNEVEN_SKY)
        return Depth(30 - lost, np.full(lost.shape, 30.0), cause)

    monkeypatch.setattr("lsbbench.survey.reach.measure_depth", measure)


@pytest.mark.parametrize("cards", [tan(1.0, 25), SIP, TPV], ids=["TAN", "SIP", "TPV"])
def test_a_cell_has_the_sky_position_of_the_middle_of_its_pixels(cards):
    fine = WCS(header(cards))
    coarse = WCS(fits.Header.fromstring(binned_cards(fine, 16).tostring()))
    x, y = np.array([[0, 18, 18, 7], [0, 0, 12, 5]])
    middles = fine.pixel_to_world(16 * x + 7.5, 16 * y + 7.5)
    assert coarse.pixel_to_world(x, y).separation(middles).arcsec.max() < 1e-4


def test_the_map_is_near_the_depth_of_the_pixel_noise_and_has_the_wcs():
    assert detect("out=run", "workers=1") == 0
    reached, cards = fits.getdata("run/depth.fits", header=True)
    depth = 30 - 2.5 * np.log10(3 * 25 / 100)  # 25 × 25 pixels of noise 1 make 100 arcsec²
    assert_allclose(cards["PIXDEPTH"], depth, atol=0.15)
    assert depth - 1 < np.nanmedian(reached) < depth + 0.3  # these stages leave the galaxies in
    assert (cards["BUNIT"], cards["BAND"], cards["LSBFMT"]) == ("mag/arcsec2", "g", 1)
    here, there = WCS(cards).pixel_to_world(2, 19), sky_grid().pixel_to_world(39.5, 311.5)
    assert here.separation(there).arcsec < 1e-4


def test_blind_sky_is_mapped_counted_and_named_again_on_a_second_report(monkeypatch, capsys):
    loss = np.full((20, 20), 0.5)
    loss[1:10, 6:15], loss[0, 0], loss[18:, :3] = np.nan, np.nan, 1.5
    pretend(monkeypatch, loss)
    write("g.fits", pixels()[:, :310])
    sabotage(monkeypatch, raises=[3])
    assert detect("out=run", "workers=1") == 3
    expected = 30 - loss
    expected[10:, 10:] = np.nan
    assert_array_equal(fits.getdata("run/depth.fits"), expected)

    sabotage(monkeypatch)
    assert detect("out=run", "workers=1") == 0
    summary = manifest("run")["summary"]
    assert summary["metrics"]["searched_deg2"] == pytest.approx((320 * 310 - 82 * 256) * PIXEL_DEG2)
    assert (summary["depth_reached"], summary["depth_implied"]) == (29.5, 30)
    (warning,) = summary["warnings"]
    assert (warning["x"], warning["y"], warning["cause"]) == (168, 88, "bright_light")
    assert warning["dec"] == pytest.approx(sky_grid().pixel_to_world(168, 88).dec.deg)
    capsys.readouterr()
    assert detect("out=run") == 0
    printed = capsys.readouterr().out
    for words in ("already holds", "Searched 3.48 of 4.41 arcmin²", "23 % of", "x 168, y 88 (RA"):
        assert words in printed


@pytest.mark.parametrize(
    ("rows", "lost", "warned"), [(5, 1.1, True), (5, 0.9, False), (4, 9, False)]
)
def test_a_warning_takes_over_a_fifth_of_the_area_and_a_magnitude(rows, lost, warned, monkeypatch):
    pretend(monkeypatch, np.where(np.indices((20, 20))[0] < rows, lost, 0))
    assert detect("out=run", "workers=1", "tiles.size=400") == 0
    causes = [each["cause"] for each in manifest("run")["summary"]["warnings"]]
    assert causes == ["uneven_sky"] * warned


def test_a_survey_counts_sky_as_searched_if_any_field_sees_it(monkeypatch, capsys):
    """Five fields of 128 columns step by 48, and each is blind in its first 32."""
    pretend(monkeypatch, np.where(np.indices((8, 8))[1] < 2, np.nan, 0))
    for k in range(5):
        write(f"{k}.fits", pixels()[:128, 48 * k : 48 * k + 128], origin=(48 * k, 0))
    Path("f.csv").write_text("field,file,band\n" + "".join(f"f{k},{k}.fits,g\n" for k in range(5)))
    assert main(["detect", "fields=f.csv", "out=run", "workers=1", *QUICK]) == 0
    summary = manifest("run")["summary"]
    assert summary["metrics"]["searched_deg2"] == pytest.approx(128 * 288 * PIXEL_DEG2, rel=0.01)
    assert summary["fields"][3]["searched_deg2"] == pytest.approx(128 * 96 * PIXEL_DEG2)
    assert (len(summary["warnings"]), capsys.readouterr().out.count("likely cause")) == (5, 3)
    assert np.isnan(fits.getdata("run/depth.fits", "f3")).sum(1).tolist() == [2] * 8


def test_a_run_without_a_depth_map_is_still_reported(capsys):
    assert detect("out=run", "workers=1", "tiles.size=400") == 0
    saved = manifest("run")
    del saved["summary"]["metrics"]["searched_deg2"]
    for key in ("depth_reached", "depth_implied", "warnings"):
        del saved["summary"][key]
    saved["files"].remove("depth.fits")
    Path("run/depth.fits").unlink()
    Path("run/manifest.json").write_text(json.dumps(saved))
    capsys.readouterr()
    assert detect("out=run", "tiles.size=400") == 0
    assert "overwrite=true to redo it.\n\nSearched 4.55 arcmin²" in capsys.readouterr().out
