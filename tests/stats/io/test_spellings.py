"""Cells as clinicians type them: units, codes, words for a gap, grades and dates."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from hermes_stats.data import Entry
from hermes_stats.io.cells.dictionary import with_entries
from hermes_stats.io.options import ReadOptions
from hermes_stats.io.readers.frames import from_frame, to_frame
from hermes_stats.io.readers.reading import read_dataset
from tests.stats.io.samples import codes, saved

RNG = np.random.default_rng(3)
WEIGHTS = RNG.normal(80, 12, 40).round(1).tolist()
WHOLE = [round(each) for each in WEIGHTS]
DAYS = pd.date_range("2022-01-13", periods=24, freq="31D")
SINCE_1970 = (DAYS - pd.Timestamp(0)).days.tolist()


def typed(cells, name="v"):
    return from_frame(pd.DataFrame({name: pd.Series(list(cells), dtype=object)}))


def read(folder, cells, ending, beside=WEIGHTS, **options):
    rows = [["v", "other"], *zip(cells, np.resize(beside, len(cells)).tolist(), strict=True)]
    return read_dataset(saved(folder, rows, ending), ReadOptions(**options))


def settled(dataset, name="v"):
    """With the line that its notice gives."""
    (notice,) = (each for each in dataset.notices if each.code == "suspicious_code")
    return with_entries(dataset, {name: Entry(**tomllib.loads(re.search(r"missing = \[.*?\]", notice.message)[0]))})


@pytest.mark.parametrize(
    ("cells", "values", "unit"),
    [
        ([f"{each} kg" for each in WEIGHTS], WEIGHTS, "kg"),
        ([f"{each}Kg." if each > 95 else f"{each} kg" for each in WHOLE], WHOLE, "kg"),
        ([f"{each} kg" if at % 3 else each for at, each in enumerate(WHOLE)], WHOLE, "kg"),
        ([f"{each} µmol/L".replace(".", ",") for each in WEIGHTS], WEIGHTS, "µmol/L"),
        ([f"{each}\N{NO-BREAK SPACE}%" for each in WHOLE], WHOLE, "%"),
        ([f"{each} Jahre" for each in WHOLE], WHOLE, "Jahre"),
        ([f"{each} packs" for each in WHOLE], WHOLE, "packs"),
        ([f"€ {100 * each + 0.5:,}" for each in WHOLE], [100 * each + 0.5 for each in WHOLE], "€"),
        (["1 day", *(f"{each} days" for each in range(2, 9))], range(1, 9), "days"),
        (
            ["37+2", "40 + 0", "38", "36w6d", "39 3/7", "41+1"],
            [37 + 2 / 7, 40, 38, 36 + 6 / 7, 39 + 3 / 7, 41 + 1 / 7],
            "weeks",
        ),
        (
            ["08:30", "8:45", "23:59:24", "26:30", "7h15", "12:30 AM", "1:00 pm"],
            [8.5, 8.75, 23.99, 26.5, 7.25, 0.5, 13],
            "hours",
        ),
    ],
)
def test_a_quantity_is_a_number_with_its_unit(cells, values, unit):
    dataset = typed([*cells, None])
    assert dataset["v"].values[:-1] == pytest.approx(list(values))
    assert (dataset["v"].type, dataset["v"].entry.unit, codes(dataset)) == ("numeric", unit, ["unit_in_cells"])
    assert to_frame(dataset, pd.DataFrame({"v": [*cells, None]})).v.dtype == float


def test_a_limit_may_have_a_unit():
    column = typed([*(f"{each} mg/L" for each in WHOLE), "<5 mg/L"])["v"]
    assert column.censored.tolist() == [40] and column.limits[1, 40] == pytest.approx(5)


@pytest.mark.parametrize(
    ("cells", "stray"),
    [
        ([*(f"{each} kg" for each in WHOLE), "150 lb"], "150 lb"),
        ([*WHOLE, "150 lb"], "150 lb"),
        ([*(f"{each}%" for each in WHOLE), 0.45, 0.6], "%"),
        ([*(f"{each + 800} g" for each in WHOLE), "1.200 g"], "1.200 g"),
    ],
)
def test_a_cell_in_another_unit_is_never_taken_at_its_figure(cells, stray):
    dataset = typed(cells)
    assert (dataset["v"].type, codes(dataset)) == ("text", ["stray_text"]) and stray in dataset.notices[0].message


@pytest.mark.parametrize(
    "cells",
    [
        ["10 mg", "20 mg", "40 mg"],
        ["3+3", "3+4", "4+3", "4+4", "4+5", "5+4"],
        ["1:40", "1:20", "1:10", "1:32", "1:16"],
        ["20/20", "20/40", "20/60", "20/25", "20/30"],
        ["1A", "2A", "3A", "4A", "5A", "6A"],
        ["1st", "2nd", "3rd", "4th", "5th", "6th"],
    ],
)
def test_what_only_looks_like_a_quantity_stays_a_category(cells):
    assert typed(cells * 4)["v"].type == "categorical"


def test_a_few_doses_are_numbers_when_told():
    for entry in (Entry(type="numeric"), Entry(unit="mg")):
        assert (
            with_entries(typed(["10 mg", "20 mg", "40 mg"] * 2), {"v": entry})["v"].values.tolist() == [10, 20, 40] * 2
        )


def test_a_blood_pressure_gives_two_numbers():
    dataset = typed(["120/80", "135 / 85", None, "110/70 mmHg", "unknown", "160/100"], "RR")
    assert [(each.name, each.type) for each in dataset] == [
        ("RR", "text"),
        ("RR_systolic", "numeric"),
        ("RR_diastolic", "numeric"),
    ]
    np.testing.assert_array_equal(dataset["RR_diastolic"].values, [80, 85, np.nan, 70, np.nan, 100])


@pytest.mark.parametrize(
    ("ending", "slip", "value"),
    [
        ("csv", "80,500", 80.5),
        ("csv", "80,5", 80.5),
        ("xlsx", "80,500", 80.5),
        ("xlsx", "80,5", 80.5),
        ("ssv", "80.500", 80.5),
        ("ssv", "80.5", 80.5),
    ],
)
def test_a_cell_with_the_other_decimal_mark_is_mended_and_named(tmp_path, ending, slip, value):
    dataset = read(tmp_path, [*WEIGHTS, slip], ending)
    assert dataset["v"].values.tolist() == [*WEIGHTS, value]
    assert f"{slip!r} in row 41" in dataset.notices[0].message


def test_thousands_stay_thousands(tmp_path):
    costs = [12.5, 48.0, 230.75, 640.1, 910.0, 5.25, 77.7, 333.3, 820.0, 64.2]
    near, far = (read(tmp_path, [*costs, cell], "csv") for cell in ("1,200", "150,000"))
    assert (near["v"].values[-1], codes(near), far["v"].values[-1]) == (1200, [], 150_000)
    assert "'150,000' in row 11" in far.notices[0].message


@pytest.mark.parametrize("ending", ["csv", "ssv", "xlsx"])
@pytest.mark.parametrize(
    "answers", [["1,3", "2,4", "1,2", "3,5", "1", "2"], ["1,2,5", "2,4", "3", "1"], ["1;3", "2", "4; 2"]]
)
def test_several_answers_are_never_a_number(tmp_path, answers, ending):
    dataset = read(tmp_path, answers * 10, ending)
    assert (set(dataset["v"].levels), codes(dataset)) == (set(answers), ["several_answers"])


def test_decimal_commas_that_happen_to_rise_stay_numbers(tmp_path):
    halves, close = (read(tmp_path, cells * 8, "ssv") for cells in ([1.0, 1.5, 2.0, 2.5, 3.5], [1.2, 1.3, 1.6, 1.9]))
    assert (halves["v"].values[1], codes(halves), close["v"].values[0], codes(close)) == (
        1.5,
        [],
        1.2,
        ["list_or_decimal"],
    )
    assert read(tmp_path, ["1,3", "2,4", "1"] * 5, "csv", WHOLE, decimal=",")["v"].values[0] == 1.3


@pytest.mark.parametrize(
    ("values", "gaps"),
    [
        (WEIGHTS, [-95, -96, -95]),
        (WEIGHTS, [-1]),
        (WEIGHTS, [-3, -4]),
        (WHOLE, [996, 9999]),
        ([*range(1, 41)], [-8] * 100),
        ([*range(1, 41)], [-4] * 100),
        ([*range(0, 200, 5)], [-9]),
        ([*range(1, 41)], [-1, -1]),
        ([1, 2, 3, 4, 5] * 8, [7, 9, 7]),
        ([0, 1, 2, 3] * 8, [8, 9]),
        ([1, 2] * 10, [7, 9]),
        ([*range(11)] * 4, [77, 88, 99]),
        ([1, 2, 3, 4, 5] * 4, [95, 96]),
        (DAYS.strftime("%d-%m-%Y").tolist(), ["31-12-9999", "01-01-1900"]),
        (DAYS.strftime("%Y-%m-%d").tolist(), ["1970-01-01", "2099-12-31"]),
        (DAYS.date.tolist(), [pd.Timestamp("1899-12-30").date()]),
        (["yes", "no"] * 9, ["?", "Unknown", "not recorded"]),
        (["ja", "nein"] * 9, ["k.A.", "unbekannt"]),
        (["oui", "non"] * 9, ["Non renseigné", "NSP"]),
        (["A", "B", "O"] * 9, ["-", "ND"]),
        (["1 = yes", "2 = no"] * 9, ["9 = unknown"]),
    ],
)
def test_a_likely_code_stays_until_the_line_of_its_notice_is_written(values, gaps):
    dataset = typed([*values, *gaps])
    assert not len(dataset["v"].missing)
    found = settled(dataset)
    assert found["v"].missing.tolist() == list(range(len(values), len(values) + len(gaps))) and not found.notices


@pytest.mark.parametrize(
    "cells",
    [
        [*range(11)] * 4,
        [0] * 20 + [1] * 12 + [2] * 8 + [3] * 4 + [4, 5, 7, 9],
        RNG.integers(-5, 30, 60).tolist(),
        [*RNG.normal(3, 2, 60).round(1).tolist(), -2],
        ["none", "warfarin", "apixaban"] * 3,
        ["+", "-"] * 5,
        ["NY", "ND", "CA", "TX", "WA", "OR", "MN"] * 3,
        ["lung", "breast", "unknown primary"] * 3,
        pd.date_range("1899-06-07", periods=30, freq="200D").date.tolist(),
    ],
)
def test_real_values_raise_no_alarm(cells):
    assert "suspicious_code" not in codes(typed(cells))


@pytest.mark.parametrize("values", [WEIGHTS, DAYS.strftime("%Y-%m-%d").tolist()])
def test_among_numbers_or_dates_a_word_for_unknown_is_a_gap(values):
    dataset = typed([*values, "?", "Onbekend", "non mesuré"])
    assert (len(dataset["v"].missing), codes(dataset)) == (3, ["missing_words"])
    assert with_entries(dataset, {"v": Entry(idle=["?"])})["v"].idle.tolist() == [len(values)]
    assert codes(typed([*values, "nd"])) == ["stray_text"]  # it may mean not detected


@pytest.mark.parametrize("tick", ["x", "✓"])
def test_a_blank_beside_ticks_is_a_no(tick):
    dataset = typed([tick, None, "", tick, "NA"])
    assert (dataset["v"].levels, codes(dataset)) == (("no", tick), ["blank_cells"])
    np.testing.assert_array_equal(dataset["v"].values, [1, 0, 0, 1, np.nan])
    for entry in (Entry(blank=""), Entry(type="categorical", levels=[tick])):
        assert with_entries(dataset, {"v": entry})["v"].missing.tolist() == [1, 2, 4]


@pytest.mark.parametrize(("answer", "opposite"), [("ja", "nee"), (1, 0), (True, False)])
def test_one_answer_or_a_blank_is_asked_about(answer, opposite):
    dataset = typed([answer, None, answer])
    assert (dataset["v"].missing.tolist(), codes(dataset)) == ([1], ["blank_cells"])
    found = with_entries(dataset, {"v": Entry(blank=opposite)})
    assert (found["v"].values.tolist(), codes(found)) == ([1, 0, 1], [])


RECORDS = [int(each) for each in RNG.choice(np.arange(200_000, 900_000), 12, replace=False)] * 3


@pytest.mark.parametrize(
    "name",
    [
        "Patnr",
        "patient_no",
        "Patientennummer",
        "Numéro de dossier",
        "N° patient",
        "NHS number",
        "BSN",
        "Pt #",
        "subject",
    ],
)
def test_a_record_number_is_an_identifier_though_it_repeats(name):
    for cells in (RECORDS, [f"A{each}" for each in RECORDS], [f"00{each}" for each in RECORDS]):
        assert typed([*cells, None], name)[name].type == "id"


def test_long_exact_numbers_are_identifiers_under_any_name():
    assert typed(RNG.integers(10**8, 10**9, 30).tolist())["v"].type == "id"
    assert typed((RNG.integers(10**5, 10**6, 30) * 1000).tolist())["v"].type == "numeric"


@pytest.mark.parametrize(
    "name", ["postcode", "ZIP", "PLZ", "Code postal", "icd9", "ICD-9-CM", "diagnosecode", "DRG", "hospital_id"]
)
def test_codes_are_a_category(name):
    dataset = typed([410.1, 250, 4280, 5849] * 5, name)
    assert (dataset[name].levels, codes(dataset)) == (("250", "410.1", "4280", "5849"), ["numbers_as_codes"])


@pytest.mark.parametrize(
    "name", ["icd_shocks", "no_of_patients", "visit_no", "admission_no", "lipid", "zip_income", "hospital"]
)
def test_counts_with_such_words_in_their_names_stay_numbers(name):
    assert typed([0, 1, 2, 5] * 5, name)[name].type == "numeric"


@pytest.mark.parametrize("name", ["admission_date", "OpnameDatum", "Fecha ingreso", "DOB", "admitted", "op_dt"])
def test_excels_day_numbers_are_dates(name):
    serials = [each + 25_569.25 for each in SINCE_1970]
    assert typed(serials, name)[name].values.tolist() == [each + 0.25 for each in SINCE_1970]
    assert codes(typed(serials, name)) == ["serial_dates"]


def test_day_numbers_are_dates_beside_other_dates_or_when_told():
    serials = [each + 25_569 for each in SINCE_1970]
    assert typed([*serials[:20], *DAYS[20:].strftime("%d/%m/%Y")])["v"].values.tolist() == SINCE_1970
    assert with_entries(typed(serials), {"v": Entry(type="date")})["v"].values.tolist() == SINCE_1970


@pytest.mark.parametrize(
    ("name", "shift", "notices"),
    [("income", 25_569, []), ("cost_to_date", 25_569, []), ("visit_date", 3_653, ["serial_dates"])],
)
def test_other_numbers_are_not_guessed_to_be_dates(name, shift, notices):
    dataset = typed([each + shift for each in SINCE_1970], name)  # the last are SAS's
    assert (dataset[name].type, codes(dataset)) == ("numeric", notices)


@pytest.mark.parametrize(
    "cell",
    [
        *("3-mrt-2023", "3. März 2023", "03. Mrz. 2023", "3 mars 2023", "3 de marzo de 2023", "3 de março de 2023"),
        *(
            "vrijdag 3 maart 2023",
            "Friday, March 3, 2023",
            "3 marca 2023",
            "3 Mart 2023",
            "2023-Mar-03",
            "3. maaliskuuta 2023",
        ),
    ],
)
def test_a_month_is_known_in_many_languages(cell):
    assert typed([cell])["v"].values.tolist() == [(pd.Timestamp("2023-03-03") - pd.Timestamp(0)).days]


def test_the_start_of_two_months_is_no_date():
    assert codes(typed(["1er août 2023", "3 juil. 2023", "3 févr. 2023", "3 jui 2023"])) == ["stray_text"]


@pytest.mark.parametrize(
    "levels",
    [
        ["none", "Mild", "moderate", "severe"],
        ["licht", "matig", "ernstig"],
        ["niedrig", "mittel", "hoch"],
        ["jamais", "parfois", "souvent", "toujours"],
        ["strongly_disagree", "disagree", "neutral", "agree"],
        ["poor", "fair", "good", "very good", "excellent"],
        ["0", "I", "IIa", "IIb", "IV", "IX"],
        ["Stage 1", "Stage 3a", "Stage 10"],
        ["NYHA I", "NYHA II", "NYHA IV"],
        ["neg", "trace", "+", "+++"],
    ],
)
def test_grades_are_ordered_by_their_meaning(levels):
    dataset = typed(levels[::-1] * 3)
    assert (dataset["v"].type, list(dataset["v"].levels), codes(dataset)) == ("ordered", levels, ["ordered_levels"])
    assert with_entries(dataset, {"v": Entry(type="categorical")})["v"].type == "categorical"


@pytest.mark.parametrize(
    "levels", [["low", "high", "other"], ["I", "V", "X"], ["ward 1", "ward 2", "ward 3"], ["mild", "slight", "severe"]]
)
def test_other_levels_get_no_order(levels):
    assert typed(levels * 3)["v"].type == "categorical"


def test_grades_are_ordered_once_their_unknown_is_a_gap():
    assert settled(typed(["high", "low", "medium", "unknown"] * 3))["v"].levels == ("low", "medium", "high")


@pytest.mark.parametrize("ending", ["csv", "ssv"])
@pytest.mark.parametrize(("cell", "value"), [("(8)", -8), ("12-", -12), ("１２", 12)])
def test_accountants_signs_and_wide_digits_are_read(tmp_path, cell, value, ending):
    assert read(tmp_path, [0.5, 3, 20, 41.5, cell], ending)["v"].values.tolist() == [0.5, 3, 20, 41.5, value]


def test_brackets_around_a_weight_are_no_minus(tmp_path):
    assert codes(read(tmp_path, [*WEIGHTS, "(80)"], "csv")) == ["stray_text"]
