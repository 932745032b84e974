"""Preparing data in the spec, the doubts that are raised, and what an earlier reading of a column still allows."""

import re
import tomllib

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import statsmodels.formula.api as smf

import hermes_mi as hm
from tests.stats.imputing.studies import codes, hide

QUICK = {"m": 2, "iterations": 3, "seed": 1}


@pytest.fixture
def table():
    rng, n = np.random.default_rng(8), 150
    age, height = rng.integers(10, 90, n), rng.normal(172, 9, n).round()
    columns = {
        "patient": [f"P{each:03}" for each in range(n)],
        "age": age,
        "ward": rng.choice(["east", "west", "test"], n, p=[0.45, 0.45, 0.1]),
        "sex": hide(rng, rng.integers(1, 3, n), 0.1),
        "height": hide(rng, height, 0.2),
        "sbp": (100 + 0.5 * age + rng.normal(0, 8, n)).round(),
    }
    return pd.DataFrame(columns).set_axis(range(1000, 1000 + n))


def variables(**keys):
    return {"variables": keys}


def said(holder, code):
    (notice,) = (each for each in holder.notices if each.code == code)
    return notice.message


def test_include_gives_what_the_chosen_rows_alone_give(table):
    table["sbp"] = table.sbp.astype(object).mask(table.ward == "test", "dummy")
    chosen, include = table[(table.age >= 18) & (table.ward != "test")], "age >= 18 and ward != 'test'"
    found, alone = (
        hm.impute(table, "sbp ~ height", include=include, **QUICK),
        hm.impute(chosen, "sbp ~ height", **QUICK),
    )
    pd.testing.assert_frame_equal(found.complete(2), alone.complete(2))
    pd.testing.assert_frame_equal(found.analyse().table, alone.analyse().table)
    assert f"The {len(chosen)} that remain" in said(found.analyse(), "rows_excluded")
    pd.testing.assert_frame_equal(hm.impute(table, spec=tomllib.loads(str(found.plan))).long(), found.long())
    assert hm.describe(table, spec={"include": include}).to_dict()["rows"] == len(chosen)


def test_include_takes_identifiers_and_derived_variables_and_counts_what_it_cannot_decide(table):
    spec = {"include": "metres > 1.6 and patient != 'P003'", **variables(metres={"derive": "height / 100"})}
    found = hm.impute(table, spec=spec, **QUICK)
    assert found.complete(1).index.equals(table.index[(table.height > 160) & (table.patient != "P003")])
    assert f"in {table.drop(1003).height.isna().sum()} rows" in said(found, "include_undecided")
    assert len(found.apply(table[:10]).complete(1)) == 10


@pytest.mark.parametrize(
    ("include", "words"),
    [("age > 200", "No row meets"), ("agee > 1", "'age'"), ("age", "not true or false"), ("1 > 0", "no condition")],
)
def test_a_faulty_include_is_refused(table, include, words):
    with pytest.raises(hm.SpecError, match=f"(?s)include: .*{words}"):
        hm.impute(table, include=include)


def test_every_verb_keeps_to_the_included_rows(table):
    rows, asked = int((table.height > 165).sum()), {"include": "height > 165", **QUICK}
    assert hm.validate(table, "sbp ~ age + height + sex", repeats=10, **asked).to_dict()["rows"] == rows
    assert hm.select(table, "sbp ~ age + sex", **asked).to_dict()["rows"] == rows
    shifted = hm.sensitivity(table, "sbp ~ age + sex", variable="sex", shifts=[0, 1], **asked)
    assert f"The {rows} that remain" in said(shifted, "rows_excluded")


def test_recode_labels_codes_in_their_order_and_joins_spellings(table):
    table["smoker"] = np.resize(["J", "ja", "1", "nee", None], len(table))
    spec = variables(
        sex={"recode": {"2": "female", "1": "male"}},
        smoker={"recode": {"J": "yes", "ja": "yes", "1": "yes", "nee": "no"}},
    )
    found = hm.impute(table, "sbp ~ sex + smoker", spec=spec, **QUICK)
    filled = found.complete(1)
    assert found.analyse().table.index.tolist() == ["Intercept", "sex[female]", "smoker[yes]"]
    assert filled.sex[table.sex == 2].eq("female").all() and set(filled.smoker) == {"yes", "no"}
    pd.testing.assert_frame_equal(hm.impute(table, spec=tomllib.loads(str(found.plan))).long(), found.long())
    assert found.apply(table[table.sex == 1][:1]).complete(1).sex.item() == "male"


@pytest.mark.parametrize("ending", ["csv", "sav"])
def test_codes_are_swapped_once_also_through_a_file(table, tmp_path, ending):
    table["chemo"] = np.where(table.age > 50, 1, np.nan)
    found = hm.impute(table, spec=variables(sex={"recode": {"1": 2, "2": 1}}, chemo={"blank": 0}), **QUICK)
    found.write(path := tmp_path / f"imputed.{ending}")
    again = hm.read_imputation(path)
    for each in (found, again, again.apply(table)):
        filled = each.complete(1).set_axis(table.index)
        assert (filled.sex + table.sex).dropna().eq(3).all() and filled.chemo.eq(table.age > 50).all()


def test_recode_works_on_levels_that_came_with_the_data(table, tmp_path):
    pyreadstat.write_sav(table, path := tmp_path / "file.sav", variable_value_labels={"sex": {1: "man", 2: "woman"}})
    spec = variables(sex={"recode": {"woman": "f"}}, ward={"recode": {"test": "east"}})
    described = hm.describe(path, spec=spec).to_dict()["variables"]
    assert (described[3]["levels"], described[2]["levels"]) == (["man", "f"], ["east", "west"])
    table["ward"] = pd.Categorical(table.ward, ["west", "test", "east"])
    assert hm.describe(table, spec=spec).to_dict()["variables"][2]["levels"] == ["west", "east"]


def test_a_code_without_a_label_is_pointed_out_and_a_missing_code_still_counts(table):
    table.loc[1000:1001, "sex"] = [3, 9]
    found = hm.describe(table, spec=variables(sex={"recode": {"1": "m", "2": "f", "9": "?"}, "missing": [9]}))
    assert "no label for 3" in said(found, "not_recoded") and found.to_dict()["variables"][3]["levels"] == [
        "m",
        "f",
        "3",
    ]


@pytest.mark.parametrize("levels", [None, ["short", "middling", "tall"]])
def test_cut_derives_classes_that_follow_the_imputed_number(table, levels):
    spec = variables(size={"derive": "cut(height, c(165, 180))", "levels": levels})
    found, names = hm.impute(table, "sbp ~ size", spec=spec, **QUICK), levels or ["<165", "165 to <180", ">=180"]
    filled = found.complete(2)
    assert (filled["size"] == pd.cut(filled.height, [0, 165, 180, 300], right=False, labels=names)).all()
    assert found.analyse().table.index[-1] == f"size[{names[2]}]"
    assert found.apply(table[:9]).complete(1)["size"].notna().all()


def test_an_observed_class_holds_its_missing_number(table):
    table["size"] = pd.cut(table.height.fillna(190), [0, 165, 180, 300], right=False, labels=["s", "m", "l"])
    filled = hm.impute(
        table, spec=variables(size={"derive": "cut(height, c(165, 180))", "levels": ["s", "m", "l"]}), **QUICK
    )
    assert (filled.complete(1).height[table.height.isna()] >= 180).all()


def test_cut_in_a_formula_agrees_with_statsmodels(table):
    found = hm.run(table[["age", "sbp"]], "sbp ~ cut(age, c(40, 65))", **QUICK).table
    expected = smf.ols("sbp ~ C(band)", table.assign(band=np.digitize(table.age, [40, 65]))).fit().params
    assert found.estimate.tolist() == pytest.approx(expected.tolist()) and found.index[2] == "cut(age,c(40,65))[>=65]"
    with pytest.raises(hm.InputError, match="rising numbers"):
        hm.run(table, "sbp ~ cut(age, c(65, 40))")


def with_line(table, name, message, key):
    return hm.describe(
        table, spec=variables(**{name: tomllib.loads(re.search(rf"{key} = [\[{{].*?[\]}}]", message)[0])})
    )


@pytest.mark.parametrize(
    ("slips", "key"),
    [([1.75], "recode"), ([1.6, 1.82, 1.7] * 12, "recode"), ([1750], "recode"), ([0], "missing"), ([420], "missing")],
)
def test_a_slip_is_shown_with_the_answer_and_its_line_settles_it(table, slips, key):
    table.iloc[: len(slips), table.columns.get_loc("height")] = slips
    message = said(hm.describe(table), "suspicious_value")
    assert message == said(hm.run(table, "sbp ~ height", **QUICK), "suspicious_value") and "row" in message
    assert "suspicious_value" not in codes(hm.run(table, "sbp ~ age", **QUICK)) | codes(
        with_line(table, "height", message, key)
    )


def test_a_date_in_the_wrong_century_is_a_slip(table):
    table["seen"] = [*pd.date_range("2023-01-01", periods=len(table) - 1).strftime("%Y-%m-%d"), "1923-04-05"]
    message = said(hm.describe(table), "suspicious_value")
    assert "1923-04-05" in message and "suspicious_value" not in codes(with_line(table, "seen", message, "missing"))


@pytest.mark.parametrize("rows", [30, 300, 3000])
def test_long_tails_and_piles_are_seldom_taken_for_slips(rows):
    rng, alarms = np.random.default_rng(rows), 0
    for _ in range(10):
        normal = rng.normal(size=rows)
        shapes = [normal, 170 + 9 * normal, np.exp(1.5 * normal), rng.exponential(size=rows), rng.poisson(4, rows)]
        shapes += [
            rng.negative_binomial(1, 0.1, rows),
            (60 + 5 * normal) * (rng.random(rows) < 0.5),
            100 - np.exp(normal),
        ]
        alarms += sum(
            each.code == "suspicious_value" for each in hm.describe(pd.DataFrame(np.array(shapes).T.round(3))).notices
        )
    assert alarms <= 4  # of 80


def test_duplicates_and_repeats_are_pointed_out_and_settled(table):
    table["crp"] = np.random.default_rng(0).lognormal(size=len(table)).round(3)
    doubled = pd.concat([table, table.iloc[[4, 7]]])
    found = hm.describe(doubled)
    assert "row 151 as 5, 152 as 8" in said(found, "duplicate_rows") and 'cluster = "patient"' in said(
        found, "repeated_rows"
    )
    assert "repeated_rows" in codes(hm.run(doubled, "sbp ~ age", **QUICK)) - codes(
        hm.run(doubled, "sbp ~ age", cluster="patient", **QUICK)
    )
    dropped = hm.impute(doubled, spec={"duplicates": "drop"}, **QUICK)
    pd.testing.assert_frame_equal(dropped.complete(1), hm.impute(table, **QUICK).complete(1))
    assert "duplicate_rows" in codes(hm.describe(doubled.drop(columns="patient")))
    assert "duplicate_rows" not in codes(hm.describe(doubled, spec={"duplicates": "keep"})) | codes(
        hm.describe(table[["ward", "sex", "age"]])
    )


@pytest.mark.parametrize(
    ("usual", "odd"),
    [
        (["male", "female"], ["femal", "M"]),
        (["Côte", "north-west"], ["cote", "north west"]),
        (["warfarin", "apixaban"], ["warfrain"]),
    ],
)
def test_spellings_of_one_level_are_pointed_out(table, usual, odd):
    table["ward"] = [*odd, *np.resize(usual, len(table) - len(odd))]
    settled = with_line(table, "ward", said(hm.describe(table), "similar_levels"), "recode")
    assert settled.to_dict()["variables"][2]["levels"] == sorted(usual, key=str.lower)


@pytest.mark.parametrize(
    "levels",
    [
        ["ileum", "ilium"],
        ["type 1", "type 2"],
        ["group a", "group b"],
        ["A", "AB", "B"],
        ["T1", "T1a"],
        ["Rh+", "Rh-"],
        ["M", "mixed race"],
    ],
)
def test_other_levels_are_not(table, levels):
    rare = [] if "ileum" in levels else levels[-1:]
    table["ward"] = [*rare, *np.resize(levels[: len(levels) - len(rare)], len(table) - len(rare))]
    assert "similar_levels" not in codes(hm.describe(table))


def test_bands_are_given_their_order(table):
    table["band"] = pd.cut(table.age, [0, 20, 50, 99], labels=["<20", "20-49", "50+"]).astype(str)
    assert 'levels = ["<20", "20-49", "50+"]' in said(hm.describe(table), "unordered_levels")


@pytest.mark.parametrize(
    "term", ["admission_date", "I(admission_date - 44900)", "I(admission_date > 45050)", "postcode", "patient_no"]
)
def test_a_column_that_a_formula_uses_as_a_number_is_one(table, term):
    name = re.search(r"[a-z_]{3,}", term)[0]
    values = hide(np.random.default_rng(1), 45_000 + table.age.to_numpy() // 4 * 5, 0.1).to_numpy()
    found = hm.run(table.assign(**{name: values}), f"sbp ~ {term}", **QUICK)
    plain = hm.run(table.assign(x=values), f"sbp ~ {term.replace(name, 'x')}", **QUICK)
    assert found.table.estimate.tolist() == plain.table.estimate.tolist() and name in said(found, "read_as_used")


def test_day_numbers_that_meet_a_date_stay_dates(table):
    table["admission_date"], table["left"] = 44_927 + table.age, pd.Timestamp("2024-01-01")  # 44927 is 2023-01-01
    spec = {"include": "admission_date > '2023-01-20'", **variables(stay={"derive": "left - admission_date"})}
    filled = hm.impute(table, spec=spec, **QUICK).complete(1)
    assert (filled.stay == 365 - filled.age).all() and filled.age.min() == table.age[table.age > 19].min()


def test_a_category_of_an_earlier_release_still_serves_as_one(table):
    table["dose"], table["patient"] = (
        [f"{5 * (each % 6 + 1)} mg" for each in range(150)],
        np.repeat(table.patient[:30].to_numpy(), 5),
    )
    assert hm.run(table, "sbp ~ age", where="dose != '5 mg'", **QUICK).to_dict()["rows"] == 125
    imputation = hm.impute(table, **QUICK)
    assert "patient" not in imputation.plan.spec["variables"]["height"]["predictors"]
    expected = smf.ols("sbp ~ age", table).fit(cov_type="cluster", cov_kwds={"groups": pd.factorize(table.patient)[0]})
    assert imputation.analyse("sbp ~ age", cluster="patient").table.se.tolist() == pytest.approx(expected.bse.tolist())
    assert hm.impute(table, spec=variables(height={"cluster": "patient"}), **QUICK).complete(1).height.notna().all()
