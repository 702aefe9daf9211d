"""The table reader, through demand tables: files as people save them."""

import csv
import gzip
import io
import sys

import cities
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flagfall import InputError
from flagfall.formats.demand.matrices import read_matrices
from flagfall.market.support.notes import gathering

LONG = "origin,destination,trips\nZürich,Genève,1250.5\nGenève,Zürich,80\nGenève,1007,3.25\n"
EXPECTED = {("Zürich", "Genève"): 1250.5, ("Genève", "Zürich"): 80, ("Genève", 1007): 3.25}
SQUARE = ",Zürich,Genève,1007\nZürich,0,1250.5,0\nGenève,80,0,3.25\n1007,0,0,0\n"


def cells_of(matrices, name=None):
    trips = matrices.trips[name or next(iter(matrices.trips))]
    zones = matrices.zones
    return {(zones[start], zones[end]): trips[start, end] for start, end in np.argwhere(trips)}


@pytest.fixture
def read(tmp_path):
    return lambda content, **keys: read_matrices(*cities.write(tmp_path, od_csv=content), **keys)


def european(text):
    return text.replace(",", ";").replace(".", ",")


QUIRKS = {
    "plain": lambda text: text,
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-le"),
    "code page": lambda text: text.encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "windows": lambda text: text.replace("\n", "\r\n"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "decimal commas": european,
    "thousands": lambda text: european(text).replace("1250", "1.250"),
    "quoted thousands": lambda text: text.replace("1250.5", '"1,250.5"'),
    "spaced thousands": lambda text: european(text).replace("1250", "1\u00a0250"),
    "padded": lambda text: text.replace(",", " , "),
    "header case": lambda text: text.split("\n")[0].upper() + text[text.index("\n") :],
    "blank rows": lambda text: "\n" + text.replace("\n", "\n,,\n\n"),
    "title": lambda text: "Trips, morning peak\nSurvey of 2019\n\n" + text,
    "separator line": lambda text: "sep=;\n" + european(text),
    "footnote": lambda text: text + "\nSource: the council\n",
    "decomposed accents": lambda text: text.replace("ü", "u\u0308", 1),
    "ids as decimals": lambda text: text.replace("1007", "1007.0"),
}


@pytest.mark.parametrize("quirk", QUIRKS)
@pytest.mark.parametrize("text", [LONG, SQUARE], ids=["long", "square"])
def test_a_table_reads_the_same_however_it_was_saved(read, text, quirk):
    assert cells_of(read(QUIRKS[quirk](text))) == EXPECTED


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("o,d,trips\n1,2,5\n2,1,7\nTotal,,12\n", "line 4: a remark or total"),
        ("CityInputs\no,d,trips\n1,2,5\n2,1,7\n", "1 line above the rows: CityInputs"),
        ("o,d,trips\n1,2,5\no,d,trips\n2,1,7\n", "repeat the header"),
        ("O,D,Ton\n1,2,5\n2,1,7\n", "trips are in Ton"),
        ("1,2,5\n2,1,7\n", "no header"),
        ("1 2  5\n2\t1 7\n", "no header"),
        ("taz,1,2,Total\n1,0,5,5\n2,7,0,7\nTotal,7,5,12\n", "totals at the edge"),
        ("taz,1,2\n1,,5\n2,7,\n", "2 empty cells"),
        ("o,d,trips,café\n1,2,5,\n2,1,7,\n".encode("cp1252"), "Windows-1252"),
    ],
)
def test_what_is_dropped_or_assumed_is_said(read, text, said):
    with gathering() as notes:
        assert cells_of(read(text)) == {(1, 2): 5, (2, 1): 7}
    assert said in " ".join(note.text for note in notes)


@pytest.mark.parametrize(
    ("text", "cells"),
    [
        ("A,B,5\nB,A,7\n", {("A", "B"): 5, ("B", "A"): 7}),
        (",O,D\nO,0,5\nD,7,0\n", {("O", "D"): 5, ("D", "O"): 7}),
        (
            '"4","9"\n"4",0,5\n"9",7,0\n'.replace('"4"', "x").replace('"9"', "y"),
            {("x", "y"): 5, ("y", "x"): 7},
        ),
        ("0,4,9\n4,0,5\n9,7,0\n", {(4, 9): 5, (9, 4): 7}),
        ("from/to,9,4\n4,5,0\n9,0,7\n", {(4, 9): 5, (9, 4): 7}),
        ("0,5,1\n7,0,0\n0,0,0\n", {(1, 2): 5, (1, 3): 1, (2, 1): 7}),
        ("1,2,5\n2,1,7\n2,3,1\n", {(1, 2): 5, (2, 1): 7, (2, 3): 1}),
    ],
)
def test_long_and_square_tables_are_told_apart(read, text, cells):
    assert cells_of(read(text)) == cells


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("o;d;trips\n1;2;5\n2;1;1.250\n", "line 3: trips is 1.250.*decimal="),
        ('o,d,trips\n1,2,"1,250"\n', "line 2: trips is 1,250"),
        ("o;d;trips\n1;2;5.5\n2;1;7,5\n", "line 3.*mixes decimal marks"),
        ("o,d,trips\n1,2,5\n2,1,7,5\n", "line 3: 4 cells for 3 columns"),
        ("o,d,trips\n1,2,5\n2,1,-7\n", "line 3: trips must be from 0"),
        ("o,d,trips\n1,2,#DIV/0!\n", "line 2: trips must be a number"),
        ("o,d,trips\n1,2,5\n1,2,6\n", "line 3: .* also stand on line 2"),
        ("o,d,trips\n1,2,5\n,1,6\n", "line 3: o is empty"),
        ('o,d,trips\n1,"2,5\n2,1,6\n', "line 2: a quotation mark"),
        ("o,d,trips,Trips\n1,2,5,6\n", "line 1: two columns"),
        ("von,nach,Fahrten\n1,2,5\n", "line 1: no column .* demand.columns.from"),
        ("taz,1,2\n1,0,5\n2,7", "line 3: the last row is cut short"),
        ("o,d,trips\n", "no rows"),
        ("", "is empty"),
        ("o,d,trips\n" + "".join(f"{n},1,1\n" for n in range(5002)), "over the limit of 5,000"),
    ],
    ids=lambda value: value[:30],
)
def test_a_doubtful_table_is_refused_by_file_and_line(read, text, message):
    with pytest.raises(InputError, match=rf"od\.csv.*{message}"):
        read(text)


@pytest.mark.parametrize("odd", ["", "\n", ",,\n", "o,d,trips\n", '"99","99","0"\n'])
def test_a_long_file_keeps_its_rows_and_line_numbers(read, odd):
    rows = [f"{n // 95},{n % 95},{n}\n" for n in range(9000)]
    text = "".join(["o,d,trips\n", *rows[:5000], odd, *rows[5000:]])
    assert cells_of(read(text)) == {divmod(n, 95): n for n in range(1, 9000)}
    with pytest.raises(InputError, match=f"line {9002 + bool(odd)}: trips must be a number"):
        read(text + "98,98,many\n")


def test_keys_settle_the_doubt(read):
    text = "von;nach;Fahrten\n1;2;1.250\n"
    columns = {"from": "Von", "to": 2, "trips": "fahrten"}
    assert cells_of(read(text, columns=columns, decimal="point")) == {(1, 2): 1.25}
    assert cells_of(read(text, columns=columns, decimal="comma")) == {(1, 2): 1250}


def test_classes_as_a_column_as_columns_as_sheets_and_as_omx_matrices(read, tmp_path):
    sheets = {
        "About": [["Counted in May"]],
        "work": [["Work trips"], [], ["o", "d", "trips"], [4, 9, 1.234]],
        "shop": [[None, 4, 9], [4, 0, 0], [9, 7, 0]],
    }
    lookups = {"district": [1, 1], "taz": np.array([9, 4], np.uint32)}
    matrices = {"work": [[0, 0], [1.234, 0]], "shop": [[0, 7], [0, 0]]}
    for found in (
        read("o,d,purpose,trips\n4,9,work,1.234\n9,4,shop,7\n"),
        read("o,d,work,shop\n4,9,1.234,0\n9,4,0,7\n"),
        read_matrices(cities.workbook(tmp_path / "od.xlsx", **sheets)),
        read_matrices(cities.omx(tmp_path / "od.omx", lookups, **matrices)),
    ):
        assert set(found.trips) == {"work", "shop"}
        assert cells_of(found, "work") == {(4, 9): 1.234}
        assert cells_of(found, "shop") == {(9, 4): 7}


def test_a_formula_with_no_saved_result_is_not_an_empty_cell(tmp_path):
    path = cities.workbook(tmp_path / "od.xlsx", am=[[None, 1, 2], [1, 0, "=2+3"], [2, 7, 0]])
    with pytest.raises(InputError, match='sheet "am", line 2: 2 must be a number'):
        read_matrices(path)


@pytest.mark.parametrize(
    ("lookups", "values", "message"),
    [
        ({}, [[0, 1, 2], [3, 4, 5]], "square"),
        ({}, [[0, np.nan], [1, 0]], "nan trips from zone 1 to 2"),
        ({"old": [1, 2], "new": [5, 6]}, [[0, 1], [1, 0]], "could each be the zones"),
    ],
)
def test_a_doubtful_omx_file_is_refused(tmp_path, lookups, values, message):
    with pytest.raises(InputError, match=message):
        read_matrices(cities.omx(tmp_path / "od.omx", lookups, trips=values))


@pytest.mark.parametrize(
    ("name", "start", "module", "extra"),
    [
        ("od_omx", b"\x89HDF", "h5py", "omx"),
        ("od_xlsx", b"PK\x03\x04", "openpyxl", "excel"),
        ("od_parquet", b"PAR1", "pyarrow", "parquet"),
    ],
)
def test_a_missing_library_names_its_extra(tmp_path, monkeypatch, name, start, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'pip install "\.\[{extra}\]"'):
        read_matrices(*cities.write(tmp_path, **{name: start}))


ZONES = st.integers(1, 10**9) | st.from_regex(r"Z[a-zéß][a-zé ,;'\"]{0,6}[a-z]", fullmatch=True)


@pytest.mark.slow
@settings(max_examples=150)
@given(
    st.dictionaries(st.tuples(ZONES, ZONES), st.floats(0.001, 1e9), min_size=1, max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["point", "comma"]),
)
def test_any_table_comes_back_as_written(tmp_path, trips, delimiter, encoding, decimal):
    writer = csv.writer(text := io.StringIO(), delimiter=delimiter)
    writer.writerow(["From", "To", "Trips"])
    for pair, rate in trips.items():
        writer.writerow([*pair, repr(rate).replace(".", "," if decimal == "comma" else ".")])
    (path,) = cities.write(tmp_path, od_csv=text.getvalue().encode(encoding))
    assert cells_of(read_matrices(path, decimal=decimal)) == trips


@pytest.fixture(scope="module")
def binary_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("binary")
    pd.DataFrame({"o": [1, 2], "d": [2, 1], "trips": [5.5, 7]}).to_parquet(folder / "od.parquet")
    cities.workbook(folder / "od.xlsx", am=[["o", "d", "trips"], [1, 2, 5.5], [2, 1, 7]])
    cities.omx(folder / "od.omx", {"taz": [1, 2]}, trips=[[0, 5.5], [7, 0]])
    return sorted(folder.iterdir())


def test_binary_files_are_read_whole_and_refused_when_cut(binary_files, tmp_path):
    for path in binary_files:
        assert cells_of(read_matrices(path)) == {(1, 2): 5.5, (2, 1): 7}
        for size in (0, 6, path.stat().st_size // 2):
            (tmp_path / path.name).write_bytes(path.read_bytes()[:size])
            with pytest.raises(InputError, match=path.name):
                read_matrices(tmp_path / path.name)
