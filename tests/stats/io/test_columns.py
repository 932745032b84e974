import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hermes_stats.core import SpecError
from hermes_stats.data import Column, Dataset, Entry
from hermes_stats.data.storage import dump_column, load_column
from hermes_stats.io.cells.dictionary import entry_of, with_entries
from hermes_stats.io.cells.levels import sort_levels
from hermes_stats.io.readers.frames import from_frame
from hermes_stats.io.readers.reading import read_dataset
from tests.stats.io.samples import STUDY, assert_same_dataset, codes

NAN = np.nan


def typed(cells, name="v"):
    return from_frame(pd.DataFrame({name: pd.Series(list(cells), dtype=object)}))


@pytest.mark.parametrize(
    ("name", "cells", "kind", "levels", "notices"),
    [
        ("v", [1, 2, 3, 2], "numeric", (), []),
        ("v", [1, 2, None, 2], "binary", (), []),
        ("v", [5, 5, None], "numeric", (), []),
        ("v", ["a", "a", None], "categorical", ("a",), []),
        ("v", [True, None, True], "binary", ("False", "True"), ["blank_cells"]),
        ("v", ["TRUE", "FALSE"], "binary", ("False", "True"), []),
        ("v", ["yes", "Yes", "yes", "no", "YES.", " no"], "binary", ("no", "yes"), ["merged_levels"]),
        ("v", ["AA", "Aa", "aa", "Aa"], "categorical", ("aa", "Aa", "AA"), []),
        ("v", ["0", "1", "2", "3+"] * 3, "categorical", ("0", "1", "2", "3+"), ["numbers_as_levels"]),
        ("v", ["13", "8-", "8-"], "binary", ("13", "8-"), ["numbers_as_levels"]),
        ("v", ["13", "(8)", "(8)"], "binary", ("(8)", "13"), ["numbers_as_levels"]),
        ("v", ["\N{MINUS SIGN}8"] * 2, "categorical", ("\N{MINUS SIGN}8",), ["numbers_as_levels"]),
        ("v", ["12,25", "13,75"] * 2, "binary", ("12,25", "13,75"), ["numbers_as_levels"]),
        ("v", ["10", "02", "02", "9"], "categorical", ("02", "9", "10"), ["leading_zeros"]),
        ("v", [None, "NA"], "text", (), ["empty"]),
        ("v", ["1.5", "<0.5", "2.5"], "numeric", (), ["censored_values"]),
        ("v", [0, 1, 1, "unknown"], "binary", (), ["missing_words"]),
        ("v", [0, 1, 1, "haemolysed"], "text", (), ["stray_text"]),
        ("v", [1.5, np.inf, 2.5], "text", (), ["stray_text"]),
        ("v", [f"{i}%" for i in range(20)] * 3, "numeric", (), ["unit_in_cells"]),
        ("v", ["007", "008", "120"], "id", (), ["identifier"]),
        ("v", [2**60, 2**60 + 1, 2**60 + 2], "id", (), ["identifier"]),
        ("v", range(1, 21), "id", (), ["identifier"]),
        ("v", [f"P{i}" for i in range(20)], "id", (), ["identifier"]),
        ("patientNo", [907, 12, 455], "id", (), ["identifier"]),
        ("MRN", ["x9", "b2", "c4"], "id", (), ["identifier"]),
        ("site_id", [1, 2, 3, 3] * 2, "categorical", ("1", "2", "3"), ["numbers_as_codes"]),
        ("platelet_number", [907, 12, 455], "numeric", (), []),
        ("lipid", [907, 12, 455], "numeric", (), []),
        ("v", range(1990, 2020), "numeric", (), []),
        ("followup_days", range(1, 21), "numeric", (), []),
        ("v", [f"seen on ward {i}" for i in range(30)], "text", (), ["free_text"]),
        ("v", [120, 135, -9, 110], "numeric", (), ["suspicious_code"]),
        ("v", [120, 135, 999, 110], "numeric", (), ["suspicious_code"]),
        ("v", [1, 2, 3, 9], "numeric", (), ["suspicious_code"]),
        ("v", [40, 70, 95, 99], "numeric", (), []),
        ("v", [-9, -4, 2, 8], "numeric", (), []),
        ("v", [-1, 0, 1, 2], "numeric", (), []),
        ("v", ["01/02/2024", "03/04/2024"], "text", (), ["ambiguous_date"]),
        ("v", ["2024-01-31", "2024-02-30", "2024-03-01"], "text", (), ["stray_text"]),
        ("v", ["31/01/24", "01/02/55"], "date", (), ["short_year"]),
    ],
)
def test_inference(name, cells, kind, levels, notices):
    for dataset in (typed(cells, name), typed([None if cell is None else str(cell) for cell in cells], name)):
        assert (dataset[name].type, dataset[name].levels, codes(dataset)) == (kind, levels, notices)


def test_eighty_levels_are_a_category_and_an_identifier_keeps_its_numbers():
    assert len(typed([f"ward{i % 80}" for i in range(200)])["v"].levels) == 80
    assert typed([907, 12, 455], "id")["id"].values.tolist() == [907, 12, 455]


@pytest.mark.parametrize(
    ("cell", "fraction"),
    [
        *((cell, 0) for cell in ("2024-01-31", "2024/1/31", "31.01.2024", "1/31/2024", "31-Jan-2024", "31JAN2024")),
        *((cell, 0) for cell in ("January 31, 2024", "31st January 2024", 20240131, datetime.date(2024, 1, 31))),
        *((cell, 0.75) for cell in ("2024-01-31 18:00", "1/31/2024 6:00:00 PM", "2024-01-31T19:30:00+01:30")),
        (pd.Timestamp("2024-01-31 19:00", tz="Europe/Berlin"), 0.75),
    ],
)
def test_dates_are_days_since_1970(cell, fraction):
    column = typed([cell, None])["v"]
    assert column.type == "date"
    np.testing.assert_array_equal(
        column.values, [(datetime.date(2024, 1, 31) - datetime.date(1970, 1, 1)).days + fraction, NAN]
    )


def test_levels_sort_as_in_r(rscript):
    levels = ["b", "A", "a", "B", "Éa", "eb", "Zoo", "<20", ">60", "20-39", "100+", "a b", "ab", "a_c", "a-c", "(x)"]
    quoted = ", ".join('"' + level.encode("unicode_escape").decode().replace("\\x", "\\u00") + '"' for level in levels)
    code = f'invisible(Sys.setlocale("LC_ALL", "C.UTF-8")); icuSetCollate(locale = "en_US"); cat(order(c({quoted})))'
    assert sort_levels(levels) == [levels[int(place) - 1] for place in rscript(code).split()]


def test_strays_are_named_with_their_rows_until_a_code_settles_them():
    dataset = typed(["1.5", "low", "2.5", "Unknown", "3.5"])
    assert "'low' in row 2, 'Unknown' in row 4" in dataset.notices[0].message
    assert 'missing = ["low", "Unknown"]' in dataset.notices[0].message
    with pytest.raises(SpecError, match=r"'low' in row 2"):
        with_entries(dataset, {"v": Entry(type="numeric")})
    settled = with_entries(dataset, {"v": Entry(missing=["low"], idle=["unknown"])})
    assert (settled["v"].type, settled["v"].missing.tolist(), settled["v"].idle.tolist()) == ("numeric", [1], [3])
    assert settled.notices == ()


@pytest.mark.parametrize(
    ("cells", "entry", "kind", "levels", "values"),
    [
        ([0, 1, -9], Entry(missing=[-9]), "binary", (), [0, 1, NAN]),
        (["0", "1", "-9.0"], Entry(missing=["-9"]), "binary", (), [0, 1, NAN]),
        ([1.5, np.inf, 2.5, 3], Entry(missing=["inf"]), "numeric", (), [1.5, NAN, 2.5, 3]),
        ([10.0, 2.0, 1.5], Entry(type="categorical"), "categorical", ("1.5", "2", "10"), [2, 1, 0]),
        ([1.0, 3.0], Entry(type="ordered", levels=[3, 2, 1]), "ordered", ("3", "2", "1"), [2, 0]),
        (["Yes", "no"], Entry(levels=["yes", "no"]), "binary", ("yes", "no"), [0, 1]),
        (["m", "M"], Entry(levels=["m", "M"]), "binary", ("m", "M"), [0, 1]),
        (["NA", "EU", None], Entry(levels=["NA", "EU"]), "binary", ("NA", "EU"), [0, 1, NAN]),
        ([True, False], Entry(type="numeric"), "numeric", (), [1, 0]),
        (["007", "010", "1"], Entry(type="numeric"), "numeric", (), [7, 10, 1]),
        ([None, None], Entry(type="numeric"), "numeric", (), [NAN, NAN]),
        (["1970-01-02", "1900-01-01"], Entry(missing=["1900-01-01"]), "date", (), [1, NAN]),
        (pd.to_datetime(["1970-01-02", "1900-01-01"]), Entry(missing=["1900-01-01"]), "date", (), [1, NAN]),
    ],
)
def test_entries(cells, entry, kind, levels, values):
    column = with_entries(typed(cells), {"v": entry})["v"]
    assert (column.type, column.levels) == (kind, levels)
    np.testing.assert_array_equal(column.values, values)


def test_every_problem_is_reported_at_once():
    entries = {
        "agee": Entry(type="numeric"),
        "nyha": Entry(levels=["I", "II"]),
        "site": Entry(type="binary"),
        "sex": Entry(levels=["male", "male"]),
        "chol": Entry(missing=[-9], idle=[-9.0]),
        "sbp": Entry(type="numeric", levels=[1]),
        "dbp": Entry(type="date"),
    }
    with pytest.raises(SpecError) as caught:
        with_entries(read_dataset(STUDY), entries)
    expected = ["Did you mean 'age'", "'III' in row", "cannot be binary", "twice", "both", "no levels", "not dates"]
    for problem, words in zip(caught.value.problems, expected, strict=True):
        assert words in problem


def test_stating_what_a_column_is_changes_nothing():
    dataset = read_dataset(STUDY)
    restated = with_entries(dataset, {column.name: entry_of(column) for column in dataset})
    assert (restated.columns, restated.notices) == (dataset.columns, dataset.notices)


def test_entries_add_up_and_can_be_corrected():
    coded = with_entries(typed([1, 2, 3, -9, -8]), {"v": Entry(missing=[-9])})
    both = with_entries(coded, {"v": Entry(idle=[-8])})
    np.testing.assert_array_equal(both["v"].values, [1, 2, 3, NAN, NAN])
    corrected = with_entries(both, {"v": Entry(missing=[3])})
    np.testing.assert_array_equal(corrected["v"].values, [1, 2, NAN, -9, NAN])
    assert "codes_replaced" in codes(corrected)


def test_a_column_without_cells_is_retyped_and_stays_idle():
    dataset = Dataset((Column("v", "numeric", np.array([3, NAN, 1, NAN]), idle=np.array([1])),))
    column = with_entries(dataset, {"v": Entry(type="ordered")})["v"]
    assert (column.levels, column.idle.tolist(), column.missing.tolist()) == (("1", "3"), [1], [3])


def test_storage_is_exact():
    dataset = with_entries(read_dataset(STUDY), {"cigarettes": Entry(idle=[-8], missing=["?"], label="µ")})
    labelled = replace(dataset["died"], value_labels={1.0: "dead", ".a": "lost"})
    dataset = dataset.with_columns([labelled, Column("derived", "numeric", dataset["bmi"].values / 7)])
    loaded = Dataset(tuple(load_column(dump_column(column)) for column in dataset))
    assert_same_dataset(loaded, dataset)
    for one, other in zip(loaded, dataset, strict=True):
        assert (one.entry, one.source, one.value_labels) == (other.entry, other.source, other.value_labels)
