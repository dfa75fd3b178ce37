"""The manual's examples run, and its lists are whole."""

import inspect
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from astropy.io import fits
from astropy.table import Table
from numpy.testing import assert_allclose

import lsbbench
from lsbbench import catalog
from lsbbench.cli.main import main
from lsbbench.detectors.rings import rules
from lsbbench.io import headers
from tests.drawing import GALAXY, SCALE, field_of, galaxy_images, small_pipeline

DOCS = Path(__file__).parents[1] / "docs"


def page(name):
    return (DOCS / f"{name}.md").read_text("utf-8")


def examples(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


@pytest.fixture
def _images(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for band, image in zip("gr", galaxy_images(), strict=True):
        fits.writeto(f"{band}.fits", image, fits.Header({"MAGZERO": 30, "PIXSCALE": SCALE}))


@pytest.mark.parametrize(
    "specs",
    [
        catalog.CANDIDATES,
        catalog.NGVS_CANDIDATES,
        catalog.DETECTIONS,
        catalog.RING_DETECTIONS,
        catalog.SERSIC_DETECTIONS,
    ],
)
def test_the_catalogue_page_has_every_column_as_the_code_defines_it(specs):
    for name, spec in specs.items():
        assert f"| `{name}` | {spec.unit} | {spec.description} |" in page("catalogue")


def test_the_pipeline_page_has_all_the_evidence():
    for name, meaning in catalog.EVIDENCE.items():
        assert f"| `{name}` | {meaning} |" in page("pipeline")


def test_the_catalogue_page_has_every_flag():
    for flag in catalog.Flag:
        assert f"| {flag.value} | `{flag.name}` |" in page("catalogue")


def test_the_method_page_names_every_rule():
    names = [name for name, _ in inspect.getmembers(rules, inspect.isfunction)]
    selector = lsbbench.stage("selector", "ngvs")
    field = field_of(galaxy_images(), bands=["g", "i"])
    of = dict(small_pipeline(selector=selector)(field).catalog.columns)
    names += [*selector.first_rules(of), *selector.second_rules(of)]
    assert [name for name in names if f"| `{name}` |" not in page("method")] == []


def test_the_configuration_page_names_every_header_card():
    cards = (*headers.ZERO_POINT_CARDS, *headers.BAND_CARDS, *headers.FWHM_CARDS)
    assert [card for card in cards if f"`{card}`" not in page("configuration")] == []


@pytest.mark.usefixtures("_images")
def test_the_example_experiment_builds_on_the_papers(capsys):
    Path("mine.yaml").write_text(examples("configuration", "yaml")[0], "utf-8")
    assert main(["detect", "experiments=mine.yaml", "--cfg"]) == 0
    config = yaml.safe_load(capsys.readouterr().out)
    assert (config["segmenter"]["classes"], config["selector"]["min_scale_length"]) == (6, 2)


@pytest.mark.usefixtures("_images")
def test_the_python_examples_find_their_galaxies():
    names = {}
    exec("\n".join(examples("python", "python")), names)
    assert_allclose(list(names["selected"]["x", "y"][0]), [100, 100], atol=1)
    assert_allclose(list(names["from_files"].catalog["x", "y"][0]), GALAXY, atol=1)
    assert [name for name in lsbbench.__all__ if f"| `{name}" not in page("python")] == []


@pytest.mark.usefixtures("_images")
def test_the_example_plug_in_works_through_its_entry_point(tmp_path):
    Path("their_stages.py").write_text(examples("writing-a-stage", "python")[0], "utf-8")
    project = tomllib.loads(examples("writing-a-stage", "toml")[0])["project"]
    ((group, entries),) = project["entry-points"].items()
    lines = [f"[{group}]", "broken = absent_module", *map(" = ".join, entries.items())]
    installed = Path("their_stages-1.0.dist-info")
    installed.mkdir()
    (installed / "METADATA").write_text("Metadata-Version: 2.1\nName: their-stages\nVersion: 1.0\n")
    (installed / "entry_points.txt").write_text("\n".join(lines))

    words = examples("writing-a-stage", "sh")[0].split()
    done = subprocess.run(
        [sys.executable, "-m", *words, "detector.border=8"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(DOCS.parent)])},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "The plug-in 'broken'" in done.stderr
    assert set(Table.read("run/detections.fits")["segmentation"]) == {"theirs"}
    assert_allclose(list(Table.read("run/catalog.fits")["x", "y"][0]), GALAXY, atol=1)
