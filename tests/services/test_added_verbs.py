import io

import pandas as pd
import pytest

from hermes_console.assembly.workers import all_work
from hermes_protocol.verb import JobVerb, verbs
from tests.services.added_verbs import program_with_added_verbs
from tests.services.api import ok, refusal, small_study
from tests.services.database import count
from tests.services.stacks import Embedded


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    folder = tmp_path_factory.mktemp("extended")
    with Embedded(folder, program=program_with_added_verbs(folder)) as server:
        yield server


@pytest.fixture
def dataset(extended):
    return extended.admin.upload(small_study())


def test_every_job_verb_has_its_work_in_its_own_service():
    expected = {
        name: f"hermes_{verb.service}.work.{name}" for name, verb in verbs().items() if isinstance(verb, JobVerb)
    }
    assert {name: module.__name__ for name, module in all_work().items()} == expected


def test_the_example_of_the_manual_works(extended, dataset):
    api = extended.admin
    imputation = api.impute(dataset)
    means = pd.read_csv(io.BytesIO(api.export(imputation))).groupby(".imp")["y"].mean()[1:]
    assert api.run("means", imputation=imputation, variable="y")["means"] == pytest.approx(means.tolist())
    assert "'arm'" in refusal(api.message("means", imputation=imputation, variable="arms"), 422)
    refusal(extended.user().message("means", imputation=imputation, variable="y"), 404)
    assert {"means": "packages"}.items() <= {
        row["name"]: row["service"] for row in ok(api.get("/v1/messages"))["messages"]
    }.items()


def test_a_job_makes_a_dataset_over_several_rounds_and_it_goes_with_its_origin(extended, dataset):
    api = extended.admin
    result = api.run("trial", act="dataset", dataset=dataset)
    assert result["outputs"] == [1, 2, 3]
    assert [each["name"] for each in ok(api.get(f"/v1/datasets/{result['made']}"))["variables"]] == ["x"]
    ok(api.delete(f"/v1/datasets/{dataset}"))
    refusal(api.get(f"/v1/datasets/{result['made']}"), 404)


def test_a_job_makes_an_imputation_of_one_dataset_from_that_of_another(extended, dataset):
    api = extended.admin
    source, twin = api.impute(dataset), api.upload(small_study())
    made = api.run("trial", act="copy", dataset=twin, imputation=source)["made"]
    assert {"dataset": twin, "m": 2}.items() <= ok(api.get(f"/v1/imputations/{made}")).items()
    assert api.export(made, "/2") == api.export(source, "/2")
    ok(api.delete(f"/v1/datasets/{dataset}"))
    refusal(api.get(f"/v1/imputations/{made}"), 404)


def test_a_part_that_always_runs_out_of_memory_fails_its_job(extended, dataset):
    job = extended.admin.ended(extended.admin.start("trial", act="exhaust", dataset=dataset))
    assert job["state"] == "failed" and "out of memory" in job["error"]["detail"]
    assert count(extended, "datasets", origin_id=dataset) == 0


def test_a_crash_is_logged_without_its_message(extended, dataset):
    job = extended.admin.ended(extended.admin.start("trial", act="crash", dataset=dataset))
    assert job["state"] == "failed" and "KeyError" in job["error"]["detail"]
    assert "run_part" in extended.log and "patient" not in extended.log + str(job)
