"""A cell such as <0.5 is a gap with a limit, which survives wherever its column goes."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from hermes_stats.core import SpecError
from hermes_stats.data import Chain, Entry, without_cells
from hermes_stats.data.storage import dump_column, load_column
from hermes_stats.data.subsets import take_rows
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.io.cells.dictionary import with_entries
from hermes_stats.io.options import ReadOptions
from hermes_stats.io.readers.frames import from_frame, long_frame, to_frame
from hermes_stats.io.readers.reading import read_dataset
from hermes_stats.io.writers.exporting import stream_imputation
from hermes_stats.io.writers.layouts import FORMATS
from hermes_stats.io.writers.sheets import write_sheet
from hermes_stats.reporting.paper.privacy import notice_texts
from hermes_stats.workflows.applying.conforming import conformed
from hermes_stats.workflows.files import read_imputation, write_imputation
from tests.stats.io.samples import assert_same_imputation, codes, read_text, texts

INF, NAN = np.inf, np.nan
CELLS = [1.5, "<0.5", None, 34.0, ">=90", "<0.5", 7.25]
VALUES = [1.5, NAN, NAN, 34, NAN, NAN, 7.25]


def under(limit):
    return np.nextafter(limit, -INF)


LIMITS = [[-INF, -INF, -INF, -INF, 90, -INF, -INF], [INF, under(0.5), INF, INF, INF, under(0.5), INF]]


def typed(cells, name="crp", **entry):
    dataset = from_frame(pd.DataFrame({name: pd.Series(cells, dtype=object)}))
    return with_entries(dataset, {name: Entry(**entry)})


def frame():
    return pd.DataFrame({"crp": CELLS, "age": [50, 61, 47, 70, 66, 58, 43]}, index=list("abcdefg"))


def imputed():
    # The first cell is imputed alike both times, which a file with no block 0 cannot show.
    draws = [0.25, 12.0, 95.5, 0.125], [0.25, 3.0, 90.0, 0.375]
    return Imputation(from_frame(frame()), [Chain({"crp": np.array(each)}) for each in draws])


def assert_is_crp(column):
    assert (column.type, column.missing.tolist(), column.censored.tolist()) == ("numeric", [1, 2, 4, 5], [1, 4, 5])
    np.testing.assert_array_equal(column.values, VALUES)
    np.testing.assert_array_equal(column.limits, LIMITS)


@pytest.mark.parametrize(
    ("cell", "low", "high"),
    [
        *((cell, -INF, under(0.5)) for cell in ("<0.5", "< 0.5", " <.5 ", "<5e-1", "<0,5", "<\N{NO-BREAK SPACE}0.5")),
        *((cell, -INF, 0.5) for cell in ("<=0.5", "≤0.5", "<= 0.50")),
        *((cell, 90, INF) for cell in (">=90", "≥ 90", ">=+9E1")),
        *((cell, -INF, under(-2.5)) for cell in ("<-2.5", "< \N{MINUS SIGN}2.5")),
        (">90", np.nextafter(90, INF), INF),
        ("<0", -INF, under(0)),
    ],
)
def test_a_limit_in_each_spelling(cell, low, high):
    column = typed([1.5, cell, 2.5])["crp"]
    assert column.limits.tolist() == [[-INF, low, -INF], [INF, high, INF]]
    assert typed([1.5, texts(column)[1], 2.5])["crp"].limits.tolist() == column.limits.tolist()


@pytest.mark.parametrize("cell", ["<", "<LOD", "<<5", "<0.5 mg", "<1e999", ">1,000", "<>5"])
def test_what_is_no_limit_is_a_stray_and_is_named_alone(cell):
    dataset = typed([1.5, *["<0.5"] * 8, cell])
    assert (dataset["crp"].type, dataset["crp"].limits, codes(dataset)) == ("text", None, ["stray_text"])
    assert (
        f"missing = {json.dumps([cell])}" in dataset.notices[0].message and "'<0.5'" not in dataset.notices[0].message
    )
    assert with_entries(dataset, {"crp": Entry(missing=[cell])})["crp"].censored.tolist() == list(range(1, 9))


@pytest.mark.parametrize(
    ("name", "cells", "kind"),
    [
        ("v", ["<=20", "20-50", ">50"], "categorical"),
        ("v", ["<=20", "20-50", ">50", 99, "unknown"], "categorical"),
        ("v", ["<65", ">=65"], "binary"),
        ("v", ["<65", ">=65", 999], "categorical"),
        ("v", [0, 1, 2, ">2"], "categorical"),
        ("v", ["<1", 1, 2, "3+"], "categorical"),
        ("v", ["<10", 10, 20, 40, 80, ">80"], "numeric"),
        ("v", [*["<5"] * 8, 7, 31], "numeric"),
        ("v", ["<0.5", 1, 2], "numeric"),
        ("v", ["<20240101", 20240131, 20240201], "numeric"),
        ("id", ["<5", 907, 12, 455], "numeric"),
    ],
)
def test_categories_stay_categories_and_a_censored_column_is_numeric(name, cells, kind):
    column = typed(cells, name)[name]
    assert (column.type, column.limits is not None) == (kind, kind == "numeric")


def test_the_notice_counts_each_side_and_the_report_quotes_no_limit():
    (notice,) = typed(CELLS).notices
    assert (notice.code, notice.variable) == ("censored_values", "crp")
    assert "3 censored cells: 2 below a limit and 1 above a limit" in notice.message
    assert 'missing = ["<0.5", ">=90"]' in notice.message
    assert notice_texts([notice]) == [
        "Some values are known only to lie below or above a limit, and count as missing: 'crp'."
    ]


def test_a_spec_retypes_censored_cells():
    plain = typed(CELLS, missing=["< 0,50"], idle=[">=90"])
    assert (plain["crp"].limits, plain["crp"].missing.tolist(), codes(plain)) == (None, [1, 2, 5], [])
    assert typed(CELLS, missing=["<0.5"])["crp"].censored.tolist() == [4]
    levels = typed(CELLS, type="categorical")
    assert (levels["crp"].limits, levels["crp"].levels[:2], codes(levels)) == (None, ("<0.5", ">=90"), [])
    assert_is_crp(with_entries(levels, {"crp": Entry(type="numeric")})["crp"])
    assert typed([0, 1, 2, ">2"], type="numeric")["crp"].censored.tolist() == [3]
    assert typed(["<0.5", 1.5], type="binary")["crp"].levels == ("<0.5", "1.5")
    with pytest.raises(SpecError, match="cannot be binary"):
        typed(CELLS, type="binary")


@pytest.mark.parametrize("format", ["csv", "xlsx", "parquet", "sav", "dta"])
def test_every_format_that_holds_text(tmp_path, format):
    path, table = tmp_path / "data", frame().assign(crp=["" if each is None else str(each) for each in CELLS])
    if format in ("csv", "xlsx"):
        path.write_bytes(write_sheet(["crp", "age"], frame().to_numpy().tolist(), format))
    elif format == "parquet":
        table.to_parquet(path)
    else:
        getattr(pyreadstat, f"write_{format}")(table, str(path))
    assert_is_crp(read_dataset(path)["crp"])


@pytest.mark.parametrize(
    ("text", "decimal"),
    [
        ("a;b\n<0,5;<0,25\n>1.000;< 1\n1200,5;2\n", None),
        ("a;b\n<0,5;<0,25\n> 1 000;< 1\n1.200,5;2\n", ","),
        ('a,b\n<0.5,<0.25\n">1,000",< 1\n"1,200.5",2\n', None),
    ],
)
def test_limits_are_written_as_their_file_writes_numbers(tmp_path, text, decimal):
    a, b = read_text(tmp_path, text, ReadOptions(decimal=decimal))
    assert a.limits.tolist() == [[-INF, np.nextafter(1000, INF), -INF], [under(0.5), INF, INF]]
    assert (a.values[2], b.limits[1].tolist()) == (1200.5, [under(0.25), under(1), INF])


def test_bands_keep_their_spelling_beside_decimal_commas(tmp_path):
    assert read_text(tmp_path, "a;b\n< 1,5;0,5\n1,5-3;1\n> 3;2\n")["a"].levels == ("< 1,5", "> 3", "1,5-3")


def test_a_first_row_of_limits_is_no_second_header(tmp_path):
    dataset = read_text(tmp_path, "a,b\n<0.5,>90\n" + "".join(f"{i}.5,{i}.25\n" for i in range(12)))
    assert [column.censored.tolist() for column in dataset] == [[0], [0]]


def test_subsets_keep_the_limits_of_their_cells():
    dataset = typed(CELLS)
    taken = take_rows(dataset, np.array([4, 0, 1, 1]))
    assert taken["crp"].limits.tolist() == [[90, -INF, -INF, -INF], [INF, INF, under(0.5), under(0.5)]]
    assert with_entries(taken, {"crp": Entry(missing=[">=90"], type="numeric")})["crp"].censored.tolist() == [2, 3]
    assert take_rows(dataset, np.array([0, 2]))["crp"].limits is None
    assert without_cells(dataset, {"crp": np.arange(7) < 2})["crp"].censored.tolist() == [4, 5]
    assert without_cells(dataset, {"crp": np.arange(7) > 0})["crp"].limits is None
    assert imputed().completed(1)["crp"].limits is None


def test_only_a_stored_column_with_limits_is_closed_to_earlier_versions():
    stored = [dump_column(column) for column in from_frame(frame())]
    assert_is_crp(load_column(stored[0]))
    assert load_column(stored[1]).limits is None
    assert [json.loads(pa.ipc.open_stream(each).schema.metadata[b"hermes"])["version"] for each in stored] == [2, 1]


def test_a_new_row_may_be_censored_though_it_shows_no_number():
    new = conformed(typed(["<2"]), typed([1.5, 2.5, 4.0]), ["crp"], [])
    assert (new["crp"].type, new["crp"].limits.tolist()) == ("numeric", [[-INF], [under(2)]])
    assert codes(new) == ["censored_values"]


@pytest.mark.parametrize("like", [None, frame()], ids=["file", "frame"])
def test_a_completed_frame_holds_floats(like):
    crp = to_frame(imputed().completed(1), like)["crp"]
    assert (crp.dtype, crp.tolist()) == (float, [1.5, 0.25, 12, 34, 95.5, 0.125, 7.25])
    stacked = long_frame(imputed(), like)["crp"]
    assert stacked.dtype == float
    np.testing.assert_array_equal(stacked[:14], [*VALUES, *crp])
    assert to_frame(imputed().dataset, like)["crp"].iloc[[1, 4]].tolist() == ["<0.5", ">=90"]


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("layout", ["mice", "sas"])
def test_an_export_holds_numbers_and_its_plan_the_limits(tmp_path, layout, format):
    path = tmp_path / f"out.{format}"
    assert "limits_left_out" in codes(write_imputation(imputed(), path, layout))
    found = read_imputation(path)
    assert_same_imputation(found, imputed())
    assert_is_crp(with_entries(found.dataset, {"crp": Entry(missing=[999])})["crp"])
    assert codes(found.dataset) == ["censored_values"]
    read = {"csv": pd.read_csv, "tsv": pd.read_table, "parquet": pd.read_parquet, "dta": pd.read_stata}.get(format)
    assert read is None or read(path)["crp"].dtype == float


@pytest.mark.parametrize("format", FORMATS)
def test_a_column_that_is_not_imputed_keeps_its_text(tmp_path, format):
    unfilled, path = replace(imputed(), chains=[Chain({})]), tmp_path / f"out.{format}"
    assert "limits_left_out" not in codes(write_imputation(unfilled, path))
    assert_same_imputation(read_imputation(path), unfilled)
    path.write_bytes(b"".join(stream_imputation(unfilled, "mice", format, index=1)))
    assert_is_crp(read_dataset(path)["crp"])


def test_parquet_holds_the_limits_while_its_rows_stay_in_place(tmp_path):
    path = tmp_path / "download"
    path.write_bytes(b"".join(stream_imputation(imputed(), "mice", "parquet")))
    assert_same_imputation(read_imputation(path), imputed())
    table = pq.read_table(path)
    for changed in (table.slice(0, 14), table.take(np.arange(21)[::-1])):
        pq.write_table(changed, path)
        assert read_imputation(path).dataset["crp"].limits is None


def test_block_0_of_a_file_made_elsewhere_may_hold_limits(tmp_path):
    table = long_frame(imputed()).astype({"crp": object})
    table.loc[:6, "crp"] = CELLS
    table.to_csv(tmp_path / "long.csv", index=False)
    found = read_imputation(tmp_path / "long.csv")
    assert_same_imputation(found, imputed())
    assert_is_crp(with_entries(found.dataset, {"crp": Entry(missing=[999])})["crp"])
