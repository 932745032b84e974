import csv
import gzip
import io
import re
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hermes_stats.core import InputError, LimitError
from hermes_stats.data import Entry
from hermes_stats.io.cells.dictionary import with_entries
from hermes_stats.io.options import ReadOptions
from hermes_stats.io.readers.reading import read_dataset
from tests.stats.io.samples import STUDY, assert_same_dataset, codes, read_text, texts


def joined(rows, separator=",", end="\n", **settings):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=end, **settings).writerows(rows)
    return text.getvalue()


def each_cell(rows, change):
    return [rows[0], *([change(cell) for cell in row] for row in rows[1:])]


def numbers(rows, thousands, decimal):
    def change(cell):
        if not re.fullmatch(r"\d+(\.\d+)?", cell):
            return cell
        whole, point, fraction = cell.partition(".")
        return f"{int(whole):,}".replace(",", thousands) + (decimal + fraction if point else "")

    return each_cell(rows, change)


def blank_row(rows):
    return [""] * len(rows[0])


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


SAVED = {
    "byte-order mark": lambda rows: joined(rows).encode("utf-8-sig"),
    "Excel's Unicode text": lambda rows: joined(rows, "\t", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda rows: joined(rows).encode("utf-16-le"),
    "old Mac": lambda rows: joined(rows, end="\r"),
    "no last line end": lambda rows: joined(rows).rstrip(),
    "bars": lambda rows: joined(rows, "|"),
    "spaces": lambda rows: joined(each_cell(rows, lambda cell: cell or "NA"), " "),
    "all quoted": lambda rows: joined(rows, quoting=csv.QUOTE_ALL),
    "space before quotes": lambda rows: "\n".join(", ".join(f'"{cell}"' for cell in row) for row in rows),
    "padded": lambda rows: joined([[f" {cell}\xa0" for cell in row] for row in rows]),
    "announced separator": lambda rows: "sep=;\n" + joined(rows, ";"),
    "German": lambda rows: joined(numbers(rows, ".", ","), ";"),
    "French": lambda rows: joined(numbers(rows, "\u202f", ","), ";"),
    "Swiss": lambda rows: joined(numbers(rows, "'", "."), ";"),
    "thousands commas": lambda rows: joined(numbers(rows, ",", ".")),
    "quoted decimal commas": lambda rows: joined(numbers(rows, "", ",")),
    "title": lambda rows: "Ward 7, spring export\n\n" + joined(rows),
    "title from Excel": lambda rows: joined([["Ward 7", *blank_row(rows)[1:]], blank_row(rows), *rows]),
    "export details": lambda rows: joined([["Exported", "2024-01-31"], ["Rows", "418"], *rows]),
    "empty rows": lambda rows: joined([*rows[:3], [], ["  "], blank_row(rows), *rows[3:], blank_row(rows), []]),
    "separator after every row": lambda rows: joined([[*row, ""] for row in rows]),
    "separator after the data rows": lambda rows: joined([rows[0], *([*row, ""] for row in rows[1:])]),
    "separator after the header": lambda rows: joined([[*rows[0], ""], *rows[1:]]),
    "header again": lambda rows: joined([*rows[:9], rows[0], *rows[9:]]),
    "count of rows": lambda rows: joined(rows) + "\n(418 rows affected)\n",
    "letter case": lambda rows: joined([*each_cell(rows[:9], lambda c: c.upper() if c.isalpha() else c), *rows[9:]]),
    "gzip": lambda rows: gzip.compress(joined(rows).encode()),
    "zip": lambda rows: zipped(**{"a/data.csv": joined(rows), "__MACOSX/a/._data.csv": "x"}),
} | {
    f"missing as {spelling}": lambda rows, spelling=spelling: joined(each_cell(rows, lambda cell: cell or spelling))
    for spelling in ("NA", "n/a", ".", "NULL", "#N/A")
}


@pytest.fixture(scope="module", params=["study", "pbc", "boys"])
def clean(request):
    path = STUDY if request.param == "study" else request.getfixturevalue("reference") / f"{request.param}.csv"
    return list(csv.reader(path.read_text().splitlines())), read_dataset(path)


@pytest.mark.parametrize("way", SAVED)
def test_an_ordinary_file_equals_its_clean_copy(tmp_path, clean, way):
    rows, expected = clean
    content = SAVED[way](rows)
    (tmp_path / "upload").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert_same_dataset(read_dataset(tmp_path / "upload"), expected)


@pytest.mark.parametrize(
    ("text", "options", "values", "notices"),
    [
        ("a;b\n1,5;1\n2,25;2\n", {}, [1.5, 2.25], []),
        ("a\n1,5\n2,25\n", {"decimal": ","}, [1.5, 2.25], []),
        ("a,b\n1.234,1\n2.345,2\n", {}, [1.234, 2.345], []),
        ("a;b\n1.234;0,5\n2.345;2\n", {}, [1234, 2345], ["thousands"]),
        ("a;b\n1,234;0,5\n2,345;2\n", {}, [1.234, 2.345], []),
        ('a,b\n"1,234",1\n500,2\n', {}, [1234, 500], ["thousands"]),
        ("a;b\n1,234;1\n2,345;2\n", {"decimal": ","}, [1.234, 2.345], []),
        ("a;b\n1,234;1\n2,345;2\n", {"decimal": "."}, [1234, 2345], []),
        ("a,b\n\N{MINUS SIGN}1.5,1\n+2e3,2\n", {}, [-1.5, 2000], []),
        ("a\n1\n\n3\n", {}, [1, np.nan, 3], ["empty_rows"]),
        ("a,b\n1,\n,\n,2\n3,4\n", {}, [1, np.nan, np.nan, 3], ["empty_rows"]),
        ("a,b\n1,\n,\n,2\n3,4\n", {"empty_rows": "drop"}, [1, np.nan, 3], []),
        ("a,b\n1,2\n,\n3,4\n", {}, [1, 3], ["empty_rows"]),
        ("a,b\n1,2\n,\n3,4\n", {"empty_rows": "keep"}, [1, np.nan, 3], []),
        ("a,b\n1,2\nNA,NA\n3,4\n", {}, [1, np.nan, 3], []),
        ("a,b\nkg,cm\n1,2\n3,4\n", {"header_row": 1}, [1, 3], ["units_row"]),
        ("size,size\na,b\n1,2\n3,4\n", {"header_row": 2}, [1, 3], []),
        ("Size,,Other\na,b,c\n1,2,3\n3,4,5\n", {}, [1, 3], ["title_rows"]),
        ("Date,2024-01-31\n\na,b\n1,2\n3,4\n", {}, [1, 3], ["title_rows"]),
        (",,a\nx,1,1\ny,2,3\n", {}, [1, 3], ["unnamed_column"] * 2),
        ("a,b\n1,1\n#DIV/0!,2\n3,3\n", {}, [1, np.nan, 3], ["error_cells"]),
        ('a,b\n1,"two\nlines, and, commas"\n3,x\n', {}, [1, 3], []),
        ("a:b\n1:2\n3:4\n", {"separator": ":"}, [1, 3], []),
        ("a,b\n01/02/1970,1\n02/02/1970,2\n", {"date_order": "dmy"}, [31, 32], []),
        ("a,b\n01/02/1970,1\n02/02/1970,2\n", {"date_order": "mdy"}, [1, 32], []),
    ],
)
def test_the_right_values(tmp_path, text, options, values, notices):
    dataset = read_text(tmp_path, text, ReadOptions(**options))
    np.testing.assert_array_equal(dataset["a"].values, values)
    assert codes(dataset) == notices


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("\n \n", "empty"),
        ("\ufeff", "empty"),
        ("a,b\n", "no rows of data"),
        ("a,b\n,\n", "no rows of data"),
        ("a,b,c\n1,2,3\n\n4,5\n6,7,8\n1,2,3,4\n", "ragged.*line 4 has 2, line 6 has 4"),
        ("a,b\n1,2,3\n4,5,6\n7,8,9\n", "ragged.*line 2 has 3"),
        ('a,b\n1,x\n2,"y\n3,z\n4,z\n', "row 2 opens a quote"),
        ('a,b\n1,x\n"2,y\n3,z\n4,z\n', "Line 3 opens a quote"),
        ("a;b\n1,234;1\n2,345;2\n", "'1,234' in row 1 .* option decimal"),
        ("a;b\n1.234;1\n2.345;2\n", "option decimal"),
        ("a,b\nweight,height\n1,2\n3,4\n", "Lines 1 and 2 .* header_row"),
        ("70,1\n65,0\n", "looks like data.*header_row to 0"),
        ("a\n1,5\n2,25\n", "option decimal"),
        ("a,b\n1,\0\0\n", "NUL"),
    ],
)
def test_a_fault_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"data\.csv: .*{message}"):
        read_text(tmp_path, text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"encoding": "latin-99"}, "no encoding"),
        ({"encoding": "zlib"}, "no encoding"),
        ({"encoding": "ascii"}, "cannot be read as ascii"),
        ({"separator": ";;"}, "one character"),
        ({"header_row": 9}, "Line 9 holds no column names"),
        ({"sheet": "2"}, "not a workbook"),
        ({"date_order": "mdy"}, "not in the order mdy"),
    ],
)
def test_a_wrong_option_is_named(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path, "µ,b\n1,31/01/2024\n", ReadOptions(**options))


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match=r"ward\.csv does not exist"):
        read_dataset(tmp_path / "x", filename="ward.csv")
    with pytest.raises(InputError, match="directory"):
        read_dataset(tmp_path)


def test_encodings(tmp_path):
    western = read_text(tmp_path, "größe µ,b\né,1\nü,2\n", encoding="cp1252")
    assert (western["größe µ"].levels, codes(western)) == (("é", "ü"), ["encoding"])
    polish = read_text(tmp_path, "a,b\nŁódź,1\nx,2\n", ReadOptions(encoding="cp1250"), "cp1250")
    assert (polish["a"].levels, codes(polish)) == (("Łódź", "x"), [])
    (tmp_path / "mixed.csv").write_bytes("a,b\nZürich,1\nZürich,2\n".encode() + "Zürich,3\n".encode("cp1252"))
    assert read_dataset(tmp_path / "mixed.csv")["a"].levels == ("Zürich",)


def test_cells_that_other_readers_change(tmp_path):
    dataset = read_text(tmp_path, 'pain,code,answers,x\nNone,007,"1,3",0.5\nmild,="008","2,3",1.5\nNone,010,"1,2",2\n')
    assert dataset["pain"].levels == ("mild", "None")
    assert texts(dataset["code"]) == ["007", "008", "010"]
    assert dataset["answers"].levels == ("1,2", "1,3", "2,3")


@pytest.mark.parametrize(
    ("setting", "content"),
    [
        ("ROWS", b"a,b\n" + b"1,2\n" * 101),
        ("COLUMNS", b",".join(b"c%d" % i for i in range(101)) + b"\n" + b"1," * 100 + b"1\n"),
        ("UNPACKED_BYTES", gzip.compress(b"a,b\n" + b"1,2\n" * 100, mtime=0)),
        ("UNPACKED_BYTES", zipped(data=b"a,b\n" + b"1,2\n" * 100)),
    ],
    ids=["rows", "columns", "gzip", "zip"],
)
def test_limits(tmp_path, monkeypatch, setting, content):
    (tmp_path / "upload").write_bytes(content)
    monkeypatch.setenv(f"HERMES_MAX_{setting}", "100")
    with pytest.raises(LimitError, match=f"HERMES_MAX_{setting}"):
        read_dataset(tmp_path / "upload")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"a,b\n1,2\n" * 50)[:-12], "cut short"),
        (zipped(a="x", b="y"), "holds 2 files"),
        (zipped(a=zipped(b="x")), "another archive"),
    ],
    ids=["cut", "two", "nested"],
)
def test_bad_archives(tmp_path, content, message):
    (tmp_path / "upload").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_dataset(tmp_path / "upload")


PIECES = [
    *',,,;\t\n\n\r"  .-a1',
    "0",
    "007",
    "1,5",
    "1.234",
    "NA",
    "1e999",
    "31/01/2024",
    "yes",
    "µ",
    "٣",
    "²",
    "\ufeff",
]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=40).map("".join))
def test_any_text_gives_a_table_or_a_message(tmp_path_factory, text):
    try:
        dataset = read_text(tmp_path_factory.getbasetemp(), text)
    except InputError as error:
        assert "data.csv: " in str(error)
    else:
        assert {len(column.values) for column in dataset} == {dataset.rows} != {0}


@pytest.mark.parametrize(
    ("last", "notices"), [("2.5", []), ("n/a", []), ("<0.5", ["censored_values"]), ("inf", ["stray_text"])]
)
def test_measurements_over_many_blocks(tmp_path, monkeypatch, last, notices):
    monkeypatch.setattr("hermes_stats.io.readers.delimited._BLOCK", 2**15)
    values = np.random.default_rng(1).normal(size=5000)
    values[[3, 4]] = np.nan
    cells = [*map(repr, values[:3].tolist()), "", "NA", *map(repr, values[5:].tolist()), last]
    dataset = read_text(tmp_path, "a;b\n" + "".join(f"{cell};1.234\n" for cell in cells) + ";\n")
    assert codes(dataset) == ["empty_rows", *notices]
    settled = with_entries(dataset, {"a": Entry(missing=[last])})
    np.testing.assert_array_equal(settled["a"].values, [*values, np.nan])
    assert set(dataset["b"].values) == {1.234}
