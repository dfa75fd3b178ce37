import bz2
import gzip

import pytest
from astropy.io import fits
from astropy.table import Table

from lsbbench import InputError
from lsbbench.io.tables.reader import read_table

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
        PLAIN.replace("\n", "\r").encode("utf-32"),
        ("sep=;\n" + PLAIN.replace(",", ";")).encode(),
        ("Mocks, mine\nYear, 2026\n" + PLAIN).encode(),
        PLAIN.replace("mag\n", "mag\npix,arcsec,mag\n---,---,---\n").encode(),
        PLAIN.replace("25\n", "25\n# again\nx,r_e,mag\n").encode(),
        PLAIN.replace(",", "\t").replace("x\t", "x\t\t").encode(),
        PLAIN.replace(",", " ").replace(".", ",").encode(),
        b"| x | r_e | mag |\n|---|---|---|\n| 10 | 2.5 | 21.25 |\n| 20 | 3 | 22 |\n",
        f"```csv\n{PLAIN}```\n".encode(),
        gzip.compress(PLAIN.encode(), mtime=0),
        bz2.compress(PLAIN.encode()),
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
        (b"name,x,y\na,1,2\nTotal,1,2\n", "'Total', is no object"),
        (b"<html>", "a web page"),
        (b'x,y,note\n1,2,"open\n3,4,b\n', "Is a quote left open"),
        (b"ra dec\n12 30 49 +12 23 28\n", "6 values for 2 columns. Separate them with commas"),
        (b"x y mag\npix pix\n1 2 3\n", "2 units for 3 columns"),
        (b'x,y\n"1,024",2.5\n', "Row 1 .* '1,024' is not a number. Write a decimal point"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-12], "cut short"),
        (b'<VOTABLE><STREAM href="rows.bin"/></VOTABLE>', "only links to its rows"),
    ],
)
def test_an_unusable_table_is_refused(tmp_path, content, message):
    (tmp_path / "t").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "t")


@pytest.mark.parametrize("mark", [",", ";", "\t"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_table_of_fields_needs_no_numbers(tmp_path, mark, encoding):
    rows = [["Name", "g", "y"], ["été 1", "a b/g [1]=.fits", "y.fits[SCI]"], ["b", "g.fz", ""]]
    text = "Our fields, so far\r\n\r\n" + "".join(mark.join(row) + "\r\n" for row in rows)
    (tmp_path / "t").write_bytes(text.encode(encoding))
    table = read_table(tmp_path / "t")
    assert [table.colnames, *map(list, table)] == rows


def test_files_may_have_any_name(tmp_path):
    (tmp_path / "t").write_text("Ours, so far\nField;File\na;tiles/g\n")
    assert list(read_table(tmp_path / "t")[0]) == ["a", "tiles/g"]


def test_one_column_is_a_table(tmp_path):
    (tmp_path / "t").write_text("files\nmy g.fits\nr.fits\n")
    assert read_table(tmp_path / "t")["files"].tolist() == ["my g.fits", "r.fits"]


def test_a_row_of_units_is_kept_and_a_cell_may_span_lines(tmp_path):
    (tmp_path / "t").write_text('r_e,mu_e,Note (mine)\narcmin,mag/arcsec^2,\n2,25,"a,\nb"\n')
    table = read_table(tmp_path / "t")
    assert (table["r_e"].unit, table["mu_e"].unit) == ("arcmin", "mag / arcsec2")
    assert table["Note"].tolist() == ["a,\nb"]


def test_a_table_past_the_limits_is_refused_before_it_is_parsed(tmp_path):
    (tmp_path / "long").write_bytes(b"not even a header\n" * 1_002_000)
    with pytest.raises(InputError, match="more than 1,000,000 rows"):
        read_table(tmp_path / "long")
    (tmp_path / "packed").write_bytes(gzip.compress(bytes(2**20)) * 300)
    with pytest.raises(InputError, match="more than 256 MiB"):
        read_table(tmp_path / "packed")


def test_one_huge_cell_is_refused_before_it_widens_its_column(tmp_path):
    (tmp_path / "t").write_text("x,y,note\n" + "1,2,a\n" * 1000 + "1,2," + "a" * 120_000)
    with pytest.raises(InputError, match=r"Row 1001 .* 'note': 120,000 characters"):
        read_table(tmp_path / "t")


def test_a_fits_file_without_a_whole_table_is_refused(tmp_path):
    Table({"x": range(2000)}).write(tmp_path / "t.fits")
    (tmp_path / "t.fits").write_bytes((tmp_path / "t.fits").read_bytes()[:8640])
    with pytest.raises(InputError, match="cut short"):
        read_table(tmp_path / "t.fits")
    fits.PrimaryHDU().writeto(tmp_path / "image.fits")
    with pytest.raises(InputError, match="without a table"):
        read_table(tmp_path / "image.fits")
