from typing import Annotated, Any

import typer

from hermes_console.destinations import Plotting
from hermes_console.engine import engine
from hermes_console.flags import FlagsOf, text
from hermes_console.options import Data, Imputing, Keywords
from hermes_console.output import progress_bar
from hermes_stats.core import InputError

Texts = list[str] | None


def sensitivity(
    data: Data,
    variable: Annotated[list[str], text("NAME", "The variable whose missing values to shift. Twice for two.")],
    *,
    shifts: Annotated[
        Texts, text("A,B,...", "In its own units, or log odds for a category: --shifts=-10,-5,0. By default a grid.")
    ] = None,
    scales: Annotated[Texts, text("A,B,...", "Factors to multiply by, in place of shifts.")] = None,
    selections: Annotated[
        Texts, text("A,B,...", "Or how far the log odds of being missing rise for each unit.")
    ] = None,
    where: Annotated[Texts, text("CONDITION", "Shift only in these rows, such as one trial arm.")] = None,
    reference: Annotated[Texts, text("CONDITION", "Impute every row from this group's model, then shift.")] = None,
    term: Annotated[Texts, text("NAME", "A term to find the tipping point for. By default, all.")] = None,
    options: Annotated[Keywords, FlagsOf("workflows.sensitivity.request:SensitivityOptions", without=("terms",))],
    how: Imputing,
    to: Plotting,
) -> None:
    """Shift the missing values, and find where the conclusion changes.

    With two variables, give a grid, --where or --reference once for both, or twice in their order.
    With one variable, --where twice crosses the shifts of two arms.
    """
    to.check()
    variable = variable * 2 if len(variable) == 1 and len(where or ()) == 2 else variable
    options |= how.keywords | {
        "variable": variable,
        **{
            flag: _for_each(variable, flag, [_numbers(flag, each) for each in grids or ()])
            for flag, grids in (("shifts", shifts), ("scales", scales), ("selections", selections))
        },
        "where": _for_each(variable, "where", where or []),
        "reference": _for_each(variable, "reference", reference or []),
    }
    with engine(how.server, imputes=True) as verbs, progress_bar("Shifting") as progress:
        found = verbs.sensitivity(data, terms=term, progress=progress, **options)
    to.deliver(found)


def _numbers(flag: str, listed: str) -> list[float]:
    try:
        return [float(each) for each in listed.split(",")]
    except ValueError:
        raise InputError(
            f"--{flag} is {listed!r}. Write numbers with commas between, as in --{flag}=0.5,1,2."
        ) from None


def _for_each(variables: list[str], flag: str, given: list[Any]) -> Any:
    if len(given) > len(variables):
        raise InputError(f"--{flag} is given more often than --variable. Give it once for each variable at most.")
    return given if len(given) > 1 else next(iter(given), None)


def register(app: typer.Typer) -> None:
    app.command()(sensitivity)
