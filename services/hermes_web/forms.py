"""A form's values and errors, so that a refused form comes back as it was typed, each error beside its field."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError
from starlette.datastructures import ImmutableMultiDict

from hermes_protocol.errors import Unauthorized
from hermes_stats.core import HermesError, SpecError, problems_of


class Form:
    def __init__(self, values: ImmutableMultiDict[str, Any] | None = None) -> None:
        self.values: ImmutableMultiDict[str, Any] = values or ImmutableMultiDict()
        self.errors: dict[str, str] = {}  # by field; under "" for the form as a whole

    @classmethod
    def showing(cls, values: Mapping[str, Any]) -> "Form":
        listed = ((name, value if isinstance(value, list) else [value]) for name, value in values.items())
        return cls(ImmutableMultiDict([(name, _text(one)) for name, many in listed for one in many if one is not None]))

    def raw(self, name: str) -> str:
        return value if isinstance(value := self.values.get(name), str) else ""

    def __getitem__(self, name: str) -> str:
        return self.raw(name).strip()

    def all(self, name: str) -> list[str]:
        return [each for each in self.values.getlist(name) if isinstance(each, str)]

    def stated(self, *names: str) -> dict[str, Any]:
        """The fields that are not blank."""
        return {name: self[name] for name in names if self[name]}

    def lines(self, name: str) -> list[str]:
        return [line.strip() for line in self[name].splitlines() if line.strip()]

    def items(self, name: str) -> list[str]:
        """The reverse of `joined`."""
        rows = csv.reader(self[name][: csv.field_size_limit()].splitlines(), skipinitialspace=True)
        return [item.strip() for row in rows for item in row if item.strip()]

    def refuse(self, name: str, message: str) -> None:
        self.errors[name] = f"{self.errors[name]}\n{message}" if name in self.errors else message

    @contextmanager
    def checking(self, otherwise: str = "", places: Iterable[str] = (), prefix: str = "") -> Iterator[None]:
        """Keeps what the block is refused for. A problem goes to the field in `places` that it names or quotes."""
        try:
            yield
        except Unauthorized:
            raise
        except (HermesError, ValidationError) as error:
            for problem in problems_in(error):
                place, _, message = problem.removeprefix(prefix).partition(": ")
                field = place.partition(".")[0]
                if field in places:
                    self.refuse(field, message)
                else:
                    named = next((name for name in places if self[name] and f"`{name}`" in problem), otherwise)
                    self.refuse(self._quoted_in(problem, places) or named, problem)

    def _quoted_in(self, problem: str, places: Iterable[str]) -> str | None:
        """A fault in a formula or a condition shows its text on the next line, cut short by dots if it is long."""
        excerpts = (line.strip().strip(".") for line in problem.splitlines()[1:2])
        holders = [
            name for excerpt in excerpts for name in places if excerpt and excerpt in " ".join(self[name].splitlines())
        ]
        return min(holders, key=lambda name: len(self[name]), default=None)


def problems_in(error: HermesError | ValidationError) -> Iterable[str]:
    if isinstance(error, ValidationError):
        return problems_of(error)
    return error.problems if isinstance(error, SpecError) else [str(error)]


def joined(items: Iterable[object] | None) -> str:
    """With commas between, and quotes around an item that holds one."""

    def quoted(item: object) -> str:
        csv.writer(text := io.StringIO(), lineterminator="").writerow([item])
        return text.getvalue()

    return ", ".join(map(quoted, items or ()))


def whole_if_so(text: str) -> int | str:
    """Anything else is left for the record that takes it to judge."""
    digits = text.removeprefix("-")
    return int(text) if digits.isdecimal() and len(digits) < 20 and str(int(text)) == text else text


def _text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value).removesuffix(".0" * isinstance(value, float))
