"""Tells from two predicates' names whether they read in opposite directions.

`founded` leads from the founder to the firm. A last word "by" or "of" turns that round, and so
does a noun for the one who acts: `foundedBy` and `founder` lead from the firm, and `founderOf`,
which is turned twice, to it. This knows English only.
"""

from pyoxigraph import NamedNode

from ....meaning.likeness import stems
from ....meaning.wording import without_numbering
from ....model.dotted import last_segment
from ....model.terms import words
from ..failures import Attempt

_TURNING_WORDS = ("by", "of")
_AGENT_ENDINGS = ("er", "or", "ers", "ors")
_CONVERSES = [
    (set(stems(one)), set(stems(other)))
    for one, other in [
        ("child children son daughter", "parent father mother"),
        ("ancestor", "descendant"),
        ("broader", "narrower"),
        ("above over", "below under"),
        ("before precedes predecessor previous", "after follows successor next"),
        ("employer", "employee"),
        ("contains includes", "within inside"),
    ]
]


def are_opposed(attempt: Attempt, one: NamedNode, other: NamedNode) -> bool:
    """Whether the schema or the names say that one is the other, read backwards."""
    if other != one and other in attempt.schema.inverses(one):
        return True
    return relative_direction(attempt, one, other) < 0


def relative_direction(attempt: Attempt, one: NamedNode, other: NamedNode) -> int:
    """1 if the names say the same in the same direction, -1 in the opposite one, and else 0."""
    first, second = (_name(attempt, each) for each in (one, other))
    if not words(first) or not words(second):
        return 0
    if are_converses(attempt, one, other):
        return -_turn(first) * _turn(second)
    # `winne` is `winner` without its last letter, and no verb.
    is_cut_short = second[:-1] == first and not second.endswith("s")
    if _root(first) != _root(second) or is_cut_short:
        return 0
    return _turn(first) * _agency(first) * _turn(second) * _agency(second)


def are_converses(attempt: Attempt, one: NamedNode, other: NamedNode) -> bool:
    """Whether the names have words like "parent" and "child"."""
    first, second = (set(stems(_name(attempt, each))) for each in (one, other))
    pairs = [*_CONVERSES, *(pair[::-1] for pair in _CONVERSES)]
    return any(first & left and second & right for left, right in pairs)


def _name(attempt: Attempt, predicate: NamedNode) -> str:
    return without_numbering(last_segment(attempt.likeness.names(predicate)[-1]))


def _root(name: str) -> str:
    """What `teacher`, `teaches` and `teacherOf` share."""
    stem = stems(name)[-1]
    return stem[:-2] if stem.endswith(("er", "or")) else stem


def _turn(name: str) -> int:
    return -1 if words(name)[-1] in _TURNING_WORDS else 1


def _agency(name: str) -> int:
    content = [word for word in words(name) if word not in _TURNING_WORDS] or [""]
    return -1 if content[-1].endswith(_AGENT_ENDINGS) else 1
