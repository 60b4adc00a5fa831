"""Property paths as plain SPARQL 1.1."""

from collections.abc import Callable
from itertools import groupby

from pyoxigraph import Literal, Variable

from ..model.paths import (
    AnyOf,
    Chain,
    Having,
    Hop,
    Member,
    PropertyPath,
    Repeated,
    chain,
    inverse,
    parts_of,
)
from ..model.terms import Node
from ..model.vocabulary import MEMBER_PREFIX, OWL, RDF_TYPE

Spelling = Callable[[Node], str]
# Gives a variable that the query does not have yet, named after a word.
NewVariable = Callable[[str], Variable]


def path_lines(
    start: Node, path: PropertyPath, end: Node, spell: Spelling, new_variable: NewVariable
) -> list[str]:
    """The lines of a WHERE clause that hold if the path leads from `start` to `end`.

    The path has to move: it is not empty, nor only a `Having`.
    """
    pieces = _pieces(path)
    last_move = max(place for place, piece in enumerate(pieces) if not isinstance(piece, Having))
    lines, here = [], start
    for place, piece in enumerate(pieces):
        if isinstance(piece, Having):
            lines.append(f"{spell(here)} {spell(piece.predicate)} {spell(piece.value)} .")
            continue
        there = end if place == last_move else new_variable(_name_before(pieces[place + 1]))
        if isinstance(piece, Member):
            holder, held = (here, there) if piece.outgoing else (there, here)
            position = new_variable("position")
            lines.append(f"{spell(holder)} {position} {spell(held)} .")
            lines.append(f"FILTER(STRSTARTS(STR({position}), {Literal(MEMBER_PREFIX)}))")
        elif _backward_hops(piece) > _backward_hops(inverse(piece)):
            lines.append(f"{spell(there)} {path_text(inverse(piece), spell)} {spell(here)} .")
        else:
            lines.append(f"{spell(here)} {path_text(piece, spell)} {spell(there)} .")
        here = there
    return lines


def path_text(path: PropertyPath, spell: Spelling) -> str:
    """The path as one expression. It has no `Having` and no `Member`."""
    match path:
        case Hop(predicate, outgoing):
            name = "a" if predicate == RDF_TYPE else spell(predicate)
            return name if outgoing else f"^{name}"
        case Chain(parts):
            return "/".join(path_text(part, spell) for part in parts)
        case AnyOf(parts):
            return f"({'|'.join(path_text(part, spell) for part in parts)})"
        case Repeated(part, at_least_once):
            text = path_text(part, spell)
            is_one_unit = isinstance(part, AnyOf) or (isinstance(part, Hop) and part.outgoing)
            return (text if is_one_unit else f"({text})") + ("+" if at_least_once else "*")
    raise AssertionError(f"{path} is written as triples, not as an expression")


def _pieces(path: PropertyPath) -> list[PropertyPath]:
    """The parts, with each run that one expression can write joined up."""
    pieces: list[PropertyPath] = []
    for is_apart, run in groupby(parts_of(path), lambda part: isinstance(part, Having | Member)):
        parts = list(run)
        pieces += parts if is_apart else [chain(*parts)]
    return pieces


def _name_before(piece: PropertyPath) -> str:
    """A name for the node from which the piece starts."""
    if isinstance(piece, Having):
        return "restriction" if piece.predicate.value.startswith(OWL) else "statement"
    return "container" if piece == Member() else "node"


def _backward_hops(path: PropertyPath) -> int:
    match path:
        case Hop(_, outgoing):
            return 0 if outgoing else 1
        case Repeated(part):
            return _backward_hops(part)
        case Chain(parts) | AnyOf(parts):
            return sum(map(_backward_hops, parts))
    return 0
