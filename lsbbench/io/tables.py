"""The one reader of tables that users make: FITS, ECSV, VOTable, or text from a spreadsheet."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from pathlib import Path

from astropy import units
from astropy.table import Column, Table

from lsbbench.errors import InputError

_SIGNATURES = {b"SIMPLE  =": "fits", b"\x1f\x8b": "fits", b"<": "votable"}
# A spreadsheet's errors, such as #N/A and ####, are values that the user must hear of.
_COMMENT = re.compile(r"#(?![A-Z/0]{2,}[!?]?$|#{2,}$)")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")


def read_table(path: Path) -> Table:
    """Read a table of any form, told by its content. Text stays text, for the caller to check."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} can't be read: {str(error.strerror).lower()}.") from None
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a spreadsheet's own file. Save it as CSV.")
    start = raw.removeprefix(codecs.BOM_UTF8).lstrip()
    form = next((form for mark, form in _SIGNATURES.items() if start.startswith(mark)), None)
    text = "" if form else _decode(raw, path)
    if not form and not text.lstrip().startswith("# %ECSV"):
        return _read_text(text, path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if form:
                return Table.read(io.BytesIO(start), format=form)
            return Table.read(text.lstrip().splitlines(), format="ascii.ecsv")
    except Exception as error:  # each of astropy's readers fails in its own way
        reason = (str(error).strip().splitlines() or ["it is damaged"])[0]
        raise InputError(f"{path} can't be read as {(form or 'ecsv').upper()}: {reason}") from None


def _decode(raw: bytes, path: Path) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16", "replace")
    elif b"\0" in raw[:2]:
        text = raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", "replace")
    else:
        try:
            text = raw.decode("utf-8-sig")
        except UnicodeDecodeError:  # code pages differ only in letters, which no number holds
            text = raw.decode("cp1252", "replace")
    if "\0" in text:
        raise InputError(f"{path} is no table: give FITS, ECSV, VOTable or CSV.")
    return text.replace("\N{MINUS SIGN}", "-").rstrip("\x1a")


def _read_text(text: str, path: Path) -> Table:
    lines = [line for line in text.splitlines() if line.strip()]
    try:
        splits = {mark: _split(lines, mark) for mark in "\t;|, "}
    except csv.Error as error:
        raise InputError(f"{path} can't be read as CSV: {error}.") from None
    # The right separator gives the most lines with several cells, one of them a number.
    mark = max(splits, key=lambda mark: sum(map(_is_data, splits[mark])))
    rows = splits[mark]
    is_data = [_is_data(row) and not _COMMENT.match(row[0]) for row in rows]
    if not any(is_data):
        raise InputError(f"{path} has no rows of numbers.")
    # A title may hold a number too, so the data start below the first line of words alone.
    words = next((k for k, row in enumerate(rows) if _is_heading(row)), len(rows))
    if not any(is_data[words:]):
        raise InputError(f"{path} has no line of column names above its numbers.")
    first = is_data.index(True, words)
    data = [row for row in rows[first:] if not _COMMENT.match(row[0])]
    width = Counter(map(len, data)).most_common(1)[0][0]
    headings = [[row[0].lstrip("# "), *row[1:]] for row in rows[:first] if _is_heading(row)]
    if mark == " ":
        headings = [[cell for cell in row if cell] for row in headings]
    names = next((row for row in reversed(headings) if len(row) == width), headings[-1])
    return _columns(names, data, mark, path)


def _split(lines: list[str], mark: str) -> list[list[str]]:
    rows = (
        [line.split() for line in lines]
        if mark == " "
        else csv.reader(lines, delimiter=mark, skipinitialspace=True)
    )
    return [[cell.strip() for cell in row] for row in rows if any(map(str.strip, row))]


def _is_data(row: list[str]) -> bool:
    return len(row) > 1 and any(map(_NUMBER.fullmatch, row))


def _is_heading(row: list[str]) -> bool:
    return sum(map(bool, row)) > 1 and not _is_data(row)


def _columns(names: list[str], data: list[list[str]], mark: str, path: Path) -> Table:
    for number, row in enumerate(data, start=1):
        if any(row[len(names) :]) or (mark == " " and len(row) < len(names)):
            raise InputError(
                f"Row {number} of {path} has {len(row)} values for {len(names)} columns."
            )
    table = Table()
    for k, heading in enumerate(names):
        cells = [row[k] if k < len(row) else "" for row in data]
        if not heading:
            continue
        name, unit = _name_and_unit(heading, path)
        if name in table.colnames:
            raise InputError(f"{path} has two columns called '{name}'.")
        if not any("." in cell for row in data for cell in row if _NUMBER.fullmatch(cell)):
            cells = [_decimal_point(cell, mark) for cell in cells]
        table[name] = Column(cells, unit=unit)
    return table


def _decimal_point(cell: str, mark: str) -> str:
    """Read a comma as the decimal sign, unless it could just as well mark thousands."""
    could_group = mark == "," and re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell)
    return cell.replace(",", ".") if _NUMBER.fullmatch(cell) and not could_group else cell


def _name_and_unit(heading: str, path: Path) -> tuple[str, units.UnitBase | None]:
    """Split a heading such as ``r_e (arcsec)`` or ``r_e [arcsec]``."""
    found = re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]", heading)
    if not found:
        return heading, None
    try:
        return found[1], units.Unit(found[2].replace("²", "2").replace("pixels", "pix"))
    except ValueError:
        raise InputError(f"{path}: the unit of the column '{heading}' is unknown.") from None
