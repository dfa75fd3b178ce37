"""A review without scores, and the rows on which reviewers differ."""

import numpy as np
from astropy.table import Table
from numpy.testing import assert_array_equal
from scipy.stats import spearmanr

from lsbbench.cli.main import main
from lsbbench.review.candidates import Candidates
from lsbbench.review.tables import table_candidates
from lsbbench.review.unranked import without_scores
from lsbbench.review.verdicts import verdict_columns
from lsbbench.survey.finished import Search
from tests.review.conftest import client_of


def test_no_response_holds_a_score_and_a_verdict_reaches_the_row_that_was_drawn(run):
    search = Search.open(run)
    hidden = without_scores(Candidates.of_search(search))
    client, plain = client_of(hidden), client_of(run)
    names = [each["name"] for each in client.get("http://127.0.0.1:8791/api").json()["columns"]]
    assert set(search.catalog.colnames) - set(names) == {
        *("score", "detection", "rejected_by", "looks_like")
    }
    row = next(k for k, x in enumerate(hidden.catalog["x"]) if x != search.catalog["x"][k])
    (source,) = np.flatnonzero(search.catalog["x"] == hidden.catalog["x"][row])
    seen = client.get(f"rows/{row}").json()
    assert seen["values"][names.index("id")] == row + 1
    assert not set(search.catalog["score"].tolist()) & set(seen["values"])
    assert seen["panels"] == plain.get(f"rows/{source}").json()["panels"]
    client.post(f"rows/{row}", json={"verdict": "lsb"})
    assert np.flatnonzero(verdict_columns(run, search.catalog)["confirmed"]).tolist() == [source]


def test_the_order_says_nothing_of_the_rank_even_where_the_rank_follows_the_position(run):
    rank = np.arange(2000)
    catalog = Table({"id": rank, "score": -rank, "x": rank / 10, "y": rank / 10})
    catalog["field"] = "image"
    first, second = (
        without_scores(Candidates.of_table("t", run, rows, {})).catalog
        for rows in (catalog, catalog[::-1])
    )
    assert abs(spearmanr(first["id"], first["x"]).statistic) < 0.07
    assert_array_equal(first["x"], second["x"])


def test_a_table_hides_its_own_ranks_and_comes_back_with_them(run, monkeypatch):
    monkeypatch.chdir(run.parent)
    table = run.parent / "t.csv"
    table.write_text("name,x,y,CNN_Score,Rank,p_prob,mag\nbest,70,80,9,1,1,20\nb,220,70,1,2,0,21\n")
    images = {"image": Search.open(run).images("image")}
    hidden = without_scores(table_candidates(table, images, run.parent / "o"))
    assert hidden.catalog.colnames == ["id", "field", "x", "y", "ra", "dec", "mag"]
    client_of(hidden).post(f"rows/{np.argmin(hidden.catalog['x'])}", json={"verdict": "lsb"})
    words = ["table=t.csv", "out=o", "review.serve=false", "review.hide_scores=true"]
    assert main(["review", "run", *words]) == 0
    reviewed = Table.read("o/reviewed.ecsv")["name", "Rank", "confirmed"]
    assert reviewed.as_array().tolist() == [("best", 1, True), ("b", 2, False)]


def test_the_ties_are_the_rows_that_an_export_calls_disputed(run):
    votes = {"a": ["lsb", "lsb", "lsb"], "b": ["lsb", "halo", "halo"], "c": ["lsb", "lsb"]}
    for reviewer, verdicts in votes.items():
        client = client_of(run, reviewer)
        for row, verdict in enumerate(verdicts):
            client.post(f"rows/{row}", json={"verdict": verdict})
    assert client.get("disputes").json()["rows"] == {
        "1": {"votes": {"a": "lsb", "b": "halo", "c": "lsb"}, "tie": False},
        "2": {"votes": {"a": "lsb", "b": "halo"}, "tie": True},
    }
    joint = verdict_columns(run, Search.open(run).catalog)["verdict"]
    assert joint[:3].tolist() == ["lsb", "lsb", "disputed"]
