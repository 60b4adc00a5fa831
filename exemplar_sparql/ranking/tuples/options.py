"""The terms that each cell of an example may stand for."""

import re
from typing import NamedTuple

import numpy as np
from pyoxigraph import Literal, NamedNode

from ...index.names import fold
from ...index.terms import ids_of
from ...meaning import cells
from ...meaning.standard import IDENTITY_PREDICATES
from ...model.errors import QueryError, did_you_mean, warn
from ...model.query import Entities, Name
from ...model.rows import UNBOUND, among, as_ids
from ...model.terms import Term, local_name, words
from ...model.vocabulary import LABEL_PREDICATES, XSD
from ..context import Search
from .proximity import triples_between

_MOST_READINGS = 8
# Of the many works called "Untitled", any may be the one that is linked to the rest of its row.
_MOST_READINGS_IN_A_ROW = 300
# Handicaps, in steps of distance from the rest of the row. A
# value beats a name unless that is two steps closer, and an IRI that only ends in the cell's digits
# needs a direct link while no value has any.
_TEXT_FOR_VALUE, _DATE_WITHIN, _NAME_FOR_VALUE, _DIGITS_OF_IRI = 0.4, 0.8, 2.2, 6.5
# A text that is also an entity's name is taken for the text only if the entity is far away.
_TEXT_FOR_NAME = 3.0
# Likewise a longer name, which is tried only if it is linked directly.
_LONGER_NAME = 1.5
# A name with a note after it is tried only if nothing has the bare name. A text beats it.
_QUALIFIED = 3.5


class Option(NamedTuple):
    """One term that a cell may stand for."""

    id: int
    # How much less likely it is than the plainest reading.
    handicap: float = 0.0
    # For a number or a date, what the cell was read as.
    read_as: str | None = None


def cell_text(cell: Term | Name | None) -> str:
    """What the user typed, as far as it can be read as a name or a value."""
    if isinstance(cell, Name):
        return cell.text
    return cell.value if isinstance(cell, Literal) else ""


def options_of_row(search: Search, row: Entities) -> list[list[Option]]:
    """For each cell, at least one option. An empty cell has UNBOUND."""
    options = [_options_of_cell(search, cell, is_alone=len(row) == 1) for cell in row]
    for column, cell in enumerate(row):
        is_value = any(option.read_as for option in options[column])
        if isinstance(cell, Name) and not is_value:
            others = [o.id for place, own in enumerate(options) if place != column for o in own]
            others = [id for id in others if id != UNBOUND]
            if row.count(cell) == 1 or not options[column]:  # a cell that is repeated is one term
                options[column] += _texts(search, cell, options[column], others)
            options[column] += _longer_names(search, cell, options[column], others)
    for cell, own in zip(row, options, strict=True):
        if own:
            continue
        if cells.is_value(text := cell_text(cell)):
            raise QueryError(f"The data has no number, date or name that `{text}` can stand for.")
        if "|" in text:  # as the command line writes a row
            parts = tuple(part.strip() for part in text.split("|"))
            raise QueryError(
                f"No entity is named `{text}`. If that is a row, give its cells apart: "
                f"{parts!r} in Python, or ({' '.join(f'`{part}`' for part in parts)}) in a query."
            )
        raise search.lexicon.unknown(text)
    return options


def _options_of_cell(search: Search, cell: Term | Name | None, is_alone: bool) -> list[Option]:
    view = search.view
    if cell is None:
        return [Option(UNBOUND)]
    if isinstance(cell, Name):
        if cells.is_value(cell.text):
            return _value_options(search, cell.text, is_alone)
        named = _named(search, cell.text, is_alone)
        return [Option(id) for id in named] or _qualified(search, cell.text)
    if view.has(cell):
        return [Option(_with_facts(search, view.terms.id(cell)))]
    if isinstance(cell, Literal) and (options := _stand_ins(search, cell)):
        return options
    lexicon = search.lexicon
    nearest = lexicon.nearest_iris(cell, "entity") if isinstance(cell, NamedNode) else []
    hint = did_you_mean(map(lexicon.describe, nearest))
    raise QueryError(f"{lexicon.short(cell)} is not in the data.{hint}")


def _named(search: Search, name: str, is_alone: bool) -> list[int]:
    most = _MOST_READINGS_IN_A_ROW if search.view.is_local and not is_alone else _MOST_READINGS
    readings = search.lexicon.readings(name)[:most]
    ids = [search.view.terms.id(term) for term in readings]
    return ids if len(ids) != 1 else [_with_facts(search, ids[0])]


def _qualified(search: Search, name: str) -> list[Option]:
    """The entities that have the name with a note after it, as "Nirvana (band)" has."""
    shape = re.compile(rf"{re.escape(name)}(, .+| \(.+\))", re.IGNORECASE)
    found = [entity for entity in search.lexicon.lookup(name, 30) if shape.fullmatch(entity.label)]
    return [
        Option(search.view.terms.id(entity.term), _QUALIFIED) for entity in found[:_MOST_READINGS]
    ]


def _value_options(search: Search, text: str, is_alone: bool) -> list[Option]:
    view, options = search.view, _literals_with_value(search, text)
    if view.has(plain := Literal(text)) and not _is_only_a_label(search, plain):
        options.append(Option(view.terms.id(plain), _TEXT_FOR_VALUE, text))
    for id in _named(search, text, is_alone):
        if _only_ends_in(search, view.terms.term(id), text):
            options.append(Option(id, _DIGITS_OF_IRI))
        else:
            # With no row to be linked to, `1984` is sooner the novel than the number.
            options.append(Option(id, -1 if is_alone else _NAME_FOR_VALUE))
    return options


def _literals_with_value(search: Search, text: str) -> list[Option]:
    return [
        Option(search.view.terms.id(literal), 0 if is_exact else _DATE_WITHIN, read_as)
        for literal, read_as, is_exact in cells.readings_of(search.view, text)
    ]


def _stand_ins(search: Search, literal: Literal) -> list[Option]:
    """For a literal that the data lacks: its value under another datatype, or its text with a
    tag."""
    options = _literals_with_value(search, literal.value)
    if literal.datatype.value == XSD + "string":
        tagged = Literal(literal.value, language=search.settings.language)
        options += [Option(search.view.terms.id(tagged))] if search.view.has(tagged) else []
    return options


def _only_ends_in(search: Search, term: Term, text: str) -> bool:
    is_local_name = isinstance(term, NamedNode) and fold(local_name(term.value)) == fold(text)
    return is_local_name and fold(search.lexicon.label(term) or "") != fold(text)


def _is_only_a_label(search: Search, literal: Literal) -> bool:
    view = search.view
    predicates = view.predicate_counts(ids_of(view.terms, [literal]), False)[1]
    return bool(among(predicates, ids_of(view.terms, LABEL_PREDICATES)).all())


def _texts(search: Search, name: Name, named: list[Option], others: list[int]) -> list[Option]:
    """The literals that are the cell's text, if it may well be meant as a text."""
    view = search.view
    # In a table of (person, name), the name is a label of the cell beside it.
    is_needed = all(option.id in others or option.handicap for option in named)
    if not (is_needed or (others and view.is_local)):
        return []
    spellings = [Literal(name.text), Literal(name.text, language=search.settings.language)]
    return [
        Option(view.terms.id(literal), _TEXT_FOR_NAME)
        for literal in spellings
        if view.has(literal) and (is_needed or not _is_only_a_label(search, literal))
    ]


def _longer_names(
    search: Search, name: Name, exact: list[Option], others: list[int]
) -> list[Option]:
    """If no exact reading is linked, a longer name may be meant: Apple Inc. for Apple."""
    view, ignored = search.view, search.ignored
    if not others or len(triples_between(view, [option.id for option in exact], others, ignored)):
        return []
    wanted = set(words(name.text))
    found = search.lexicon.lookup(name.text, 30)
    longer = [view.terms.id(entity.term) for entity in found if wanted < set(words(entity.label))]
    linked = set(triples_between(view, longer, others, ignored)[:, ::2].ravel().tolist())
    return [Option(id, _LONGER_NAME) for id in longer if id in linked and id not in others]


def _with_facts(search: Search, node: int) -> int:
    """The node; or if it has no facts of its own, the busiest one that it is the same as."""
    view, term = search.view, search.view.terms.term(node)
    if not isinstance(term, NamedNode) or search.schema.identity_step is None:
        return node
    if _count_facts(search, node):
        return node
    same = [view.terms.id(other) for other in sorted(search.schema.same_things(term), key=str)]
    best = max(same, key=lambda other: _count_facts(search, other), default=node)
    if not _count_facts(search, best):
        return node
    lexicon = search.lexicon
    warn(
        f"{lexicon.short(term)} has no facts of its own. "
        f"Taking it as {lexicon.describe(view.terms.term(best))}, which is the same thing."
    )
    return best


def _count_facts(search: Search, node: int) -> int:
    view = search.view
    mute = np.union1d(search.ignored, ids_of(view.terms, IDENTITY_PREDICATES))
    sides = (view.predicate_counts(as_ids([node]), outgoing) for outgoing in (True, False))
    return sum(int(counts[~among(predicates, mute)].sum()) for _, predicates, counts in sides)
