"""What a column's name says that it holds: an identifier, codes or dates."""

import re

from hermes_stats.io.cells.vocabulary import any_of, words_of

_COMPOUND = 4  # letters. A word so long also counts where it ends a longer one, as in opnamedatum


def named_like_person(name: str) -> bool:
    """Its values tell patients apart, even if some come twice."""
    return _is_numbered(name, "person") or _has(rf"^{any_of('identifier')}( ?{any_of('number')})?( \d+)?$", name)


def named_like_identifier(name: str) -> bool:
    anywhere = r"(^| )(id|ids|mrn|uid|uuid|pid|ssn|seqn|identifier)( \d+)?$|^id |^(row ?names?|unnamed \d+)$"
    return named_like_person(name) or _has(anywhere, name) or _is_numbered(name, "episode", "place")


def named_like_code(name: str) -> bool:
    """As in postcode, icd9, code_diagnostic and site_id. But icd_shocks is a count."""
    code = any_of("code")
    found = re.search(rf"(^| ){code}( \d+)*( [a-z]{{1,2}})?$|^(code|cod\w+) |(^| )id( \d+)?$", words_of(name))
    return bool(found or _ends_with(name, code) or _is_numbered(name, "place")) and not named_like_measure(name)


def named_like_date(name: str) -> bool:
    """As in admission_date, DOB and opnamedatum; or an event and nothing else, as in admitted_on."""
    date, event = any_of("date"), any_of("event")
    is_said = _has(rf"(^| ){date}( |$)", name) or _ends_with(name, date)
    return (is_said or _has(rf"^{event}( on| at| \d+)?$", name)) and not named_like_measure(name)


def named_like_birth(name: str) -> bool:
    return _has(rf"(^| ){any_of('birth')}", name)


def named_like_measure(name: str) -> bool:
    return _has(rf"(^| )({any_of('measure')}|follow ?up time|fu|[txyz])( |$)", name)


def _has(pattern: str, name: str) -> bool:
    return bool(re.search(pattern, words_of(name.replace("#", " no").replace("°", "o ").replace("º", "o "))))


def _ends_with(name: str, pattern: str) -> bool:
    found = re.search(rf"({pattern})( \d+)?$", words_of(name))
    return (
        found is not None and len(found[1]) >= _COMPOUND and not re.search(r"(up|candi|bar)(date|code)", name.lower())
    )


def _is_numbered(name: str, *nouns: str) -> bool:
    """As in hospital_no, Patientennummer and numéro de dossier."""
    noun, number = any_of(*nouns), any_of("number")
    return _has(rf"(^| ){noun}(s|n|en)? ?{number}( \d+)?$|^{number} ?(d[aeiou]? |del )?{noun}$", name)
