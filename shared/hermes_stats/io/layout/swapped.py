"""Dates that a spreadsheet in another country's setting has half converted.

It turns 03/04/2023 into a true date with the day and the month swapped, and leaves 25/03/2023 as text.
"""

import numpy as np
import pyarrow.compute as pc

from hermes_stats.core import Notice
from hermes_stats.data import arrow
from hermes_stats.data.arrow import Array
from hermes_stats.io.cells.dates import read_dates

_TRUE = r"^(\d{4})-(\d\d)-(\d\d)"
_FEWEST = 6  # of true dates that are right, all have a day up to 12 once in 250 times


def unswapped(name: str, texts: Array, notices: list[Notice]) -> Array:
    true, typed = arrow.matches(texts, _TRUE), arrow.matches(texts, r"^\d\d?[-/.]\d\d?[-/.]\d\d")
    if not true.any() or not typed.any() or arrow.matches(texts, r"^\d{4}-\d\d-(1[3-9]|[23])").any():
        return texts
    days, is_ambiguous = read_dates(arrow.keep(texts, typed))
    either = arrow.matches(texts, r"^(0?\d|1[0-2])[-/.](0?\d|1[0-2])[-/.]")
    swapped = pc.replace_substring_regex(texts, _TRUE, r"\1-\3-\2")
    if is_ambiguous or either.sum() > typed.sum() / 10 or np.isnan(days).all() or swapped.equals(texts):
        return texts
    lead = (
        f"{name!r} has true dates with no day above 12 beside dates in text, as when a spreadsheet swaps day and month."
    )
    if true.sum() < _FEWEST:
        notices.append(Notice(code="swapped_dates", variable=name, message=f"{lead} They were kept: check them."))
        return texts
    message = f"{lead} They were swapped back. To keep them as they are, set the option date_order to ymd."
    notices.append(Notice(code="swapped_dates", variable=name, message=message))
    return swapped
