"""Refits and added galaxies, from the click to the exported catalogue."""

import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose

import lsbbench
from lsbbench.cli.main import main
from lsbbench.io.runs.writers import read_written, write_table
from lsbbench.review.candidates import Candidates
from lsbbench.review.unranked import without_scores
from lsbbench.survey.finished import Search
from tests.diffuse import magnitude
from tests.drawing import SCALE
from tests.review.conftest import GALAXIES, client_of


def spoil(run):
    """Give the first galaxy a bad fit, and take the last one out of the catalogue."""
    catalog = read_written(run / "catalog.fits")
    first, last = (
        np.hypot(catalog["x"] - x, catalog["y"] - y).argmin()
        for x, y in (g[2] for g in GALAXIES[::3])
    )
    catalog["x"][first] += 9
    catalog["r_e"][first], catalog["mag"][first] = 20, 15
    catalog["x"][last] = catalog["y"][last] = 5
    catalog["ra"][last] += 1
    (run / "catalog.fits").unlink()
    write_table(catalog, run / "catalog.fits", "CATALOG")
    return int(first), len(catalog)


def click(client, row, what, at=(0, 0)):
    reply = client.post(f"rows/{row}/fit", json={"what": what, "x": at[0], "y": at[1]})
    if reply.is_success:
        client.base_url = client.base_url.copy_with(path=f"/api/{reply.json()['edition']}")
    return reply.json()


def test_a_refit_and_an_added_galaxy_are_kept_with_their_verdicts_and_can_be_taken_back(run):
    (row, count), client = spoil(run), client_of(run)
    before = (run / "catalog.fits").read_bytes()
    client.post(f"rows/{row}", json={"verdict": "halo"})
    assert click(client, row, "refit", GALAXIES[0][2])["row"] == row
    assert click(client, row, "add", GALAXIES[3][2])["row"] == count
    assert "No galaxy is seen" in click(client, row, "add", (150, 270))["detail"]
    assert "off the image" in click(client, row, "add", (-30, 20))["detail"]
    assert client.get(f"rows/{count}").json()["panels"].keys() >= {"model", "residual"}

    assert main(["export", str(run), "format=ecsv", "cutouts=true"]) == 0
    table = Table.read(run / "export/catalog.ecsv")
    rows = table[np.isin(table["id"], [row + 1, count + 1])]
    assert (list(rows["amended"]), list(rows["verdict"])) == (["refit", "added"], ["halo", "lsb"])
    assert_allclose(np.c_[rows["x"], rows["y"]], [GALAXIES[0][2], GALAXIES[3][2]], atol=0.01)
    assert_allclose(rows["r_e"], [10 * SCALE, 6 * SCALE], rtol=0.15)
    assert_allclose(rows["mag"], magnitude(np.array([3000, 500])), atol=0.15)
    opened = lsbbench.Run.open(run)
    assert opened.model(row + 1)[0].sum() == pytest.approx(3000, rel=0.15)

    assert click(client, count, "add", np.add(GALAXIES[3][2], 0.5).tolist())["rows"] == count + 1
    click(client, row, "restore")
    assert click(client, count, "restore")["rows"] == count
    assert (len(opened.catalog), opened.catalog["r_e"][row]) == (count, 20)
    assert opened.catalog["verdict"][row] == "halo"
    assert (run / "catalog.fits").read_bytes() == before


def test_a_blind_review_redoes_no_fit(run):
    client = client_of(without_scores(Candidates.of_search(Search.open(run))))
    assert "not in a blind review" in click(client, 0, "refit", GALAXIES[0][2])["detail"]
