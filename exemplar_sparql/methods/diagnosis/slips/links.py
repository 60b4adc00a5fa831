"""Parts of a query that share no variable, so that all their rows are combined."""

from collections.abc import Iterator
from itertools import permutations

from ....language.sparql.variables import in_scope, selected
from ....model.pattern import components
from .. import changes
from ..changes import Change, change
from ..conditions import Clause, shown_name
from ..failures import Attempt
from ..rewriting import inserting
from .spellings import is_variable, renaming

# In a shorter name, one other letter is no typo: `?a` and `?b`, `?org` and `?arg`.
_SHORTEST_NAME = 4


def missing_links(attempt: Attempt) -> Iterator[Change]:
    """Only where the text shows which link was meant. A cross product may be wanted."""
    binding = [each for each in attempt.conditions if each.binds]
    parts = components(sorted(each.binds) for each in binding)
    for own, other in permutations(parts[:4], 2):
        for clause in (each for each in binding if isinstance(each, Clause) and each.binds <= own):
            yield from _unselected(clause, other)
        yield from _misspelt(attempt, own, other)


def _unselected(clause: Clause, outside: set[str]) -> Iterator[Change]:
    query = clause.subquery
    if query is None or query.where is None or not query.selection:
        return
    grouping = query.modifier("GROUP BY")
    grouped = [getattr(item, "text", "")[1:] for item in grouping.items] if grouping else []
    for name in sorted(outside.intersection(grouped, in_scope(query.where)) - {*selected(query)}):
        reason = f"The subquery does not select ?{name}, so its rows are not linked to the others."
        splices = [inserting(query.selection[0].start, f"?{name} ")]
        yield change(changes.SCOPE, splices, f"select ?{name} in the subquery", reason)


def _misspelt(attempt: Attempt, own: set[str], other: set[str]) -> Iterator[Change]:
    from rapidfuzz.distance import DamerauLevenshtein

    for name in sorted(filter(shown_name, own)):
        tokens = [token for token in attempt.reading.tokens if is_variable(token, name)]
        if len(tokens) > 1 or len(name) < _SHORTEST_NAME or not name.isalpha():
            continue
        for meant in sorted(filter(str.isalpha, other)):
            if DamerauLevenshtein.distance(name.lower(), meant.lower()) <= 1:
                reason = f"?{name} and ?{meant} are two variables, and nothing links their triples."
                yield renaming(tokens, meant, changes.TYPO)._replace(reason=reason)
