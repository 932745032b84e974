"""The work on one dataset. Its spec and kept analyses are shared, and the rest is in the user's own workspace."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from hashlib import sha256
from typing import Any

from pydantic_core import to_json
from starlette.responses import Response

from hermes_protocol.errors import NotFound, error_of
from hermes_protocol.resources import ACTIVE, DatasetView, ImputationSummary, ImputationView, JobView, Workspace
from hermes_protocol.verb import verbs
from hermes_protocol.verbs.study import StoredStudy
from hermes_stats.formula import parse_formula
from hermes_stats.imputing.plan import Spec
from hermes_stats.models.families import FAMILIES
from hermes_stats.workflows.selecting.candidates import source
from hermes_stats.workflows.studying.request import seeded
from hermes_web.presenting import present
from hermes_web.visit import Page, Visit, go

_PATIENCE_SECONDS = 2  # a job that ends sooner needs no progress bar
_FORM_PATIENCE_SECONDS = 45  # a form waits longer, so that a refusal can still come back beside its field
_MOST_PAIRS = 10_000


class Study:
    """Each kind of job has a slot in the workspace, which holds the latest job and a digest of what it was asked."""

    def __init__(self, visit: Visit, dataset_id: str | None = None) -> None:
        self.visit, self.api = visit, visit.api
        self.id = dataset_id or visit.id("dataset")
        self.url, self.resource = f"/datasets/{self.id}", f"/v1/datasets/{self.id}"
        self.dataset = self.api.ask(DatasetView, self.resource)
        self._entries = dict(self.api.ask(Workspace, f"{self.resource}/workspace").entries)

    def recall(self, key: str) -> Any:
        return self._entries.get(f"web.{key}")

    def keep(self, **entries: Any) -> None:
        entries = {f"web.{key}": value for key, value in entries.items()}
        self.api.send("PATCH", f"{self.resource}/workspace", json={"entries": entries})
        self._entries |= entries
        vars(self).pop("spec", None)

    @cached_property
    def spec(self) -> Spec:
        """What has been stated. All the rest is automatic. Whoever may not change it can still try another."""
        draft = None if self.may_write else self.recall("spec")
        return self.definition.spec if draft is None else Spec.model_validate(draft)

    @cached_property
    def definition(self) -> StoredStudy:
        return self.api.ask(StoredStudy, f"{self.resource}/study")

    def change(self, **keys: Any) -> None:
        changed = StoredStudy.model_validate(dict(self.definition) | keys).model_dump(
            mode="json", exclude_defaults=True
        )
        self.definition = self.api.ask(StoredStudy, f"{self.resource}/study", "PUT", json=changed)
        vars(self).pop("spec", None)

    def save(self, spec: Spec) -> None:
        if not self.may_write:
            return self.keep(spec=stated(spec))
        if self.recall("spec") and not self.has_draft:
            self.keep(spec=None)
        return self.change(spec=stated(spec))

    @property
    def has_draft(self) -> bool:
        return bool(draft := self.recall("spec")) and stated(Spec.model_validate(draft)) != stated(self.definition.spec)

    @property
    def may_write(self) -> bool:
        return self.dataset.access in ("write", "own")

    @property
    def new_variables(self) -> list[str]:
        read = {each.name for each in self.dataset.variables}
        return [name for name, each in self.spec.variables.items() if each.derive and name not in read]

    @property
    def knowledge(self) -> Spec:
        return Spec.model_validate(stated(self.spec.knowledge))

    def request_for(self, spec: Spec) -> dict[str, Any]:
        return {"dataset": self.id, "spec": stated(spec)}

    def state(self, spec: Spec) -> None:
        """Keep the spec, unless the API refuses to plan it."""
        succeeded(self.planning(spec))
        self.save(spec)

    def planning(self, spec: Spec | None = None) -> JobView:
        # Pilot chains can take minutes, and settle only the iterations, so they are left to the run.
        return self.obtain("plan", self.request_for((spec or self.spec).model_copy(update={"iterations": 1})))

    def describing(self) -> JobView:
        pairs = _MOST_PAIRS // max(1, sum(bool(each.missing) for each in self.dataset.variables))
        return self.obtain("describe", self.request_for(self.knowledge) | {"pairs": pairs})

    def obtain(self, verb: str, request: Mapping[str, Any], slot: str | None = None) -> JobView:
        """The job that answers this request. It is started only if the slot's last job was asked something else."""
        slot = slot or verb
        wait = _FORM_PATIENCE_SECONDS if self.visit.posted else _PATIENCE_SECONDS
        was_asked = (self.recall(f"job.{slot}") or {}).get("digest") == self._digest(request)
        if was_asked and (job := self.job(slot, wait if self.visit.posted else 0)):
            return job
        return self.start(verb, request, slot, wait)

    def start(self, verb: str, request: Mapping[str, Any], slot: str | None = None, wait: float = 0) -> JobView:
        slot = slot or verb
        verbs()[verb].request.model_validate(request)  # faults of form come with their places
        job = self.api.ask(JobView, f"/v1/messages/{verb}", "POST", json=request)
        if (earlier := self.job(slot)) and earlier.state in ACTIVE:
            self.api.send("POST", f"/v1/jobs/{earlier.id}/cancel")
        self.keep(**{f"job.{slot}": {"id": job.id, "digest": self._digest(request)}})
        return self.api.ask(JobView, f"/v1/jobs/{job.id}", wait=wait)

    def job(self, slot: str, wait: float = 0) -> JobView | None:
        if kept := self.recall(f"job.{slot}"):
            with suppress(NotFound):  # it went with its imputation
                return self.api.ask(JobView, f"/v1/jobs/{kept['id']}", wait=wait)
        return None

    def forget(self, job_id: str) -> None:
        slots = (key.removeprefix("web.") for key in list(self._entries) if key.startswith("web.job."))
        self.keep(**{slot: None for slot in slots if (self.recall(slot) or {}).get("id") == job_id})

    def _digest(self, request: Mapping[str, Any]) -> str:
        """A corrected dictionary makes a request about the dataset a new one."""
        return sha256(to_json([request, self.dataset.variables if "dataset" in request else None])).hexdigest()

    @cached_property
    def imputations(self) -> list[ImputationSummary]:
        return self.api.listed(ImputationSummary, f"{self.resource}/imputations", "imputations")

    @cached_property
    def run(self) -> JobView | None:
        return self.job("impute") or self.job("apply")

    @cached_property
    def own_imputation(self) -> str | None:
        """That of the user's last run."""
        return self.run.result["imputation"] if self.run and self.run.result else None

    @cached_property
    def imputation(self) -> ImputationView | None:
        """The one that the user picked, or made last; or else the newest, which may be a colleague's."""
        ids = [each.id for each in self.imputations]
        wanted = [each for each in (self.recall("imputation"), self.own_imputation, *ids) if each in ids]
        return self.api.ask(ImputationView, f"/v1/imputations/{wanted[0]}") if wanted else None

    @property
    def is_outdated(self) -> bool:
        """The types, the analysis or the plan have changed since the imputation on show was made."""
        now = [self._digest(each) for each in (self._imputing, self.request_for(self.spec))]
        return self.imputation is not None and self._origins.get(self.imputation.id, now[0]) not in now

    @property
    def _imputing(self) -> dict[str, Any]:
        """With the seed that the study takes, so that a result has the same numbers once it is kept."""
        return self.request_for(seeded(self.spec))

    @property
    def _origins(self) -> dict[str, str]:
        """For each of the user's own imputations, the digest of what was asked."""
        last = (
            {self.own_imputation: self.recall("job.impute")["digest"]}
            if self.own_imputation and self.recall("job.impute")
            else {}
        )
        return (self.recall("origins") or {}) | last

    def start_run(self) -> Response:
        origins = self._origins
        self.start("impute", self._imputing)
        self.keep(origins=origins, imputation=None, analysis=None)
        return self.go("run")

    @property
    def shows_rows(self) -> bool:
        return self.dataset.access != "analyse"

    @property
    def is_running(self) -> bool:
        return self.run is not None and self.run.state in ACTIVE

    @property
    def survival_outcome(self) -> str | None:
        """`Surv(time, event)`, if the imputation on show was made for such an analysis."""
        plan = self.imputation.plan if self.imputation else None
        if plan and plan.spec.model and plan.spec.family and FAMILIES[plan.spec.family].is_survival:
            return source(parse_formula(plan.spec.model).outcome)
        return None

    def family_to_show(self, imputation: ImputationView) -> str | None:
        """A family that the outcome only implied is left blank, or it would stick to another outcome."""
        family = imputation.plan.spec.family if imputation.plan else None
        return family if family and (family == self.spec.family or not FAMILIES[family].is_implied) else None

    def page(self, template: str, job: JobView | None = None, **values: Any) -> Response:
        return self.visit.page(template, study=self, job=job, shown=job and present(job), **values)

    def go(self, step: str, **query: object) -> Response:
        return go(f"{self.url}/{step}", **query)


def imputed(page: Callable[[Study, ImputationView], Response]) -> Page:
    """For a page that has nothing to show until there is an imputation."""

    def answer(visit: Visit) -> Response:
        study = Study(visit)
        return page(study, study.imputation) if study.imputation else study.go("run")

    return answer


def succeeded(job: JobView) -> JobView:
    if job.error:
        raise error_of(job.error)
    return job


def spec_that_made(imputation: ImputationView) -> dict[str, Any]:
    """With its m and its seed, so that a job which imputes afresh starts from the very same numbers."""
    return stated(imputation.plan.spec) | {"m": imputation.m} if imputation.plan else {}


def stated(spec: Spec) -> dict[str, Any]:
    keys = spec.model_dump(mode="json", exclude_defaults=True)
    variables = {name: each for name, each in keys.pop("variables", {}).items() if each}
    return keys | {"variables": variables} if variables else keys
