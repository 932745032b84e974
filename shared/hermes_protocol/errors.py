"""Errors as they cross the wire: RFC 9457 problem documents, and back."""

import math
from http import HTTPStatus

from hermes_stats.core import HermesError, InputError, LimitError, Record, SpecError


class Unauthorized(HermesError):
    """The credentials are absent, wrong, expired or revoked."""


class Forbidden(HermesError):
    """The caller may see the thing, but not do this to it."""


class NotFound(HermesError):
    """The thing does not exist, or belongs to someone else: the two are never told apart."""


class Conflict(HermesError):
    """The request contradicts what is already stored."""


class Withdrawn(HermesError):
    """The worker no longer holds its task: the job has ended, or the task went to another worker."""


class Throttled(HermesError):
    """The request would be accepted later."""

    def __init__(self, message: str, seconds: float = 1) -> None:
        super().__init__(message)
        self.seconds = max(1, math.ceil(seconds))


class Unavailable(HermesError):
    """A service or its database cannot be reached just now."""


class Problem(Record):
    type: str
    title: str
    status: int
    detail: str
    problems: list[str] = []  # noqa: RUF012 - pydantic copies a default


_PREFIX = "urn:hermes-mi:problem:"
# A subclass stands before its parent.
_KINDS: dict[str, tuple[type[HermesError], int]] = {
    "spec": (SpecError, 422),
    "limit": (LimitError, 413),
    "input": (InputError, 422),
    "unauthorized": (Unauthorized, 401),
    "forbidden": (Forbidden, 403),
    "not-found": (NotFound, 404),
    "conflict": (Conflict, 409),
    "withdrawn": (Withdrawn, 410),
    "throttled": (Throttled, 429),
    "unavailable": (Unavailable, 503),
    "failed": (HermesError, 422),
}


def problem(kind: str, status: int, detail: str, problems: tuple[str, ...] = ()) -> Problem:
    title = HTTPStatus(status).phrase
    return Problem(type=_PREFIX + kind, title=title, status=status, detail=detail, problems=list(problems))


def problem_of(error: HermesError) -> Problem:
    kind, status = next((kind, status) for kind, (cls, status) in _KINDS.items() if isinstance(error, cls))
    return problem(kind, status, str(error), error.problems if isinstance(error, SpecError) else ())


def error_of(problem: Problem) -> HermesError:
    cls, _ = _KINDS.get(problem.type.removeprefix(_PREFIX), _KINDS["failed"])
    return SpecError(problem.problems) if cls is SpecError else cls(problem.detail)
