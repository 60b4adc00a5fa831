"""An IRI or a variable that is nearly the one that was meant."""

import difflib
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from pyoxigraph import NamedNode

from ....index.names import fold
from ....language.sparql.tree import find
from ....language.tokens import Token
from ....model.terms import local_name, split_iri
from .. import changes
from ..changes import Change, change
from ..conditions import edge_condition, shown_name
from ..failures import Attempt, Failure
from ..rewriting import replacing
from .directions import are_opposed

# Each costs a search among the names.
_MOST_IRIS = 4
_MOST_LOOKED_UP = 10


def near_spellings(failure: Failure) -> Iterator[Change]:
    """For the IRIs that the data lacks."""
    attempt = failure.attempt
    for iri in islice(filter(attempt.is_unknown, failure.iris), _MOST_IRIS):
        role = attempt.reading.roles[failure.iris[iri]]
        for term in attempt.lexicon.nearest_iris(iri, role):
            if not isinstance(term, NamedNode):
                continue
            if role != "predicate" or not are_opposed(attempt, iri, term):
                cost = _typo_cost(attempt, iri, term)
                yield everywhere(attempt, iri, term, cost, "a near spelling")


def namesakes(failure: Failure) -> Iterator[Change]:
    """Another entity or class of the same name."""
    attempt, lexicon = failure.attempt, failure.attempt.lexicon
    for iri, token in islice(failure.iris.items(), _MOST_IRIS):
        role = attempt.reading.roles[token]
        if role == "predicate" or attempt.is_unknown(iri) or not lexicon.has_name(iri):
            continue
        named = [*lexicon.readings(lexicon.name(iri), role)]
        named += lexicon.terms_called(local_name(iri.value))
        for term in list(dict.fromkeys(named))[:_MOST_IRIS]:
            if term != iri and isinstance(term, NamedNode) and _fits(failure, iri, term):
                found = everywhere(attempt, iri, term, changes.NAMESAKE, "another of that name")
                both = f"{lexicon.describe(iri)} and {lexicon.describe(term)}"
                yield found._replace(reason=f"The data has two things of one name: {both}.")


def fuller_names(failure: Failure) -> Iterator[Change]:
    """`Queen` for `Queen_(band)`, or `Soul` for `Soul_music`."""
    attempt = failure.attempt
    for iri, token in islice(failure.iris.items(), _MOST_IRIS):
        name = local_name(iri.value)
        if attempt.reading.roles[token] != "entity" or not attempt.lexicon.has_name(iri):
            continue
        for entity in attempt.lexicon.lookup(name, _MOST_LOOKED_UP, misspelt=False):
            term = entity.term
            if not isinstance(term, NamedNode):
                continue
            fuller = local_name(term.value)
            is_same = fuller.startswith(f"{name}_(") or fuller == f"The_{name}"
            if (is_same or fuller.startswith(f"{name}_")) and _fits(failure, iri, term):
                cost = changes.NAMESAKE if is_same else changes.EVENT
                yield everywhere(attempt, iri, term, cost, "a fuller name")


def unlinked_negations(failure: Failure) -> Iterator[Change]:
    """A NOT EXISTS that shares no variable with the rest removes every row, and a MINUS none."""
    outer = sorted({name for each in failure.whole for name in map(shown_name, each.binds)} - {""})
    for clause in failure.clauses:
        own = set(map(shown_name, clause.tests))
        if clause.keyword not in ("NOT EXISTS", "MINUS") or own.intersection(outer):
            continue
        reason = f"{clause.written} shares no variable with the rest of the query."
        for name in sorted(own):
            tokens = [token for token in find(clause.element, Token) if is_variable(token, name)]
            near = near_variables(name, outer)
            for meant in near or outer[:_MOST_IRIS]:
                cost = changes.TYPO if near else changes.EVENT
                yield renaming(tokens, meant, cost)._replace(reason=reason)


def everywhere(attempt: Attempt, old: NamedNode, new: NamedNode, cost: float, why: str) -> Change:
    """Replaces an IRI in all its places."""
    reading = attempt.reading
    tokens = [token for token in reading.roles if reading.term(token) == old]
    spelled = reading.spell(new)
    if label := attempt.lexicon.informative_label(new):
        why = f'"{label}", {why}'
    words = f"replace {tokens[0].text} with {spelled} ({why})"
    return change(cost, (replacing(token, spelled) for token in tokens), words)


def near_variables(name: str, names: Iterable[str]) -> list[str]:
    by_fold = {fold(each): each for each in names if each != name}
    return [by_fold[each] for each in difflib.get_close_matches(fold(name), by_fold, 2, 0.6)]


def renaming(tokens: list[Token], meant: str, cost: float) -> Change:
    words = f"replace {tokens[0].text} with ?{meant}"
    return change(cost, (replacing(token, f"?{meant}") for token in tokens), words)


def is_variable(token: Token, name: str) -> bool:
    return token.type == "VAR" and token.text[1:] == name


def _typo_cost(attempt: Attempt, written: NamedNode, meant: NamedNode) -> float:
    from rapidfuzz.distance import DamerauLevenshtein

    name = local_name(written.value)
    label = (attempt.lexicon.label(meant) or "").replace(" ", "_")
    names = [local_name(meant.value), *filter(None, [label])]
    cost = changes.TYPO + 0.2 * (split_iri(written.value)[0] != split_iri(meant.value)[0])
    if fold(name) in map(fold, names):
        return cost
    # Q42 is not nearly Q43: a code that is one digit off names something else.
    if all(re.findall(r"\d+", name) != re.findall(r"\d+", other) for other in names):
        return changes.REMOVAL + 0.5
    slips = min(DamerauLevenshtein.distance(name, other) for other in names)
    cost += 0.1 * slips + 4 * slips / max(len(name), 1)
    # Two slips in a short name make another word: `hasBrother` is no typo for `hasMother`.
    return cost if slips <= max(1, len(name) // 6) else max(cost, changes.STEP)


def _fits(failure: Failure, old: NamedNode, new: NamedNode) -> bool:
    """Whether the failure goes with that change. In a clause, only running the query can tell."""
    edges = [(each, each.edge) for each in failure.conditions if each.edge and old in each.edge]
    if len(edges) != 1:
        return True
    condition, edge = edges[0]
    return failure.is_mended_by(condition, [edge_condition(edge.renamed({old: new}))])
