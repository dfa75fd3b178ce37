import pytest
from astropy.table import Table

from lsbbench import InputError
from lsbbench.io.tables import read_table

PLAIN = "x,r_e,mag\n10,2.5,21.25\n20,3,22\n"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace(",", "\t").encode("utf-16-le"),
        PLAIN.replace(",", ";").replace(".", ",").encode(),
        ("Galaxies simulées,,\n\n" + PLAIN + ",,\n").encode("cp1252"),
        ("Mocks, 2026\n" + PLAIN).encode(),
        ("# " + PLAIN.replace(",", "   ")).encode(),
        PLAIN.replace(",", " , ").replace("r_e", "r_e (arcsec)").encode(),
    ],
)
def test_text_is_read_however_it_was_saved(tmp_path, content):
    (tmp_path / "t").write_bytes(content)
    table = read_table(tmp_path / "t")
    assert table.colnames == ["x", "r_e", "mag"]
    assert [list(map(float, row)) for row in table] == [[10, 2.5, 21.25], [20, 3, 22]]


@pytest.mark.parametrize("form", ["fits", "ascii.ecsv", "votable"])
def test_other_forms_are_told_by_their_content(tmp_path, form):
    Table({"r_e": [2.5]}, units={"r_e": "arcmin"}).write(tmp_path / "t.dat", format=form)
    assert read_table(tmp_path / "t.dat")["r_e"].quantity.to_value("arcsec") == pytest.approx([150])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no rows"),
        (b"1,2\n3,4\n", "no line of column names"),
        (b"x,y\n1,2\n3,4\n5,6,7\n", "Row 3"),
        (b"x,x\n1,2\n", "two columns called 'x'"),
        (b"PK\x03\x04", "Save it as CSV"),
        (b"<html>", "can't be read"),
    ],
)
def test_an_unusable_table_is_refused(tmp_path, content, message):
    (tmp_path / "t").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "t")
