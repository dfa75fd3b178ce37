import itertools
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from PIL import Image, ImageColor

from lsbbench import Field
from lsbbench.catalog import CANDIDATES, conform
from lsbbench.plots.canvas import HEADER, MARGIN, REJECTED, SELECTED, Page
from lsbbench.plots.depth import BLIND, RAMP, DepthMap
from lsbbench.plots.overview import draw_overview, draw_survey_overview
from lsbbench.plots.shading import NO_DATA, shade
from lsbbench.plots.sky_chart import SkyChart


def field(shape=(110, 110), bands="gr", scale=0.8):
    images = np.random.default_rng(0).normal(size=(len(bands), *shape))
    return Field.from_arrays(images, bands=list(bands), zero_point=30, pixel_scale=scale)


def stamp(row, half):
    left, bottom = max(round(row["x"]) - half, 0), max(round(row["y"]) - half, 0)
    return replace(field((2 * half + 1,) * 2, scale=0.2), origin=(left, bottom))


def catalog(**columns):
    return conform(Table(columns), CANDIDATES, (), "")


def where(path, colour, box=np.s_[:, :]):
    pixels = np.array(Image.open(path), int)[box]
    return np.nonzero(np.abs(pixels - ImageColor.getrgb(colour)).sum(-1) < 40)


def test_an_ellipse_lies_on_its_galaxy_in_a_binned_picture(tmp_path):
    rows = catalog(id=[1], x=[109.5], y=[329.5], r_e=[4.0], selected=[True])
    draw_overview(tmp_path / "o.png", field(), 4, rows, stamp)
    y, x = where(tmp_path / "o.png", SELECTED, np.s_[HEADER:, MARGIN : MARGIN + 880])
    # 440 pixels are drawn 880 wide, and 2 r_e is 40 of them. The number stands above.
    assert (x.min(), x.max(), y.max()) == pytest.approx((140, 300, 300), abs=2)


def test_the_depth_map_is_drawn_upright_with_its_blind_and_its_empty_parts(tmp_path):
    reached, has_data = np.full((10, 10), 29.0), np.ones((10, 10), bool)
    reached[:2, :3] = reached[5:, 5:] = np.nan
    has_data[5:, 5:], reached[9, 0] = False, 25
    draw_overview(
        tmp_path / "o.png", field(), 4, catalog(), stamp, [DepthMap(reached, has_data, "")]
    )
    shown = np.array(Image.open(tmp_path / "o.png"))[HEADER + 880 + MARGIN :, MARGIN:]
    cells = shown[10:200:20, 10:200:20][::-1]  # a cell is drawn 20 pixels wide
    expected = np.where(has_data[..., None], RAMP[-1], NO_DATA)
    expected[:2, :3], expected[9, 0] = ImageColor.getrgb(BLIND), RAMP[0]
    assert (cells == expected).all()


def test_the_best_rejected_are_shown_only_if_nothing_is_selected(tmp_path):
    for selected in (True, False):
        rows = catalog(x=[0.0, 200], y=[0.0, 439], selected=[selected, False])
        draw_overview(tmp_path / "o.png", field(), 4, rows, stamp)
        assert bool(len(where(tmp_path / "o.png", REJECTED)[0])) != selected


@pytest.mark.parametrize("shape", [(1, 1), (3, 4000), (900, 5)])
def test_a_field_of_any_shape_without_candidates_is_drawn(tmp_path, shape):
    draw_overview(tmp_path / "o.png", field(shape, "g"), 1, catalog(), stamp)
    assert max(np.array(Image.open(tmp_path / "o.png")).shape) < 1500


def test_shading_shows_faint_light_its_colour_and_missing_data():
    plain = field((200, 200), "rg")
    images, valid = plain.images.copy(), plain.valid.copy()
    images[:, :50, :50] += 0.5
    images[0, :50, 150:] += 20
    valid[:, 150:, :50] = False
    shown = np.array(shade(replace(plain, images=images, valid=valid), (200, 200), 50))
    assert shown[160:, :40].mean() > 2 * shown[60:140].mean()
    red, _, blue = shown[180, 180].tolist()
    assert red > blue + 50
    assert tuple(shown[20, 20]) == NO_DATA


def test_labels_in_a_crowd_never_meet():
    marks = [(x, y, x + 8, y + 8) for x, y in np.random.default_rng(1).uniform(0, 190, (40, 2))]
    labels = Page.blank(200, 200).label([("123", box, SELECTED) for box in marks], marks)
    assert len(labels) > 10
    for a, b in [*itertools.combinations(labels, 2), *itertools.product(labels, marks)]:
        assert a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1]


@pytest.mark.parametrize("dec", [0, -60, 89.7])
def test_a_chart_keeps_separations_across_zero_hours_with_east_to_the_left(dec):
    sky = SkyCoord([359.9, 0.1, 0.1], [dec, dec, dec + 0.2], unit="deg")
    chart = SkyChart.around(sky.ra.deg, sky.dec.deg, 800)
    x, y = chart.place(sky.ra.deg, sky.dec.deg)
    assert x[1] < x[0]
    assert y[2] < y[1]
    apart = np.hypot(x - x[0], y - y[0]) / chart.zoom
    assert apart == pytest.approx(sky.separation(sky[0]).rad, rel=1e-4)
    assert len(chart.draw_grid(Page.blank(800, 800))) >= 4


@pytest.mark.parametrize("ra", [[10, 10.5], [10, 190], [10, np.nan]])
def test_a_survey_charts_the_candidates_that_have_a_place_on_the_sky(tmp_path, ra):
    rows = catalog(x=[5, 6], y=[5, 6], ra=ra, dec=[0, 0], selected=[True] * 2, field=["a", "b"])
    draw_survey_overview(tmp_path / "o.png", rows, stamp)
    marked = where(tmp_path / "o.png", SELECTED, np.s_[:, : MARGIN + 880])[0]
    assert len(marked)


@pytest.mark.parametrize("count", [0, 2])
def test_a_survey_without_a_wcs_shows_only_its_candidates(tmp_path, count):
    rows = catalog(x=[5, 6], y=[5, 6], selected=[True] * 2, field=["a", "b"])[:count]
    draw_survey_overview(tmp_path / "o.png", rows, stamp)
    assert bool(len(where(tmp_path / "o.png", SELECTED)[0])) == bool(count)
    assert np.array(Image.open(tmp_path / "o.png")).shape[0] < 500


def test_a_plain_search_imports_no_slow_library_that_it_can_do_without():
    code = (
        "import sys, lsbbench.cli.detect, lsbbench\n"
        "lsbbench.Pipeline.from_config(lsbbench.load_config('segmenter.classes=8'))\n"
        "sys.exit(sorted({'matplotlib', 'hydra', 'pydantic', 'joblib'} & set(sys.modules)) or 0)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
