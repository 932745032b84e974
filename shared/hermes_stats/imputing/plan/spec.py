"""The spec: what the analyst says about an imputation. Every key is optional."""

from collections.abc import Mapping
from math import inf, isinf
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationError, WithJsonSchema

from hermes_stats.core import InputError, Record, SpecError, problems_of
from hermes_stats.core.files import read_toml
from hermes_stats.core.records import optional
from hermes_stats.data import Entry
from hermes_stats.formula import names, parse_expression
from hermes_stats.imputing.keywords import SpecKeywords

DESCRIBING = tuple(key for key in Entry.model_fields if key != "applies")  # the keys by which a column is typed
OUTSIDE = ("known_mean", "known_shares", "distribution")  # what is known of the population
_NOT_AT_RANDOM = ("shift", "shift_se", "scale", "selection", "where", "second", "reference", "after_dropout", *OUTSIDE)
Transform = Literal["none", "log", "sqrt", "boxcox"]
Clustering = Literal["once", "by_visit", "random_effects", "none"]
AfterDropout = Literal["jump_to_reference", "copy_reference", "copy_increments", "last_mean"]


def _count_or_share(value: Any) -> Any:
    try:
        amount = float(value)
    except (TypeError, ValueError, OverflowError):
        amount = 0.0
    if 0 < amount < 1 or (amount >= 1 and amount.is_integer()):
        return amount if amount < 1 else int(amount)
    raise ValueError("Write a whole number from 1, or a share of the observed rows such as 0.1.")


Donors = Annotated[
    int | float, BeforeValidator(_count_or_share), WithJsonSchema({"type": "number", "exclusiveMinimum": 0})
]


def _ends(value: Any) -> Any:
    """TOML has inf for an open end, and JSON null."""
    try:
        low, high = (end if each is None else float(each) for each, end in zip(value, (-inf, inf), strict=True))
    except (TypeError, ValueError, OverflowError):
        raise ValueError("Write the lowest and the highest value, as in [0, 100] or [0, inf].") from None
    if isinstance(value, str) or not low < high:
        raise ValueError("Write the lowest value first, and a higher one second.")
    return [None if isinf(each) else each for each in (low, high)]


Bounds = Annotated[list[float | None], BeforeValidator(_ends)]


class Shift(Record):
    shift: float | None = None
    scale: Annotated[float, Field(gt=0)] | None = None
    where: str | None = None
    selection: float | None = optional("How far the log odds of being missing rise for each unit of the value.")

    @property
    def moves(self) -> bool:
        return bool(self.shift or self.selection) or self.scale not in (None, 1)


class SecondShift(Shift):
    where: str


class Block(Record):
    variables: list[str] = Field(min_length=2)
    scores: int = Field(3, ge=1, le=20, description="How many of its first scores stand for it.")


class VariableSpec(Entry):
    method: str = "auto"
    predictors: list[str] | None = None
    blocks: list[str] | None = optional("The blocks whose scores predict it too.")
    stepwise: bool | None = None
    terms: str | None = None
    degree: Literal[1, 2] | None = None
    derive: str | None = None
    bounds: Bounds | None = optional("The lowest and the highest value that may be imputed. Null is an open end.")
    compatible: bool | None = None
    targeted: bool | None = optional("Tilt the method's candidates until they suit the analysis on the observed rows.")
    transform: Transform | None = None
    errors: Literal["normal", "mixture", "varying"] | None = None
    censored: bool | None = None
    rounded: bool | None = None
    donors: Donors | None = None
    matching: Literal[0, 1, 2] | None = None
    distance: Literal["manhattan", "mahalanobis"] | None = None
    cluster: str | None = None
    clustering: Clustering | None = optional("How the other rows of its cluster inform it.")
    # Not missing at random
    shift: float | None = None
    scale: Annotated[float, Field(gt=0)] | None = None
    where: str | None = None
    reference: str | None = None
    shift_se: Annotated[float, Field(gt=0)] | None = optional(
        "The shift's standard error: each imputation draws its own."
    )
    selection: float | None = optional("How far the log odds of being missing rise for each unit of the value.")
    known_mean: float | None = optional("Its mean in the population, which the imputed values are shifted to meet.")
    known_shares: dict[str, Annotated[float, Field(gt=0, lt=1)]] | None = optional("Likewise, those of its levels.")
    distribution: Literal["symmetric", "normal"] | None = optional(
        "Its shape in the population, for `describe` to test."
    )
    second: SecondShift | None = optional("A shift or scale for other rows, such as those of another arm.")
    after_dropout: AfterDropout | None = optional("The mean that a patient has after the last observed visit.")

    @property
    def donor_group(self) -> str | None:
        """The rows that alone are learnt from. With `after_dropout`, the reference has a say only after dropout."""
        return None if self.after_dropout else self.reference

    @property
    def is_not_at_random(self) -> bool:
        return bool(self.is_shifted or self.reference or self.after_dropout)

    @property
    def is_known(self) -> bool:
        return self.known_mean is not None or self.known_shares is not None

    @property
    def is_shifted(self) -> bool:
        return any(each.moves for each in self.shifts) or self.is_known or bool(self.shift_se)

    @property
    def is_selected(self) -> bool:
        return any(each.selection is not None for each in self.shifts)

    @property
    def at_random(self) -> "VariableSpec":
        return self.model_copy(update=dict.fromkeys(_NOT_AT_RANDOM))

    @property
    def shifts(self) -> list[Shift]:
        both = Shift(shift=self.shift, scale=self.scale, where=self.where, selection=self.selection), self.second
        return [each for each in both if each and (each.shift, each.scale, each.selection) != (None,) * 3]

    @property
    def shifted_by(self) -> tuple[str, ...]:
        """The variables that pick the shifted rows."""
        return names(*(parse_expression(each.where) for each in self.shifts if each.where))

    @property
    def only_describes(self) -> bool:
        """It says what the column is, and nothing of when or how to impute it."""
        return self.model_dump(exclude_defaults=True).keys() <= {*DESCRIBING, "bounds", "distribution"}

    @property
    def knowledge(self) -> "VariableSpec":
        """What it says of the data, without any choice of how to impute."""
        return VariableSpec(**self.model_dump(include={*Entry.model_fields, "derive", "bounds", *OUTSIDE}))


class Spec(SpecKeywords):
    scheme: Literal["chained", "monotone", "joint"] | None = None
    single_chain: bool | None = None
    shared_burn_in: bool | None = optional("The chains branch off four trunks, after 70% of their iterations.")
    duplicates: Literal["drop", "keep"] | None = optional("What to do with a row that repeats another in every cell.")
    conditions: list[str] = Field(default_factory=list)
    blocks: dict[str, Block] | None = optional("By name, groups of variables that predict through a few scores.")
    order: list[str] | None = None
    variables: dict[str, VariableSpec] = Field(default_factory=dict)

    @property
    def knowledge(self) -> "Spec":
        """What it says of the data and the analysis, without any choice of how to impute."""
        variables = {name: each.knowledge for name, each in self.variables.items()}
        rows = {"include": self.include, "duplicates": self.duplicates, "fill_visits": self.fill_visits}
        return Spec.model_validate({**self.stated, **rows, "conditions": self.conditions, "variables": variables})

    @property
    def for_all_rows(self) -> "Spec":
        """For rows that have been chosen already."""
        return self.model_copy(update={"include": None, "duplicates": None, "fill_visits": None})


SpecSource = Spec | Mapping[str, Any] | str | PathLike[str] | None


def load_spec(source: SpecSource = None, **options: Any) -> Spec:
    """A spec from a dict or a TOML file. Each option that is not None overrides the key of its name."""
    spec, problems = load_valid_part(source, **options)
    if problems:
        raise SpecError(problems)
    return spec


def load_valid_part(source: SpecSource = None, **options: Any) -> tuple[Spec, list[str]]:
    """The spec without its faulty keys, and what was wrong with those."""
    if isinstance(source, Spec):
        source = source.model_dump(exclude_unset=True)
    elif isinstance(source, str | PathLike):
        source = read_toml(Path(source), "The spec file")
    elif not isinstance(source, Mapping | None):
        raise InputError(f"A spec is a dict or the path of a TOML file, not a {type(source).__name__}.")
    keys = {**(source or {}), **{key: value for key, value in options.items() if value is not None}}
    try:
        return Spec.model_validate(keys), []
    except ValidationError as error:
        for fault in error.errors():
            keys = _without(keys, fault["loc"][: 3 if fault["loc"][0] == "variables" else 1])
        return load_valid_part(keys)[0], problems_of(error)


def _without(keys: Mapping[Any, Any], place: tuple[Any, ...]) -> dict[Any, Any]:
    kept = {key: value for key, value in keys.items() if str(key) != str(place[0])}
    if len(place) > 1 and place[1] != "[key]" and isinstance(inner := keys.get(place[0]), Mapping):
        kept[place[0]] = _without(inner, place[1:])
    return kept
