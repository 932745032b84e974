"""The REST API as a test uses it."""

from pathlib import Path
from random import Random

import httpx

STUDY = Path(__file__).resolve().parents[2] / "examples" / "cardiology.csv"
WAIT = {"Prefer": "wait=200"}
ENDLESS = {"m": 1000, "iterations": 10_000, "seed": 1}  # a spec whose job outlasts any test


def ok(response):
    assert response.is_success, f"{response.status_code} {response.text}"
    return response.json() if response.content else None


def refusal(response, status):
    """The detail of a problem document with this status."""
    assert response.status_code == status, f"{response.status_code} {response.text}"
    assert response.headers["Content-Type"] == "application/problem+json"
    problem = response.json()
    assert problem["status"] == status and problem["type"] and problem["title"]
    return problem["detail"]


class Api(httpx.Client):
    def __init__(self, url, token=None, name=None):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        super().__init__(base_url=url, headers=headers, timeout=250, trust_env=False, verify=False)
        self.url, self.token, self.name = url, token, name

    def upload(self, content=STUDY, name="study.csv", **options):
        """The id of a new dataset, from a path, bytes or text."""
        content = content.read_bytes() if isinstance(content, Path) else content
        return ok(self.post("/v1/datasets", files={"file": (name, content)}, data=options))["id"]

    def message(self, verb, headers=None, **body):
        return self.post(f"/v1/messages/{verb}", json=body, headers=headers)

    def start(self, verb, **body):
        return ok(self.message(verb, **body))["id"]

    def job(self, job):
        return ok(self.get(f"/v1/jobs/{job}"))

    def ended(self, job):
        return ok(self.get(f"/v1/jobs/{job}", headers=WAIT))

    def result(self, job):
        ended = self.ended(job)
        assert ended["state"] == "done", ended
        return ended["result"]

    def run(self, verb, **body):
        return self.result(self.start(verb, **body))

    def impute(self, dataset, **spec):
        return self.run("impute", dataset=dataset, spec={"m": 3, "iterations": 2, "seed": 1, **spec})["imputation"]

    def export(self, imputation, path="", **query):
        response = self.get(f"/v1/imputations/{imputation}/data{path}", params=query)
        assert response.is_success, response.text
        return response.content

    def pages(self, path, name):
        items = []
        while path:
            page = ok(self.get(path))
            items, path = items + page[name], page["next"]
        return items


def small_study(rows=60, seed=1):
    """CSV text with a number and a category to impute. y is missing in rows 1, 6, 11, ..., and arm in 3, 10, 17, ..."""
    random = Random(seed)
    lines = ["x,y,arm"]
    for row in range(rows):
        x, arm = random.gauss(0, 1), random.choice("ab")
        y = x + (arm == "b") + random.gauss(0, 1)
        lines.append(f"{x:.3f},{'' if row % 5 == 0 else round(y, 3)},{'' if row % 7 == 2 else arm}")
    return "\n".join(lines) + "\n"
