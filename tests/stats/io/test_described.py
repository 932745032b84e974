"""Files that come with a description: formats of dates and times, SAS catalogues, and REDCap's dictionary and rows."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import hermes_mi as hm
from hermes_stats.core import InputError
from hermes_stats.data import Entry
from hermes_stats.io.cells.dictionary import with_entries
from hermes_stats.io.options import ReadOptions
from hermes_stats.io.readers.frames import from_frame
from hermes_stats.io.readers.reading import read_dataset
from tests.stats.io.catalogues import write_catalogue
from tests.stats.io.samples import assert_same_dataset, codes, patients, redcap_export, rows_of

NAN, QUICK = np.nan, {"m": 2, "iterations": 3, "seed": 1}
HOURS = [0.5, 8.25, 23, 26.5, 100, NAN]


@pytest.mark.parametrize(
    ("kind", "day", "origin", "date", "time", "second"),
    [
        ("sav", 86_400, 141_428, "EDATE10", "TIME8", 1),
        ("dta", 1, 3_653, "%td", "%tcHH:MM", 1000),
        ("xport", 1, 3_653, "DDMMYY10", "TIME8", 1),
    ],
)
def test_durations_keep_their_days_and_an_impossible_date_is_one_gap(tmp_path, kind, day, origin, date, time, second):
    days = np.array([19_000, 19_001, 9e6, NAN, 19_004, 19_005])
    table = pd.DataFrame({"seen": (days + origin) * day, "wait": np.array(HOURS) * 3600 * second})
    getattr(pyreadstat, f"write_{kind}")(table, path := tmp_path / "file", variable_format={"seen": date, "wait": time})
    dataset = read_dataset(path)
    np.testing.assert_array_equal(dataset["seen"].values, np.where(days < 9e6, days, NAN))
    np.testing.assert_array_equal(dataset["wait"].values, HOURS)
    assert "in row 3" in dataset.notices[0].message and dataset["seen"].type == "date"


def test_a_labelled_code_among_measurements_is_pointed_out(tmp_path):
    table = pd.DataFrame({"lactate": [1.2, 0, 3.4, 2.2], "pain": [0, 4.0, 10, 7]})
    labels = {"lactate": {0: "Niet bepaald"}, "pain": {0: "no pain", 10: "worst"}}
    pyreadstat.write_sav(table, path := tmp_path / "file.sav", variable_value_labels=labels)
    (notice,) = read_dataset(path).notices
    assert (notice.code, notice.variable) == ("suspicious_code", "lactate") and "missing = [0]" in notice.message


def test_a_portable_file_from_pspp(tmp_path):
    if not shutil.which("pspp"):
        pytest.skip("PSPP is not installed")
    script = """DATA LIST LIST /sex (F1) dose (F5.2) seen (DATE11).
BEGIN DATA.
2 1.25 02-JAN-1970
1 99 03-JAN-1970
1 7.5 04-JAN-1970
2 3 05-JAN-1970
END DATA.
VALUE LABELS sex 1 'man' 2 'woman'.
MISSING VALUES dose (99).
EXPORT OUTFILE='file.por'.
"""
    subprocess.run(["pspp", "-"], input=script, text=True, cwd=tmp_path, check=True, capture_output=True)
    dataset = read_dataset(tmp_path / "file.por")
    assert (dataset["SEX"].levels, dataset["SEEN"].values.tolist()) == (("man", "woman"), [1, 2, 3, 4])
    np.testing.assert_array_equal(dataset["DOSE"].values, [1.25, NAN, 7.5, 3])


@pytest.fixture
def sas(tmp_path):
    table = pd.DataFrame({"sex": [2.0, 1, 1, NAN] * 5, "ward": list("ewwe") * 5, "age": np.arange(20.0) ** 1.5})
    pyreadstat.write_xport(table, path := tmp_path / "ward.xpt", variable_format={"sex": "SEXF8", "ward": "$WARDF"})
    formats = {"SEXF": {1: "man", 2: "woman"}, "$WARDF": {"e": "east", "w": "west"}}
    return path, write_catalogue(tmp_path / "labels.sas7bcat", formats)


def test_a_catalogue_gives_value_labels(sas):
    path, catalogue = sas
    assert not read_dataset(path)["sex"].levels
    told = read_dataset(path, ReadOptions(catalogue=str(catalogue)))
    assert (told["sex"].levels, told["ward"].levels, told["sex"].values[0]) == (("man", "woman"), ("east", "west"), 1)
    catalogue.rename(path.with_name("formats.sas7bcat"))
    assert (
        codes(read_dataset(path)) == ["catalogue"] and not read_dataset(path, ReadOptions(catalogue=""))["sex"].levels
    )
    assert hm.run(path, "age ~ I(sex == 2)", **QUICK).table.index[1] == "I(sex==2)"  # as before there were labels


def test_a_catalogue_is_no_data_and_data_no_catalogue(sas):
    path, catalogue = sas
    with pytest.raises(InputError, match="catalogue of labels"):
        read_dataset(catalogue)
    with pytest.raises(InputError, match="catalogue cannot be read"):
        read_dataset(path, ReadOptions(catalogue=str(path)))


@pytest.mark.parametrize("labelled", [False, True])
def test_a_redcap_dictionary_gives_labels_choices_and_skips(tmp_path, labelled):
    path, dictionary = redcap_export(tmp_path, labelled)
    imputation = hm.impute(path, read={"dictionary": dictionary}, **QUICK)
    filled, variables = imputation.complete(1), list(imputation.plan.spec["variables"].values())
    smoker, cigarettes, years = (filled.iloc[:, at] for at in (1, 2, 3))
    assert variables[1]["levels"] == ["Never", "Formerly, not now", "Patient's habit"]
    assert (cigarettes.notna() == (smoker == "Patient's habit")).all()
    assert (years.notna() == ((smoker != "Never") & filled.iloc[:, 4].isin([1, "Checked"]))).all()
    assert any("branching logic of" in each.message for each in imputation.notices)
    pd.testing.assert_frame_equal(
        hm.impute(path, read={"dictionary": dictionary}, spec=imputation.plan.spec).long(), imputation.long()
    )


def test_a_dictionarys_columns_are_found_by_their_headings(tmp_path):
    path, dictionary = redcap_export(tmp_path)
    expected, fields = read_dataset(path, ReadOptions(dictionary=str(dictionary))), pd.read_csv(dictionary)
    fields.drop(columns="Form Name").iloc[:, ::-1].to_csv(dictionary, index=False)
    found = read_dataset(path, ReadOptions(dictionary=str(dictionary)))
    assert [(each.entry, each.levels) for each in found] == [(each.entry, each.levels) for each in expected]
    assert found["cigarettes"].entry.applies
    fields.drop(columns="Field Type").to_csv(dictionary, index=False)
    with pytest.raises(InputError, match="no column for the field type"):
        read_dataset(path, ReadOptions(dictionary=str(dictionary)))


def test_the_spec_overrules_a_dictionarys_skip(tmp_path):
    path, dictionary = redcap_export(tmp_path)
    spec, read = {"variables": {"cigarettes": {"applies": ""}}}, {"dictionary": dictionary}
    assert hm.impute(path, read=read, spec=spec, **QUICK).complete(1).cigarettes.notna().all()
    assert hm.describe(path, read=read).to_dict()["variables"][1]["label"] == "Smoking"
    with pytest.raises(InputError, match="no column for the field name"):
        hm.describe(path, read={"dictionary": path})


@pytest.mark.parametrize("kinds", ["redcap_repeat_instrument", "Repeat Instrument", "redcap_event_name"])
def test_a_field_is_idle_in_the_rows_of_other_forms(kinds):
    first = "baseline" if "event" in kinds else None
    table = pd.DataFrame({"record_id": np.repeat(range(12), 2), kinds: [first, "labs"] * 12})
    table["age"], table["crp"] = (np.where(table.index % 2 == odd, table.index * 1.5, NAN) for odd in (0, 1))
    table.loc[2, "age"] = NAN
    dataset = from_frame(table)
    assert (dataset["age"].missing.tolist(), len(dataset["age"].idle), len(dataset["crp"].missing)) == ([2], 12, 0)
    assert len(with_entries(dataset, {"age": Entry(missing=[0])})["age"].idle) == 12
    assert len(with_entries(dataset, {"age": Entry(blank="")})["age"].missing) == 13


@pytest.mark.parametrize("kind", ["sav", "dta", "xport"])
def test_totals_and_empty_rows_that_were_imported_with_a_sheet_are_no_patient(kind, tmp_path):
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"id": [f"P{each}" for each in range(30)], "age": rng.integers(40, 90, 30) * 1.0})
    table = table.assign(chol=rng.normal(5, 1, 30).round(1), seen=pd.Timestamp("2024-03-01"))
    table.loc[30] = ["  ", np.nan, np.nan, pd.NaT]
    table.loc[31] = ["Total", table["age"].sum(), table["chol"].sum(), pd.NaT]
    table.loc[-1] = table.loc[30]
    table = table.sort_index()
    getattr(pyreadstat, f"write_{kind}")(table, path := tmp_path / "imported")
    dataset = read_dataset(path)
    assert dataset["age"].values.tolist() == table["age"].iloc[1:31].tolist()
    assert {"rows_left_out", "empty_rows"} <= set(codes(dataset))
    assert read_dataset(path, ReadOptions(footer_rows=0, empty_rows="keep")).rows == 33


@pytest.mark.parametrize("kind", ["sav", "dta", "xport"])
def test_units_that_were_imported_with_a_sheet_are_no_patient(kind, tmp_path):
    table = pd.DataFrame(rows_of(patients())[1:], columns=patients().columns).astype("string").fillna("").astype(object)
    table.loc[-1] = ["", "(years)", "", "kg", ""]
    getattr(pyreadstat, f"write_{kind}")(table.sort_index(), path := tmp_path / "imported")
    dataset = read_dataset(path)
    assert_same_dataset(dataset, from_frame(patients()))
    assert (dataset["weight"].entry.unit, codes(dataset)[0]) == ("kg", "units_row")
