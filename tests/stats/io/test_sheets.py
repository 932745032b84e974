"""What surrounds the table in a hospital's sheet: totals, notes, further headers and merged cells."""

import zipfile
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hermes_stats.core import InputError, LimitError
from hermes_stats.io.options import ReadOptions
from hermes_stats.io.readers.frames import from_frame
from hermes_stats.io.readers.reading import read_dataset
from tests.stats.io.samples import assert_same_dataset, codes, patients, read_text, rows_of, saved

TABLE = patients()
ROWS, CLEAN = rows_of(TABLE), from_frame(TABLE)
ENDINGS = ["csv", "ssv", "xlsx", "html"]


def summary(label, how, table=TABLE, digits=1):
    return [
        label,
        *(None if name == "sex" else round(float(table[name].agg(how)), digits) for name in TABLE.columns[1:]),
    ]


def read(folder, rows, ending="csv", merged=(), **options):
    return read_dataset(saved(folder, rows, ending, merged), ReadOptions(**options))


FOOTERS = {
    "total": [summary("Total", "sum")],
    "unlabelled sums": [summary(None, "sum")],
    "unlabelled means": [[], summary(None, "mean", digits=2)],
    "German": [summary("Mittelwert", "mean"), summary("Standardabweichung", "std"), summary("Anzahl", "count")],
    "French": [[], summary("Moyenne :", "mean"), summary("Écart-type", "std")],
    "a word that is not listed": [summary("Σύνολο", "sum")],
    "extremes": [summary("Min", "min"), summary("Max", "max")],
    "stale total": [["TOTAAL", 2000, None, 3000.0, None]],
    "label beside its figure": [[None, None, "Gesamt", round(TABLE.weight.sum(), 1), None]],
    "label among numbers": [[None, "Mean", None, round(TABLE.weight.mean(), 1), None]],
    "mean and spread": [["Mean (SD)", "61.2 (17.0)", "20 (50%)", "79.5 (11.8)", None]],
    "count": [["n = 40"]],
    "notes": [["* measured twice"], ["Afgedrukt op 14-03-2024 09:12"], ["Pagina 1 van 1"]],
    "prose": [["Weights were taken without shoes by the ward's staff"]],
    "a word set apart": [[], ["Vertraulich"]],
    "note with a value": [[], ["Exported", "14-03-2024"]],
    "counts by group": [[], ["Women", 20], ["Men", 20]],
    "psql": [["(40 rows)"]],
    "total then note": [summary("Total", "sum"), [], ["Source: ward register"]],
}


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("footer", FOOTERS)
def test_a_footer_is_left_out(tmp_path, footer, ending):
    dataset = read(tmp_path, [*ROWS, *FOOTERS[footer]], ending)
    assert_same_dataset(dataset, CLEAN)
    assert codes(dataset) == ["rows_left_out", "identifier"]


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ([*ROWS[1:], summary("Total", "sum")], ["totals or notes in row 41"]),
        ([[None, "years", None, "kg", None], *ROWS[1:]], ["units in row 1"]),
        (
            [[" ", '=""', None, "", " "], *ROWS[1:], [None] * 5, summary(None, "sum")],
            ["totals or notes in row 43", "empty cells in rows 1, 42"],
        ),
    ],
)
def test_a_frame_and_parquet_keep_such_rows_and_say_so(tmp_path, rows, said):
    table = pd.DataFrame(rows, columns=TABLE.columns).astype("string")
    table.to_parquet(path := tmp_path / "table.parquet")
    for dataset in (from_frame(table), read_dataset(path)):
        messages = [each.message for each in dataset.notices if each.code == "rows_kept"]
        assert dataset.rows == len(rows)
        assert all(words in message for words, message in zip(said, messages, strict=True))


def test_a_note_may_hold_the_separator(tmp_path):
    text = (
        saved(tmp_path, ROWS, "csv").read_text() + "\nNote: f, female; m, male; pulse, at rest, sitting, twice, left\n"
    )
    assert_same_dataset(read_text(tmp_path, text), CLEAN)


def test_totals_are_found_without_an_identifier_and_in_a_long_file(tmp_path):
    table = patients(3000).assign(weight=lambda table: table.weight + np.linspace(0, 1, 3000).round(5))
    rows = [row[1:] for row in [*rows_of(table), summary(None, "sum", table, 5)]]
    assert_same_dataset(read(tmp_path, rows), from_frame(table.iloc[:, 1:].round(5)))


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_subtotals_and_page_marks_within_the_table_are_left_out(tmp_path, ending):
    first, second = summary("Subtotal", "sum", TABLE[:25]), summary("Subtotal", "sum", TABLE[25:])
    page = ["Page 1 of 2", *[None] * 4]
    dataset = read(tmp_path, [*ROWS[:26], first, page, *ROWS[26:], second, summary("Total", "sum")], ending)
    assert_same_dataset(dataset, CLEAN)
    assert "rows 26, 27, 43, 44 were" in dataset.notices[0].message


def test_a_total_above_the_patients_is_left_out(tmp_path):
    assert_same_dataset(read(tmp_path, [ROWS[0], summary("Total", "sum"), *ROWS[1:]]), CLEAN)


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
@pytest.mark.parametrize(
    "last",
    [
        ["Total", 55, "f", 70.5, 80],
        ["Max", 41, "m", 91.0, 66],
        ["P041", 104, "m", 190.0, 220],
        ["P041", None, None, None, None],
        ["P041b", None, "f", None, None],
        [None, 62, "f", 80.0, 75],
        ["unknown", 62, None, None, None],
    ],
)
def test_an_odd_last_patient_stays(tmp_path, last, ending):
    assert read(tmp_path, [*ROWS, last], ending).rows == len(TABLE) + 1


def test_a_level_called_total_stays(tmp_path):
    table = TABLE.assign(patient=np.where(TABLE.index % 5 == 4, "total", "partial")).rename(columns={"patient": "hip"})
    assert read(tmp_path, rows_of(table)).rows == len(table)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(3, 60), st.sets(st.integers(0, 4), min_size=2), st.floats(0, 0.6))
def test_no_patient_of_a_clean_table_is_lost(tmp_path_factory, seed, rows, places, gaps):
    table = patients(rows, seed).iloc[:, sorted(places)]
    table = table.mask((np.random.default_rng(seed).random(table.shape) < gaps) & (table.index > 1)[:, None])
    assert read(tmp_path_factory.mktemp("clean"), rows_of(table), empty_rows="keep").rows == rows
    assert "rows_kept" not in codes(from_frame(table.dropna(how="all")))


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_footer_rows_overrules(tmp_path, ending):
    assert read(tmp_path, [*ROWS, summary("Total", "sum")], ending, footer_rows=0).rows == len(TABLE) + 1
    dataset = read(tmp_path, [*ROWS, ["P099", 1, "f", 2.0, 3], [], ["P100"], []], ending, footer_rows=3)
    assert_same_dataset(dataset, CLEAN)
    assert "rows 41, 43 were" in dataset.notices[0].message


@pytest.mark.parametrize("last", [["P041", 54], ["P041", 54, "f", 70.0, 60, 1]])
def test_a_last_patient_who_does_not_fit_is_no_footer(tmp_path, last):
    with pytest.raises(InputError, match=r"ragged.*line 42"):
        read(tmp_path, [*ROWS, last])


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize(
    ("under", "unit"),
    [
        ([None, None, None, "kg", None], "kg"),
        ([None, "(jaar)", "m/v", "[kg]", "/min"], "kg"),
        ([None, None, None, None, "(at rest)"], None),
        ([None, "-", None, "-", "-"], None),
        (["-------", "---", "---", "------", "-----"], None),
    ],
)
def test_a_row_of_units_is_no_patient(tmp_path, under, unit, ending):
    dataset = read(tmp_path, [ROWS[0], under, *ROWS[1:]], ending)
    assert_same_dataset(dataset, CLEAN)
    assert (dataset["weight"].entry.unit, codes(dataset)[0]) == (unit, "units_row")


@pytest.mark.parametrize("groups", [["Who", "Who", "Who", "Vitals", "Vitals"], ["Who", None, None, "Vitals", None]])
def test_the_names_stand_under_their_groups(tmp_path, groups):
    assert_same_dataset(read(tmp_path, [groups, *ROWS], "xlsx"), CLEAN)


def test_a_name_may_be_merged_over_both_header_rows(tmp_path):
    rows = [["patient", "Person", None, "Vitals", None], *ROWS]
    assert_same_dataset(read(tmp_path, rows, "xlsx", [(0, 1, 0)]), CLEAN)


def test_two_headers_of_words_are_asked_about(tmp_path):
    rows = [["Key", "Person"], *([row[0], row[2]] for row in ROWS)]
    with pytest.raises(InputError, match="header_row"):
        read(tmp_path, rows)
    assert read(tmp_path, rows, header_row=2).names == ["patient", "sex"]


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
@pytest.mark.parametrize("places", [[0, 1, 2, 3], [0, 1], [1, 3], [0, 2]])
def test_a_file_with_no_header_loses_no_patient(tmp_path, places, ending):
    dataset = read(tmp_path, [[row[place] for place in places] for row in ROWS[1:]], ending)
    assert (dataset.rows, dataset.names[0], codes(dataset)[0]) == (len(TABLE), "column_1", "no_header")


def test_years_and_dates_can_be_names(tmp_path):
    body = [[row[0], row[1], row[1] + 1] for row in ROWS[1:]]
    for header in (["patient", "2019", "2020"], ["patient", "2019-01-01", "2020-01-01"]):
        assert read(tmp_path, [header, *body]).names == header
    assert read(tmp_path, [row[1:] for row in body], header_row=0).rows == len(TABLE)


def test_a_repeated_name_gets_a_number(tmp_path):
    dataset = read_text(tmp_path, "a,a,a_2,a\n1,2,3,4\na,a,a_2,a\n5,6,7,8\n")
    assert (dataset.names, dataset["a_4"].values.tolist()) == (["a", "a_3", "a_2", "a_4"], [4, 8])
    assert codes(dataset).count("repeated_name") == 2


VISITS = (
    patients(8).loc[lambda table: table.index.repeat(3)].assign(pulse=np.arange(60.0, 108, 2)).reset_index(drop=True)
)
MERGED = [(top, top + 2, place) for top in range(1, 25, 3) for place in range(4)]
ONCE = VISITS.astype(object).mask(np.outer(VISITS.index % 3 > 0, [True] * 4 + [False]))


@pytest.mark.parametrize("ending", ["xlsx", "html"])
def test_merged_cells_hold_for_their_rows(tmp_path, ending):
    dataset = read(tmp_path, rows_of(VISITS), ending, MERGED)
    assert_same_dataset(dataset, from_frame(VISITS))
    assert codes(dataset)[0] == "merged_cells"
    only = read(tmp_path, rows_of(VISITS), ending, MERGED, fill_down=["patient"])
    assert (len(only["patient"].missing), len(only["age"].missing), codes(only)[0]) == (0, 16, "merged_cells")


def test_merged_cells_in_opendocument(tmp_path):
    def cell(text, more=""):
        return f'<table:table-cell office:value-type="string" {more}><text:p>{text}</text:p></table:table-cell>'

    rows = [cell("n") + cell("ward"), cell(1) + cell("east", 'table:number-rows-spanned="2"')]
    rows += [cell(5) + "<table:covered-table-cell/>", cell(2) + "<table:table-cell/>"]
    spaces = " ".join(f'xmlns:{k}="urn:oasis:names:tc:opendocument:xmlns:{k}:1.0"' for k in ("office", "table", "text"))
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path := tmp_path / "book.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="a">{table}'
            "</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    assert read_dataset(path)["ward"].missing.tolist() == [2]


def test_values_that_are_written_once_are_asked_about_and_filled_when_told(tmp_path):
    asked = read(tmp_path, rows_of(ONCE))
    assert "fill_down to patient,age,sex,weight." in asked.notices[0].message and len(asked["age"].missing) == 16
    assert_same_dataset(read(tmp_path, rows_of(ONCE), fill_down=list(TABLE.columns[:4])), from_frame(VISITS))
    with pytest.raises(InputError, match=r"fill_down names 'agee'.*'age'"):
        read(tmp_path, rows_of(ONCE), fill_down=["agee"])


DAYS = pd.date_range("2023-01-03", periods=40, freq="9D")


@pytest.mark.parametrize("ending", ["xlsx", "csv"])
@pytest.mark.parametrize("pattern", ["%d/%m/%Y", "%m/%d/%Y", "%d-%m-%y"])
def test_half_swapped_dates_are_put_right(tmp_path, pattern, ending):
    cells = [datetime(day.year, day.day, day.month) if day.day <= 12 else day.strftime(pattern) for day in DAYS]
    rows, right = [["n", "seen"], *enumerate(cells)], (DAYS - pd.Timestamp(0)).days
    dataset = read(tmp_path, rows, ending)
    assert (dataset["seen"].values == right).all() and "swapped_dates" in codes(dataset)
    assert (read(tmp_path, rows, ending, date_order="ymd")["seen"].values != right).any()


def test_true_dates_beside_text_stay_if_any_has_a_late_day(tmp_path):
    cells = [day.strftime("%d/%m/%Y") if day.day > 20 else day.to_pydatetime() for day in DAYS]
    dataset = read(tmp_path, [["n", "seen"], *enumerate(cells)], "xlsx")
    assert (dataset["seen"].values == (DAYS - pd.Timestamp(0)).days).all() and "swapped_dates" not in codes(dataset)


@pytest.mark.parametrize("hours", [[0.5, 8.25, 23, 24, 26.5, 49, 1500], [24.5, 30, 47.75, 48, 72.25, 100]])
def test_a_duration_that_is_formatted_as_a_time_keeps_its_days(tmp_path, hours):
    path = saved(tmp_path, [["n", "wait"], *((7, each / 24) for each in hours)], "xlsx", formats={1: "h:mm"})
    column = read_dataset(path)["wait"]
    assert column.values == pytest.approx(hours) and column.entry.unit == "hours"


def test_a_workbook_with_backslashes_keeps_its_checks(tmp_path):
    with zipfile.ZipFile(saved(tmp_path, rows_of(VISITS), "xlsx", MERGED)) as book:
        parts = {name.replace("/", "\\"): book.read(name) for name in book.namelist()}
    with zipfile.ZipFile(path := tmp_path / "windows.xlsx", "w") as book:
        for name, content in parts.items():
            book.writestr(name, content)
    assert_same_dataset(read_dataset(path), from_frame(VISITS))


PAGE = """<html><head><meta charset="windows-1250"><style>td {{ color: red }}</style></head><body>
<table><tr><td>Ward report<td>2024<tr><td colspan=2>{}</table></body></html>"""
INNER = """<table><thead><tr><th>město<th>dose<br>(mg)</thead>
<tr><td><b>A&amp;B</b><td>1,5<tr><td>C<td>&nbsp;<tr><td>C<td>2</table>"""
XML = """<?xml version="1.0"?><Workbook xmlns:ss="urn:x"><Worksheet ss:Name="a"><Table>
<Row><Cell><Data ss:Type="String">město</Data></Cell><Cell><Data>dose (mg)</Data></Cell></Row>
<Row><Cell><Data>A&amp;B</Data><Comment><Data>checked</Data></Comment></Cell><Cell><Data>1.5</Data></Cell></Row>
<Row><Cell ss:MergeDown="1"><Data>C</Data></Cell></Row><Row><Cell ss:Index="2"><Data>2</Data></Cell></Row>
</Table></Worksheet></Workbook>"""
ARCHIVE = (
    'MIME-Version: 1.0\nContent-Type: multipart/related; boundary="b"\n\n--b\nContent-Type: text/html\n\n{}\n--b--\n'
)


@pytest.mark.parametrize(
    "content",
    [PAGE.format(INNER).encode("cp1250"), INNER.encode("utf-16"), XML.encode(), ARCHIVE.format(INNER).encode()],
    ids=["page", "wide", "xml", "archive"],
)
def test_markup_that_is_called_xls(tmp_path, content):
    (path := tmp_path / "export.xls").write_bytes(content)
    dataset = read_dataset(path)
    assert (dataset.names, dataset["město"].levels, dataset["město"].values.tolist()) == (
        ["město", "dose (mg)"],
        ("A&B", "C"),
        [0, 1, 1],
    )
    np.testing.assert_array_equal(dataset["dose (mg)"].values, [1.5, np.nan, 2])


def test_markup_expands_no_entity_and_is_held_to_the_limits(tmp_path):
    page = '<!DOCTYPE a [<!ENTITY e "secret">]><table><tr><td>a<td>b<tr><td>&e;<td>1<tr><td>c<td>2</table>'
    assert read_text(tmp_path, page)["a"].levels == ("&e;", "c")
    with pytest.raises(LimitError, match="columns"):
        read_text(tmp_path, "<table><tr><td colspan=900000000>a</table>")
    with pytest.raises(InputError, match="no table"):
        read_text(tmp_path, "<html><p>Sign in first</p></html>")
