import datetime
import io
import struct
from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hermes_stats.core import InputError, LimitError
from hermes_stats.data import Entry
from hermes_stats.io.cells.dictionary import with_entries
from hermes_stats.io.options import ReadOptions
from hermes_stats.io.readers.reading import read_dataset
from hermes_stats.io.writers.exporting import stream_imputation
from hermes_stats.io.writers.sheets import write_sheet
from hermes_stats.workflows.files import write_imputation
from tests.stats.io.samples import STUDY, assert_same_dataset, codes, hot_deck, read_text, texts

NAN = np.nan
read_once = cache(read_dataset)


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


@pytest.fixture(scope="module")
def haven(rscript, tmp_path_factory):
    folder = tmp_path_factory.mktemp("haven")
    rscript(
        """library(haven); setwd(commandArgs(TRUE))
        d <- data.frame(day = as.Date(c(10, NA, -1, 0), origin = "1970-01-01"), x = c(0.1, NA, 1 / 3, 1e10),
                        at = as.POSIXct("1970-01-02 06:00", tz = "UTC"), code = c("007", "008", "", "010"))
        attr(d$x, "label") <- "Dose in \\u00b5g"
        write_xpt(d, "d.xpt"); suppressWarnings(write_sas(d, "d.sas7bdat"))
        d$grade <- factor(c("low", "high", NA, "low"), c("low", "mid", "high"), ordered = TRUE)
        d$smoker <- labelled(c(5, 0, tagged_na("a"), 0), c(yes = 5, no = 0, refused = tagged_na("a")))
        d$age <- labelled(c(40, tagged_na("b"), 60, 90), c("90 or more" = 90))
        write_dta(d, "d.dta")
        d$smoker <- labelled_spss(c(5, 0, 9, 0), c(yes = 5, no = 0, refused = 9), na_values = 9)
        d$age <- labelled_spss(c(40, 997, 60, 90), c("90 or more" = 90), na_range = c(990, Inf))
        d$sex <- labelled_spss(c("M", "F", "?", "F"), c(man = "M", woman = "F"), na_values = "?")
        write_sav(d, "d.sav"); write_sav(d, "d.zsav", compress = "zsav")""",
        folder,
    )
    return folder


@pytest.mark.parametrize("ending", ["sav", "zsav", "dta", "xpt", "sas7bdat"])
def test_files_from_haven(haven, ending):
    dataset = read_once(haven / f"d.{ending}")
    np.testing.assert_array_equal(dataset["day"].values, [10, NAN, -1, 0])
    np.testing.assert_array_equal(dataset["at"].values, [1.25] * 4)
    np.testing.assert_array_equal(dataset["x"].values, [0.1, NAN, 1 / 3, 1e10])
    assert texts(dataset["code"]) == ["007", "008", None, "010"]
    assert (dataset["day"].type, dataset["x"].entry.label) == ("date", "Dose in µg")


@pytest.mark.parametrize("ending", ["sav", "dta"])
def test_labels_and_missing_values_from_haven(haven, ending):
    dataset = read_once(haven / f"d.{ending}")
    assert dataset["grade"].levels == ("low", "mid", "high")
    assert dataset["grade"].type == "ordered"
    assert (dataset["smoker"].type, dataset["smoker"].levels) == ("binary", ("no", "yes"))
    np.testing.assert_array_equal(dataset["smoker"].values, [1, 0, NAN, 0])
    np.testing.assert_array_equal(dataset["age"].values, [40, NAN, 60, 90])
    idle = with_entries(dataset, {"smoker": Entry(idle=["refused"], levels=[5, 0])})["smoker"]
    assert (idle.levels, idle.idle.tolist()) == (("yes", "no"), [2])
    as_numbers = with_entries(dataset, {"smoker": Entry(type="numeric")})["smoker"]
    np.testing.assert_array_equal(as_numbers.values, [5, 0, NAN, 0])


def test_a_files_own_codes_are_written_back(haven, tmp_path):
    dataset = read_once(haven / "d.sav")
    assert texts(dataset["sex"]) == ["man", "woman", None, "woman"]
    write_imputation(hot_deck(dataset), tmp_path / "out.dta", "stata")
    written = pd.read_stata(tmp_path / "out.dta", convert_categoricals=False)
    np.testing.assert_array_equal(written["smoker"][:4], [5, 0, NAN, 0])


@pytest.mark.parametrize("ending", ["sav", "dta"])
def test_a_file_cut_short_is_named(haven, tmp_path, ending):
    (tmp_path / "cut").write_bytes((haven / f"d.{ending}").read_bytes()[:300])
    with pytest.raises(InputError, match="cannot be read"):
        read_dataset(tmp_path / "cut")


@pytest.mark.parametrize("ending", ["xlsx", "parquet", "dta"])
def test_the_study_in_other_formats(tmp_path, monkeypatch, ending):
    frame, path = pd.read_csv(STUDY, parse_dates=["admitted"]), tmp_path / f"study.{ending}"
    if ending == "dta":
        frame.to_stata(path, write_index=False, convert_dates={"admitted": "td"})
    else:
        (frame.to_excel if ending == "xlsx" else frame.to_parquet)(path, index=False)
    assert_same_dataset(read_dataset(path), read_dataset(STUDY))
    for setting in ("ROWS", "COLUMNS", "UNPACKED_BYTES"):
        with monkeypatch.context() as patch, pytest.raises(LimitError, match=setting):
            patch.setenv(f"HERMES_MAX_{setting}", "10")
            read_dataset(path)


def test_parquet_keeps_the_order_of_levels(tmp_path):
    grade = pd.Categorical(["low", "high", None], ["low", "mid", "high"], ordered=True)
    pd.DataFrame({"grade": grade}, index=[5, 9, 2]).to_parquet(tmp_path / "d.parquet")
    (column,) = read_dataset(tmp_path / "d.parquet")
    assert (column.type, column.levels) == ("ordered", ("low", "mid", "high"))


def test_excel_cells(tmp_path):
    rows = [
        ["Ward 7"],
        [],
        [None, "dose", "typed", "code", "seen", "flag"],
        [None, 1.234, "1,5", "007", datetime.datetime(1970, 1, 2, 12), True],
        [None, "#DIV/0!", 2.5, "008", datetime.date(1970, 1, 5), False],
        [None, 2.345, "3,25", "010", None, True],
    ]
    dataset = read_dataset(workbook(tmp_path, Data=rows))
    np.testing.assert_array_equal(dataset["dose"].values, [1.234, NAN, 2.345])
    np.testing.assert_array_equal(dataset["typed"].values, [1.5, 2.5, 3.25])
    np.testing.assert_array_equal(dataset["seen"].values, [1.5, 4, NAN])
    assert (texts(dataset["code"]), dataset["flag"].levels) == (["007", "008", "010"], ("False", "True"))
    assert codes(dataset) == ["error_cells", "title_rows", "identifier"]
    assert "B5" in dataset.notices[0].message


def test_the_choice_of_sheet(tmp_path):
    path = workbook(tmp_path, Notes=[["Read me"]], Data=[["a", "b"], [1, 2]], Later=[["c", "d"], [3, 4]])
    assert (read_dataset(path).names, codes(read_dataset(path))) == (["a", "b"], ["sheet"])
    assert read_dataset(path, ReadOptions(sheet="later")).names == ["c", "d"]
    assert read_dataset(path, ReadOptions(sheet="3")).names == ["c", "d"]
    with pytest.raises(InputError, match="Did you mean 'Later'"):
        read_dataset(path, ReadOptions(sheet="Latter"))


@pytest.mark.parametrize(
    ("rows", "message"),
    [([], "empty"), ([["a", "b"]], "no rows"), ([["a", "b"], [1, "=A2*2"]], "never computed, in B2")],
)
def test_a_sheet_without_values(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read_dataset(workbook(tmp_path, Data=rows))


def test_one_far_cell_is_refused_before_the_sheet_is_loaded(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ1000000"] = "a", 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(LimitError, match="unpacked size"):
        read_dataset(tmp_path / "far.xlsx")


def test_a_formula_stays_text_in_a_sheet():
    header, rows = ["=term", "estimate"], [["=1+1", -0.1 - 0.2], ["@µ", None], ["-x", np.float64("nan")], ["-1", 2]]
    lines = write_sheet(header, rows, "csv").decode("utf-8-sig").splitlines()
    assert lines == ["'=term,estimate", "'=1+1,-0.30000000000000004", "'@µ,", "'-x,", "-1,2"]
    sheet = openpyxl.load_workbook(io.BytesIO(write_sheet(header, rows, "xlsx"))).active
    assert [list(row) for row in sheet.values] == [header, rows[0], rows[1], ["-x", None], rows[3]]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}


def test_a_file_that_crashes_the_reader_gets_a_message(tmp_path):
    dataset = read_text(tmp_path, "a,b\n1,x\n,y\n3.5,\n")
    content = b"".join(stream_imputation(hot_deck(dataset), "spss", "sav"))
    labelled, absent = struct.pack("<3i", 4, 1, 3), struct.pack("<3i", 4, 1, 16)  # whose value labels these are
    (tmp_path / "damaged.sav").write_bytes(content.replace(labelled, absent))
    with pytest.raises(InputError, match="cannot be read"):
        read_dataset(tmp_path / "damaged.sav")
