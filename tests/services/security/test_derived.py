"""What is made from a dataset stays under its owner and its shares, and so does the work that is under way on it."""

import pytest

from tests.services.api import ENDLESS, ok, refusal, small_study
from tests.services.database import count, query, running_parts
from tests.services.processes import eventually


@pytest.fixture
def dataset(analyst):
    return analyst.upload(small_study())


def share(owner, dataset, user, access):
    path = f"/v1/datasets/{dataset}/shares/{user.name}"
    return ok(owner.put(path, json={"access": access}) if access else owner.delete(path))


def amputed(api, dataset, name="x"):
    return api.run("ampute", dataset=dataset, patterns=[{"missing": [name]}], share=0.2, mechanism="MCAR")["dataset"]


def listed(api):
    return {each["id"]: each for each in api.pages("/v1/datasets", "datasets")}


def state(server, job):
    return query(server.database_url, "SELECT state FROM jobs WHERE id = :id", id=job)[0][0]


def test_a_colleagues_copy_is_the_owners_and_goes_with_the_share(server, analyst, colleague, dataset):
    share(analyst, dataset, colleague, "write")
    copy = amputed(colleague, dataset)
    again = amputed(colleague, copy, "y")
    imputation = colleague.impute(again)
    assert [listed(analyst)[again][key] for key in ("owner", "access", "origin")] == [analyst.name, "own", copy]
    assert analyst.pages(f"/v1/datasets/{again}/shares", "shares") == [{"user": colleague.name, "access": "write"}]
    refusal(colleague.put(f"/v1/datasets/{copy}/shares/admin", json={"access": "read"}), 403)
    assert dataset in refusal(analyst.delete(f"/v1/datasets/{copy}/shares/{colleague.name}"), 409)

    share(analyst, copy, colleague, "write")
    share(analyst, dataset, colleague, None)
    assert not {dataset, copy, again} & set(listed(colleague))
    refusal(colleague.get(f"/v1/imputations/{imputation}/data"), 404)
    assert analyst.export(imputation)
    share(analyst, copy, colleague, "read")
    assert {dataset, copy, again} & set(listed(colleague)) == {copy, again}


def test_a_writer_deletes_only_the_copies_that_they_made(analyst, colleague, dataset):
    share(analyst, dataset, colleague, "write")
    ok(colleague.delete(f"/v1/datasets/{amputed(colleague, dataset)}"))
    refusal(colleague.delete(f"/v1/datasets/{amputed(analyst, dataset)}"), 403)


def test_values_learnt_from_a_shared_dataset_go_with_the_share(server, analyst, colleague, dataset):
    training, own, third = analyst.impute(dataset), colleague.upload(small_study(seed=2)), server.user()
    share(analyst, dataset, colleague, "read")
    share(colleague, own, third, "read")
    applied = colleague.run("apply", imputation=training, dataset=own)["imputation"]
    inspection = colleague.start("inspect", imputation=applied, reimpute=False)
    assert colleague.result(inspection) and colleague.export(applied)
    assert "apply" in {each["action"] for each in analyst.pages(f"/v1/datasets/{dataset}/audit", "entries")}
    assert "another owner" in refusal(colleague.message("apply", imputation=applied, dataset=own), 403)
    refusal(third.get(f"/v1/imputations/{applied}/data"), 404)

    share(analyst, dataset, colleague, None)
    refusal(colleague.get(f"/v1/imputations/{applied}/cells"), 404)
    refusal(colleague.get(f"/v1/jobs/{inspection}"), 404)
    assert colleague.pages(f"/v1/datasets/{own}/imputations", "imputations") == []


@pytest.mark.parametrize("loss", ["unshare", "read", "disable", pytest.param("command", marks=pytest.mark.slow)])
def test_a_job_ends_with_its_users_access(server, analyst, dataset, loss):
    user = server.user()
    share(analyst, dataset, user, "write")
    job, owners = (api.start("impute", dataset=dataset, spec=ENDLESS) for api in (user, analyst))
    eventually(lambda: running_parts(server, job))
    if loss == "disable":
        ok(server.admin.patch(f"/v1/users/{user.name}", json={"disabled": True}))
    elif loss == "command":
        assert server.command("user", "disable", user.name).returncode == 0
    else:
        share(analyst, dataset, user, "read" if loss == "read" else None)
    assert state(server, job) == "cancelled" and state(server, owners) in ("queued", "running")
    ok(analyst.post(f"/v1/jobs/{owners}/cancel"))
    assert count(server, "tasks", job_id=job) == count(server, "imputations", dataset_id=dataset) == 0


def test_a_share_to_analyse_gives_the_same_results_and_quotes_no_cell(server, analyst):
    lines = small_study().splitlines()
    lines[2] = "98765.4,1.5,a"
    dataset, user = analyst.upload("\n".join(lines)), server.user()
    imputation = analyst.impute(dataset, model="y ~ x")
    request = {"imputation": imputation, "model": "y ~ x"}
    share(analyst, dataset, user, "read")
    points = user.start("inspect", imputation=imputation, reimpute=False)
    assert user.result(points)["variables"][0]["strips"]
    package = ok(user.message("open_analysis", imputation=imputation))["token"]

    def seen(api):
        paths = [f"/v1/datasets/{dataset}", f"/v1/datasets/{dataset}/dictionary", f"/v1/imputations/{imputation}"]
        results = [api.run("analyse", **request)["notices"], api.run("describe", dataset=dataset)["notices"]]
        return str([*(ok(api.get(path)) for path in paths), *results])

    share(analyst, dataset, user, "analyse")
    assert user.run("analyse", **request)["terms"] == analyst.run("analyse", **request)["terms"]
    assert "98765" in seen(analyst) and "98765" not in (users := seen(user)) and "suspicious_value" in users
    assert not user.run("inspect", imputation=imputation, reimpute=False, points=False)["variables"][0]["strips"]
    refusal(user.get(f"/v1/jobs/{points}"), 404)
    refusal(user.get(f"/v1/imputations/{imputation}/data/1", headers={"Authorization": f"Bearer {package}"}), 403)
    refusal(user.message("apply", imputation=imputation, dataset=user.upload(small_study())), 403)


def test_a_leavers_datasets_are_handed_over_with_their_copies_and_shares(server, analyst, colleague):
    leaver, path = server.user(), "/v1/users/{}/hand-over"
    dataset = leaver.upload(small_study())
    copy, imputation = amputed(leaver, dataset), leaver.impute(dataset)
    exported = leaver.export(imputation)
    for each in (analyst, colleague):
        share(leaver, dataset, each, "read")
    assert "Disable" in refusal(server.admin.post(path.format(leaver.name), json={"to": analyst.name}), 409)
    ok(server.admin.patch(f"/v1/users/{leaver.name}", json={"disabled": True}))
    assert ok(server.admin.post(path.format(leaver.name), json={"to": analyst.name})) == {"datasets": 2}
    assert listed(analyst)[copy]["access"] == "own" and analyst.export(imputation) == exported
    assert analyst.pages(f"/v1/datasets/{dataset}/shares", "shares") == [{"user": colleague.name, "access": "read"}]
    assert analyst.pages(f"/v1/datasets/{dataset}/audit", "entries")[-2]["action"] == "hand_over"
