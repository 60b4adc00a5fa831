"""A search in a text, with REGEX, CONTAINS or their like, that misses a text which is there."""

import re
from collections.abc import Iterator

from ....language.sparql import tree
from .. import changes
from ..changes import Change, change
from ..conditions import Clause
from ..failures import Failure
from ..rewriting import inserting, replacing

_SEARCHES = ("REGEX", "CONTAINS", "STRSTARTS", "STRENDS")


def of_texts(failure: Failure) -> Iterator[Change]:
    for clause in (each for each in failure.clauses if each.expression):
        for call in tree.find(clause.element, tree.FunctionCall):
            if call.function.keyword in _SEARCHES and len(call.arguments) == 2:
                yield from _mends(failure, clause, call)


def _mends(failure: Failure, clause: Clause, call: tree.FunctionCall) -> Iterator[Change]:
    reading, (text, sought) = failure.attempt.reading, call.arguments
    written, is_regex = reading.written(call), call.function.keyword == "REGEX"
    is_swapped = isinstance(text, tree.QuotedLiteral)
    if is_swapped:
        text, sought = sought, text
    if not isinstance(sought, tree.QuotedLiteral):
        return
    wanted = getattr(reading.term(sought), "value", "")
    texts = [getattr(value, "value", "") for value in failure.values_of(clause, text)]
    is_there = any(wanted in each for each in texts)
    if is_swapped and is_there:
        splices = [replacing(text, reading.source(sought)), replacing(sought, reading.source(text))]
        reason = f"{call.function.text} takes the text first, and then what is looked for in it."
        yield change(changes.TYPO, splices, f"swap the arguments of {written}", reason)
    elif is_regex and is_there and re.search(r"[()\[\]+*?$^]", wanted):
        reason = f"REGEX reads marks such as ( and + in {reading.written(sought)} as a pattern."
        splices = [replacing(call.function, "CONTAINS")]
        yield change(changes.TYPO, splices, "replace REGEX with CONTAINS", reason)
    elif not is_swapped and _is_found_in_another_case(wanted, texts):
        splices = [replacing(part, f"LCASE({reading.source(part)})") for part in call.arguments]
        splices = [inserting(sought.end, ', "i"')] if is_regex else splices
        yield change(changes.TYPO, splices, f"ignore letter case in {written}")


def _is_found_in_another_case(wanted: str, texts: list[str]) -> bool:
    """By the longest run of letters, which a regular expression has too."""
    word = max(re.findall(r"[^\W\d_]+", wanted), key=len, default="")
    return any(word.lower() in text.lower() and word not in text for text in texts)
