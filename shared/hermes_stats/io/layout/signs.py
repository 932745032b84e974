"""Digits and signs that a program does not write: full-width digits, and (8) or 8- for minus 8."""

import numpy as np
import pyarrow.compute as pc

from hermes_stats.core import Notice
from hermes_stats.data import arrow
from hermes_stats.data.arrow import Array
from hermes_stats.io.cells.distinct import ACCOUNTING, Cells, parse_numbers

_WIDE = r"[\x{ff10}-\x{ff19}]"
UNUSUAL_SIGNS = f"{_WIDE}|{ACCOUNTING}"
_CODES = (1, 7, 8, 9, 88, 99, 888, 999)


def with_usual_signs(name: str, cells: Cells, notices: list[Notice]) -> Array:
    """New texts. Brackets can also mark an estimate, so they are a minus only where values come near zero."""
    texts = cells.texts
    if (wide := arrow.matches(texts, _WIDE)).any():
        narrow = pc.utf8_normalize(texts, "NFKC")
        texts = arrow.choose(wide & arrow.matches(narrow, r"^[<>=]*[-+]?\d[\d.,:/ -]*$"), narrow, texts)
    marked = arrow.matches(texts, ACCOUNTING)
    if not marked.any() or arrow.matches(texts, r"^-\d|\d\+$|[A-Za-z]{4}").any():
        return texts
    negative = pc.replace_substring_regex(texts, ACCOUNTING, r"-\1\2")
    sizes = np.abs(parse_numbers(pc.replace_substring_regex(negative, r"[.,]\d\d?$|[.,]", "")))
    plain = sizes[~marked & ~np.isnan(sizes)]
    if not len(plain) or not (plain.min() <= plain.max() / 4 or np.isin(sizes[marked], _CODES).all()):
        return texts
    message = (
        f"In {name!r}, cells such as {cells.examples(marked, 1)} were read as negative numbers. If they mean something "
        "else, correct them."
    )
    notices.append(Notice(code="negative_numbers", variable=name, message=message))
    return arrow.choose(marked, negative, texts)
