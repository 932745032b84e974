"""The families that there are, by name alone: a command that only prints its help must not wait for numpy."""

from typing import TYPE_CHECKING, Literal

# Each is the `FAMILY` of its file in `families/`. Where none is stated, the last that suits the outcome is taken.
NAMES = ("linear", "logistic", "poisson", "cox", "negbin", "ordinal", "multinomial", "fine_gray")

if TYPE_CHECKING:
    FamilyName = str
else:
    FamilyName = Literal[NAMES]
