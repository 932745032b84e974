"""The routes that a server describes, each with its example."""

import re
from typing import NamedTuple


class Route(NamedTuple):
    method: str
    path: str
    body: dict | None

    def names(self, *kinds):
        """Whether it is about a thing of one of these kinds."""
        return any(f"{{{kind}_id}}" in self.path or kind in (self.body or {}) for kind in kinds)

    def url(self, ids):
        known = {"k": 1, "name": "admin", "analysis": "regression"} | ids
        return re.sub(r"{(\w+?)(_id)?}", lambda name: str(known.get(name[1], "any")), self.path)

    def send(self, api, ids):
        body = self.body and {key: ids.get(key, value) for key, value in self.body.items()}
        return api.request(self.method, self.url(ids), json=body)


def example_of(operation):
    if not (content := operation.get("requestBody", {}).get("content", {}).get("application/json")):
        return None
    return content["examples"]["example"]["value"] if "examples" in content else content["schema"]["examples"][0]


def routes_of(description):
    paths = description["paths"]
    return [Route(method.upper(), path, example_of(each)) for path in paths for method, each in paths[path].items()]
