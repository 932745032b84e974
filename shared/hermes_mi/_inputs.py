"""What callers pass, as the requests want it."""

import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, Union

from pydantic import ValidationError

from hermes_protocol.keywords import keywords_of
from hermes_stats.core import InputError, Record, SpecError, problems_of, suggestion
from hermes_stats.core.files import read_toml
from hermes_stats.data import Chain, Dataset, ImputedData
from hermes_stats.imputing.keywords import SpecKeywords
from hermes_stats.imputing.plan import Spec, SpecSource
from hermes_stats.imputing.plan.spec import load_valid_part
from hermes_stats.io.options import ReadOptions
from hermes_stats.workflows.sensitivity.request import Departure
from hermes_stats.workflows.validating.design import Design

if TYPE_CHECKING:
    import pandas as pd

FilePath: TypeAlias = str | PathLike[str]
Data: TypeAlias = Union["pd.DataFrame", FilePath]
Read: TypeAlias = Mapping[str, Any] | None  # the keys of ReadOptions
DesignSource: TypeAlias = Mapping[str, Any] | FilePath | None
Names: TypeAlias = str | Iterable[str]
Options: TypeAlias = Mapping[str, Any]
AnyRecord = TypeVar("AnyRecord", bound=Record)


@dataclass
class Source:
    """The caller's data. They are read when they are first needed here, and only once."""

    data: Data
    read: Read = None

    @cached_property
    def frame(self) -> "pd.DataFrame | None":
        """None for a path. A frame is copied, so that the caller's later edits reach no result."""
        if isinstance(self.data, str | PathLike):
            return None
        pandas, kind = sys.modules.get("pandas"), type(self.data).__name__
        if pandas is None or not isinstance(self.data, pandas.DataFrame):
            raise InputError(f"The data are a pandas DataFrame or the path of a file, not a {kind}.")
        if read_options(self.read).model_fields_set:
            raise InputError("`read` says how to read a file, but the data are a DataFrame. Leave it out.")
        return self.data.copy(deep=pandas.__version__.startswith("2."))  # from pandas 3 it is copied on write

    @cached_property
    def dataset(self) -> Dataset:
        if isinstance(self.data, str | PathLike):
            from hermes_stats.io.readers.reading import read_dataset

            return read_dataset(self.data, read_options(self.read))
        assert self.frame is not None
        from hermes_stats.io.readers.frames import from_frame

        return from_frame(self.frame)

    def as_text(self) -> str:
        """In CSV, for a small table that travels within a request."""
        from hermes_stats.io.writers.exporting import stream_imputation

        return b"".join(stream_imputation(ImputedData(self.dataset, [Chain({})]), "mice", "csv", index=1)).decode()


def validated(kind: type[AnyRecord], given: Any) -> AnyRecord:
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        raise InputError(" ".join(each.rstrip(".") + "." for each in problems_of(error)[:5])) from None


def record_of(kind: type[AnyRecord], options: Options) -> AnyRecord:
    return validated(kind, _fields_of(kind, options))


def _fields_of(kind: type[Record], options: Options) -> dict[str, Any]:
    """Those options that are its fields, and are not None."""
    own = {name: each for name, each in keywords_of(kind).items() if options.get(name) is not None}
    return {name: listed(options[name]) if list in own[name].types[:1] else options[name] for name in own}


def listed(given: Any) -> Any:
    """One name or number may stand alone, and several may come as any sequence or array."""
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, str | Real):
        return [given]
    return list(given) if isinstance(given, Iterable) and not isinstance(given, Mapping) else given


def read_options(read: Read) -> ReadOptions:
    if not isinstance(read, Mapping | None):
        raise InputError(f"`read` is a dict such as {{'sheet': 'Visits'}}, not a {type(read).__name__}.")
    given = {key: str(each) if isinstance(each, PathLike) else each for key, each in (read or {}).items()}
    given = {key: listed(each) if key == "fill_down" else each for key, each in given.items() if each is not None}
    if isinstance(given.get("sheet"), Integral):
        given["sheet"] = str(given["sheet"])
    return validated(ReadOptions, given)


def stated_spec(source: Source, spec: SpecSource, options: Options) -> Spec:
    """With the options that are its keys. If it has faults of form, those that the data show are reported with them."""
    stated, problems = load_valid_part(spec, **{key: options.get(key) for key in SpecKeywords.model_fields})
    if problems:
        from hermes_stats.planning.checking import checked

        try:
            dataset = source.dataset
        except InputError:  # such as the id of a dataset on a server
            raise SpecError(problems) from None
        checked(dataset, stated, problems)
    return stated


def load_design(source: DesignSource, options: Options) -> Design:
    """From a dict, a TOML file or the name of a mechanism. Each option that is not None overrides its key."""
    if isinstance(source, str) and source.isalpha() and not Path(source).exists():
        source = {"mechanism": source}
    elif isinstance(source, str | PathLike):
        source = read_toml(Path(source), "The amputation file")
    elif not isinstance(source, Mapping | None):
        raise InputError(f"An amputation is a dict or the path of a TOML file, not a {type(source).__name__}.")
    return validated(Design, {**(source or {}), **{key: each for key, each in options.items() if each is not None}})


def departures(variable: Names, options: Options) -> dict[str, Any]:
    """The keys that say how one variable departs from missing at random, and `second` for another."""
    names = listed(variable)
    if not (isinstance(names, list) and 1 <= len(names) <= 2 and all(isinstance(each, str) for each in names)):
        raise InputError("Name one `variable` whose missing values are to be shifted, or a list of two.")
    names = names * 2 if len(names) == 1 and _is_pair("where", options.get("where")) else names
    own: list[dict[str, Any]] = [{"variable": name} for name in names]
    for key in Departure.model_fields.keys() & options.keys():
        if len(own) == 2 and _is_pair(key, options[key]):
            own[0][key], own[1][key] = options[key]
            continue
        by_name = options[key] if isinstance(options[key], Mapping) else dict.fromkeys(names, options[key])
        for name in by_name:
            if name not in names:
                raise InputError(f"`{key}` names {name!r}, which is not shifted. {suggestion(str(name), names)}")
        for each in own:
            each[key] = by_name.get(each["variable"])
    return own[0] | {"second": _fields_of(Departure, own[1]) if len(own) == 2 else None}


def _is_pair(key: str, given: Any) -> bool:
    """A value for each of two axes, in their order."""
    if not isinstance(given, list | tuple) or len(given) != 2:
        return False
    return key in ("where", "reference") or not any(isinstance(each, Real | str) for each in given)


def worker_count(workers: int | None) -> int | None:
    if workers is not None and (not isinstance(workers, Integral) or workers < 1):
        raise InputError(f"`workers` is {workers!r}. Give a whole number from 1, or leave it out for one a core.")
    return workers and int(workers)
