"""What a column's name says that it holds: an identifier, codes or dates."""

import re
from functools import lru_cache

from hermes_stats.io.cells.vocabulary import compounds, words_of

_COMPOUND = 4  # letters. A word so long also counts where it ends a longer one, as in opnamedatum
_KEYS = {"id", "ids", "mrn", "uid", "uuid", "pid", "ssn", "seqn", "identifier", "rowname", "rownames", "unnamed"}
_LINKS, _JOINS = ("", "s", "n", "en"), ("", "de", "du", "di", "da", "do", "del")  # Patient-en-nummer, numéro de dossier


def named_like_person(name: str) -> bool:
    """Its values tell patients apart, even if some come twice."""
    whole, own = "".join(_words(name)), compounds("identifier")
    numbered = (whole.removesuffix(number) for number in compounds("number"))
    return whole in own or not own.isdisjoint(numbered) or _is_numbered(name, "person")


def named_like_identifier(name: str) -> bool:
    is_key = not _KEYS.isdisjoint(_endings(name)) or _words(name)[:1] == ("id",)
    return is_key or named_like_person(name) or _is_numbered(name, "episode", "place")


def named_like_code(name: str) -> bool:
    """As in postcode, icd9, code_diagnostic and site_id. But icd_shocks is a count."""
    words, codes = _words(name), compounds("code")
    leads = len(words) > 1 and words[0] in codes and words[0].startswith(("cod", "kod"))
    found = leads or words[-1:] == ("id",) or not codes.isdisjoint(_endings(name)) or _ends_with(name, "code")
    return (found or _is_numbered(name, "place")) and not named_like_measure(name)


def named_like_date(name: str) -> bool:
    """As in admission_date, DOB and opnamedatum; or an event and nothing else, as in admitted_on."""
    words = [each for each in _words(name) if each not in ("on", "at")]
    is_said = not compounds("date").isdisjoint(words) or _ends_with(name, "date")
    return (is_said or "".join(words) in compounds("event")) and not named_like_measure(name)


def named_like_birth(name: str) -> bool:
    return any(word.startswith(tuple(compounds("birth"))) for word in _words(name))


def named_like_measure(name: str) -> bool:
    return not compounds("measure").isdisjoint(_words(name))


@lru_cache(maxsize=10_000)
def _words(name: str) -> tuple[str, ...]:
    """Without its figures, as those of icd9 or of a second column of that name."""
    return tuple(word for word in words_of(re.sub("[°º]", "o ", name).replace("#", " no")).split() if word.isalpha())


def _endings(name: str) -> list[str]:
    """Its last word, its last two as one, and so on."""
    return ["".join(_words(name)[start:]) for start in range(len(_words(name)))][-4:]


def _ends_with(name: str, key: str) -> bool:
    last = "".join(_words(name)[-1:])
    is_compound = any(last.endswith(word) for word in compounds(key) if len(word) >= _COMPOUND)
    return is_compound and not last.endswith(("update", "candidate", "barcode"))


def _is_numbered(name: str, *nouns: str) -> bool:
    """As in hospital_no, Patientennummer and numéro de dossier."""
    whole, numbers = "".join(_words(name)), compounds("number")
    before = [
        each.removesuffix(number) for each in _endings(name) for number in numbers - {"n"} if each.endswith(number)
    ]
    after = [whole.removeprefix(number) for number in numbers if whole.startswith(number)]
    found = {each.removesuffix(link) for each in before for link in _LINKS}
    return not compounds(*nouns).isdisjoint(found | {each.removeprefix(join) for each in after for join in _JOINS})
