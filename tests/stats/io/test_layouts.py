import json

import numpy as np
import pytest

from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.core import InputError
from hermes_stats.imputing.plan import load_spec
from hermes_stats.io.options import ReadOptions
from hermes_stats.io.readers.reading import read_dataset
from hermes_stats.workflows.cycle.analysing import analyse
from hermes_stats.workflows.cycle.imputing import impute
from hermes_stats.workflows.files import read_imputation, write_imputation
from tests.stats.io.samples import STUDY, assert_same_imputation, codes, hot_deck


def read(folder, text, options=None):
    (folder / "long.csv").write_text(text.replace(" ", "\n"))
    return read_imputation(folder / "long.csv", options)


def assert_pools_like_r(imputation, model, printed):
    terms = analyse(imputation, AnalysisRequest(model=model)).terms
    np.testing.assert_allclose([[term.estimate, term.se] for term in terms], json.loads(printed), rtol=1e-8)


@pytest.mark.parametrize(
    ("text", "notices"),
    [
        (".imp,.id,x,k 0,1,1.5,NA 0,2,NA,a 1,1,1.5,b 1,2,2.5,a 2,1,1.5,a 2,2,3.5,a", []),
        (".imp,.id,x,k 2,2,3.5,a 0,1,1.5,NA 1,2,2.5,a 0,2,NA,a 1,1,1.5,b 2,1,1.5,a", []),
        (".imp,.id,x,k 1,1,1.5,b 1,2,2.5,a 2,3,1.5,a 2,4,3.5,a", ["no_original"]),
        (",.imp,.id,x,k 1,0,1,1.5, 2,0,2,,a 3,1,1,1.5,b 4,1,2,2.5,a 5,2,1,1.5,a 6,2,2,3.5,a", ["unnamed_column"]),
        ("x,k,_mi_m,_mi_id,_mi_miss 1.5,,0,1,1 1.5,b,1,1,. 1.5,a,2,1,. .,a,0,2,1 2.5,a,1,2,. 3.5,a,2,2,.", []),
        ("Imputation_,x,k 0,1.5, 0,,a 1,1.5,b 1,2.5,a 2,1.5,a 2,3.5,a", []),
        ("_Imputation_,x,k 1,1.5,b 1,2.5,a 2,1.5,a 2,3.5,a", ["no_original"]),
        ("imp,x,k 0,1.5, 0,,a 1,1.5,b 1,2.5,a 5,1.5,a 5,3.5,a", ["skipped_imputations", "imputation_column"]),
    ],
)
def test_foreign_layouts(tmp_path, text, notices):
    imputation = read(tmp_path, text)
    assert (imputation.dataset.names, imputation.dataset["k"].levels) == (["x", "k"], ("a", "b"))
    assert [column.missing.tolist() for column in imputation.dataset] == [[1], [0]]
    assert [[each.tolist() for each in chain.values.values()] for chain in imputation.chains] == [
        [[2.5], [1]],
        [[3.5], [0]],
    ]
    assert (imputation.plan, codes(imputation)) == (None, notices)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y 1,2 3,4", "no column that numbers the imputations"),
        (".imp,x 0,1 0,", "no imputations"),
        (".imp,x 0,1 1.5,1", "row 2 holds no whole number"),
        (".imp,x 0,1 0, 1,1 1,2 2,1", r"ragged: \.imp = 0 has 2 rows, but \.imp = 2 has 1"),
        (".imp,.id,x 0,1,1 0,2, 1,1,1 1,3,2", "same values of '.id'"),
        (".imp,x 0,1 0, 1,1 1,2 2,7 2,3", "'x' is observed in row 1, but has another value in row 5"),
        (".imp,x 0,1 0, 1, 1,2", "'x' is observed in row 1"),
        (".imp,x 0,1.5 0, 1,1.5 1,oops 2,1.5 2,3", "'oops' in row 4"),
        ("_Imputation_,mrn 1,a 1,b 1,c 2,b 2,a 2,c", "Sort the blocks alike"),
    ],
)
def test_a_faulty_file_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_cells_left_missing_get_a_notice(tmp_path):
    imputation = read(tmp_path, "set,x,y 0,1, 0,,2 1,1, 1,2,2 2,1, 2,,2", ReadOptions(imputation_column="set"))
    assert [(notice.code, notice.variable) for notice in imputation.notices] == [
        ("left_missing", "x"),
        ("left_missing", "y"),
    ]
    assert list(imputation.chains[0].values) == ["x"]


POOL = """p <- summary(pool(with(imp, lm(%s))))
cat(jsonlite::toJSON(cbind(p$estimate, p$std.error), digits = NA))"""


def test_r_reads_our_export_and_pools_to_our_numbers(tmp_path, rscript):
    imputation, model = hot_deck(read_dataset(STUDY), m=5), "sbp ~ age + chol + smoker + nyha"
    write_imputation(imputation, tmp_path / "out.csv")
    load = "suppressMessages(library(mice)); imp <- as.mids(read.csv(commandArgs(TRUE), stringsAsFactors = TRUE))\n"
    assert_pools_like_r(imputation, model, rscript(load + POOL % model, tmp_path / "out.csv"))


def test_we_read_mices_imputations_and_pool_to_its_numbers(tmp_path, rscript):
    model = "chl ~ age + bmi + hyp"
    make = """suppressMessages(library(mice)); setwd(commandArgs(TRUE))
    imp <- mice(nhanes2, m = 4, maxit = 2, seed = 1, printFlag = FALSE)
    long <- complete(imp, "long", include = TRUE)
    write.csv(long, "mice.csv"); write.csv(complete(imp, "long"), "short.csv", row.names = FALSE)
    haven::write_sav(cbind(Imputation_ = long$.imp, long[names(nhanes2)]), "spss.sav")
    haven::write_dta(cbind(long[names(nhanes2)], `_mi_m` = long$.imp, `_mi_id` = long$.id), "stata.dta")
    """
    printed = rscript(make + POOL % model, tmp_path)
    for name in ("mice.csv", "short.csv", "spss.sav", "stata.dta"):
        assert_pools_like_r(read_imputation(tmp_path / name), model, printed)


@pytest.mark.parametrize(("layout", "name"), [("mice", "out.csv"), ("sas", "out.xpt")])
def test_saved_imputations_give_the_very_result_of_a_direct_run(tmp_path, layout, name):
    imputation = impute(read_dataset(STUDY), load_spec(STUDY.with_suffix(".toml"), m=3, iterations=2, seed=1))
    write_imputation(imputation, tmp_path / name, layout)
    saved, request = read_imputation(tmp_path / name), AnalysisRequest(model="died ~ age + bmi + nyha + sbp * smoker")
    assert_same_imputation(saved, imputation)
    assert analyse(saved, request) == analyse(imputation, request)
