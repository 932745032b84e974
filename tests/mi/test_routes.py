"""Each verb gives the same result, and refuses a slip in the same words before any work, by every route."""

import json
import sys
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import pytest

import hermes_mi as hm
from hermes_protocol.verb import EXAMPLE_ID, verbs
from hermes_stats.imputing.keywords import SpecKeywords
from hermes_stats.workflows.jobs.local import LocalJob
from tests.program import hermes
from tests.services.api import WAIT, small_study

PLANNED = {"model": "x ~ y + arm", "m": 2, "iterations": 2, "seed": 1}
RESULTS = [{"terms": ["x"], "estimates": [each], "se": [1.0]} for each in (1.0, 2.0)]
SLIP, NEAREST = {"model": "x ~ arms"}, "Did you mean 'arm'?"


@dataclass
class Case:
    reads: str | None  # "dataset", "imputation", "both", or nothing of a server's
    options: dict
    slip: dict = field(default_factory=lambda: SLIP)
    said: str = NEAREST
    face: str | None = None  # the name of its function and command, if not its own


CASES = {
    "run": Case("dataset", PLANNED | {"against": "x ~ y", "where": "x > -1"}, {"against": "x ~ arms"}),
    "impute": Case("dataset", PLANNED | {"cluster": "arm"}),
    "plan": Case("dataset", PLANNED | {"where": "x > -1"}),
    "describe": Case("dataset", {"pairs": 1}),
    "ampute": Case("dataset", {"patterns": ["x"], "odds": [2], "seed": 1}, {"patterns": ["arms"]}),
    "validate": Case("dataset", PLANNED | {"repeats": 2, "fixed": True}, {"rows": 50}, "Leave `rows` out"),
    "sensitivity": Case("dataset", PLANNED | {"variable": "y", "shifts": [1], "robust": True}, {"variable": "arms"}),
    "select": Case("dataset", PLANNED | {"force": ["y"], "where": "x > -1"}, {"force": ["arms"]}),
    "select_many": Case("imputation", {"models": ["x ~ y + arm", "y ~ x"]}, {"force": ["arms"]}, face="select"),
    "study": Case("dataset", PLANNED | {"analyses": [{"title": "A"}, {"title": "B", "model": "y ~ x"}]}),
    "analyse": Case("imputation", {"contrasts": ["y - arm[b]"], "bootstrap": 20}),
    "report": Case("imputation", {"robust": True}, face="analyse"),
    "inspect": Case("imputation", {"by": "x", "points": False}, {"by": "arms"}),
    "apply": Case("both", {"use_outcome": True, "seed": 2}, {"seed": -1}, "seed: Input should be greater"),
    "performance": Case("dataset", PLANNED | {"repeats": 10, "select": "wald"}),
    "external_performance": Case("both", {}, {"horizon": 2}, "Leave it out", face="performance"),
    "predict": Case("both", {}),
    "pool": Case(None, {"results": RESULTS, "df_complete": 30}, {"results": RESULTS[:1]}, "at least 2"),
    "explain": Case(None, {"term": "fmi"}, {"term": "fmii"}, "'fmi'"),
}
# These make something that only a server has, so they are messages alone. tests/services has what they give.
MESSAGES = {
    "extract": {"tables": [{"source": "absent", "table": "patients"}]},
    "open_analysis": {"imputation": EXAMPLE_ID},
    "open_pool": {"m": 10**6},
    "post_result": {"pool": EXAMPLE_ID, "index": 1, **RESULTS[0]},
}
FLAGS = {"patterns": "pattern", "models": "model"}


class Routes:
    """Each route gives what can be compared, or raises a `HermesError` with the words that the user would see."""

    def __init__(self, api, client):
        self.api, self.client = api, client
        self.local, self.stored = (each.impute("small.csv", **PLANNED) for each in (hm, client))
        self.local.write("imputed.csv")

    def by_python(self, name, case, options):
        return self._by_function(hm, self.local, name, case, options)

    def by_client(self, name, case, options):
        return self._by_function(self.client, self.stored, name, case, options)

    def _by_function(self, functions, imputation, name, case, options):
        options = {"model" if key == "models" else key: value for key, value in options.items()}
        options |= {"report": "report.html"} if name == "report" else {}
        if name == "study":
            return functions.study(options, "small.csv").to_dict()["analyses"]
        if name == "external_performance":
            return functions.performance("small.csv", external="small.csv", **PLANNED | options).to_dict()
        owner = imputation if case.reads in ("imputation", "both") else functions
        found = getattr(owner, case.face or name)(*["small.csv"] * (case.reads in ("dataset", "both")), **options)
        if name == "report":
            return taken("report.html")
        return found.long().to_csv() if isinstance(found, hm.Imputation) else found.to_dict()

    def by_command(self, name, case, options):
        inputs = {"dataset": ["small.csv"], "imputation": ["imputed.csv"], "both": ["imputed.csv", "small.csv"]}
        words, options = [case.face or name, *inputs.get(case.reads, []), "--json"], dict(options)
        if name == "study":
            lines = (f"{key} = {json.dumps(each).replace(': ', ' = ')}" for key, each in options.items())
            Path("study.toml").write_text("\n".join(lines))
            words[1:2], options = ["study.toml", "--data=small.csv"], {}
        if name == "external_performance":
            words[1:3], options = ["small.csv", "--external=small.csv"], PLANNED | options
        if "results" in options:
            Path("results.json").write_text(json.dumps(options.pop("results")))
            words.append("results.json")
        words += [options.pop("term")] if "term" in options else []
        options |= {"out": "out.csv"} if name in ("impute", "apply", "ampute") else {}
        options |= {"report": "report.html"} if name == "report" else {}
        for key, value in options.items():
            flag = FLAGS.get(key, key).replace("_", "-")
            for each in value if isinstance(value, list) else [value]:
                words.append(f"--{flag}" if each is True else f"--no-{flag}" if each is False else f"--{flag}={each}")
        if (ending := hermes(*words)).status:
            raise hm.HermesError(ending.err.removeprefix("Error: ").strip())
        if name == "report":
            return taken("report.html")
        if name == "study":
            return ending.json["analyses"]
        if name == "explain":  # every command's document has notices
            return {key: each for key, each in ending.json.items() if key != "notices"}
        return hm.read_imputation("out.csv").long().to_csv() if name in ("impute", "apply") else ending.json

    def by_rest(self, name, case, options):
        fields = verbs()["impute" if name == "run" else name].request.model_fields
        spec = {key: value for key, value in options.items() if key in SpecKeywords.model_fields and key not in fields}
        body = {key: value for key, value in options.items() if key not in spec}
        inputs = {"spec": spec} if spec else {}
        inputs |= {"dataset": self.stored.dataset} if case.reads in ("dataset", "both") else {}
        inputs |= {"imputation": self.stored.id} if case.reads in ("imputation", "both") else {}
        if name == "run":
            made = self.message("impute", inputs | {"analysis": body})
            return self.message("analyse", body | {"imputation": made["imputation"]})
        found = self.message(name, inputs | body)
        if name in ("impute", "apply"):
            return self.client.imputation(found["imputation"]).long().to_csv()
        if name == "study":
            return found["analyses"]
        if name == "ampute":
            return found | {"dataset": None}
        return found["html"] if name == "report" else found["entries"][0] if name == "explain" else found

    def message(self, name, body):
        response = self.api.message(name, WAIT, **body)
        if not response.is_success:
            raise hm.HermesError(response.json()["detail"])
        return response.json()["result"] if "state" in response.json() else response.json()

    @property
    def all(self):
        return [self.by_python, self.by_client, self.by_command, self.by_rest]

    @property
    def kept(self):
        """A job goes with a dataset that was uploaded for it, but its entry in the audit trail stays."""
        trail = self.api.pages(f"/v1/audit?user={self.api.name}", "entries")
        started = [each for each in trail if each["action"] in verbs()]
        return started, self.api.pages("/v1/jobs", "jobs"), self.api.pages("/v1/datasets", "datasets")


def taken(name):
    text = Path(name).read_text(encoding="utf-8")
    Path(name).unlink()
    return text


@contextmanager
def local_jobs():
    """Collects a mark for each job that begins in this process."""
    begun = []
    sys.setprofile(lambda frame, event, _: frame.f_code is LocalJob.run.__code__ and begun.append(event))
    try:
        yield begun
    finally:
        sys.setprofile(None)


@pytest.fixture(scope="module")
def routes(embedded, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch, hm.Client(embedded.url, embedded.admin.token) as client:
        patch.chdir(tmp_path_factory.mktemp("routes"))
        Path("small.csv").write_text(small_study())
        yield Routes(embedded.admin, client)


@pytest.mark.parametrize("name", ["run", *verbs()])
def test_every_route_gives_one_result_and_refuses_a_slip_before_any_work(routes, name):
    assert name in CASES or name in MESSAGES, f"The verb {name} needs a case here."
    case, before, refusals = CASES.get(name), routes.kept, []
    if case:
        attempts = [lambda route=route: route(name, case, case.options | case.slip) for route in routes.all]
    else:
        attempts = [lambda: routes.client.send(name, **MESSAGES[name]), lambda: routes.message(name, MESSAGES[name])]
    for attempt in attempts:
        with local_jobs() as begun, pytest.raises(hm.HermesError) as refusal:
            attempt()
        refusals.append(str(refusal.value).rstrip("."))
        assert not begun
    assert refusals == refusals[:1] * len(attempts) and routes.kept == before

    if case:
        assert case.said in refusals[0]
        expected, *others = (route(name, case, case.options) for route in routes.all)
        assert expected and others == [expected] * 3


def test_work_would_be_seen(routes):
    before = routes.kept
    with local_jobs() as begun:
        hm.describe("small.csv")
    routes.client.describe("small.csv")
    assert begun and routes.kept != before
