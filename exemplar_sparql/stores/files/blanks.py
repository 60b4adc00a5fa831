"""Identifiers for the blank nodes of one file."""

from collections.abc import Callable
from hashlib import blake2b
from typing import Any

from pyoxigraph import BlankNode, Quad, Triple

_MAY_BE_BLANK = (BlankNode, Triple)


class SaltedBlanks:
    """Names each blank node after a salt and its order of first appearance.

    So the same text with the same salt gets the same blank nodes, and with another salt others.
    """

    def __init__(self, salt: str) -> None:
        self._salt = salt
        self._replacements: dict[BlankNode, BlankNode] = {}

    def renamed(self, quads: list[Quad]) -> list[Quad]:
        return _with_blanks_replaced(quads, self._replacement)

    def _replacement(self, node: BlankNode) -> BlankNode:
        if node not in self._replacements:
            self._replacements[node] = _hashed(f"{self._salt} {len(self._replacements)}")
        return self._replacements[node]


def kept_apart(quads: list[Quad], salt: str) -> list[Quad]:
    """For a file that is parsed in pieces, in each of which the parser would rename them anew."""
    return _with_blanks_replaced(quads, lambda node: _hashed(f"{salt} {node.value}"))


def with_prefix(quads: list[Quad], prefix: str) -> list[Quad]:
    """The same, in a way that can also be done to the text of a line."""
    return _with_blanks_replaced(quads, lambda node: BlankNode(prefix + node.value))


def _hashed(text: str) -> BlankNode:
    return BlankNode(blake2b(text.encode(), digest_size=16).hexdigest())


def _with_blanks_replaced(
    quads: list[Quad], replacement: Callable[[BlankNode], BlankNode]
) -> list[Quad]:
    def replaced(term: Any) -> Any:
        if type(term) is Triple:
            return Triple(*map(replaced, term))
        return replacement(term) if type(term) is BlankNode else term

    return [
        Quad(*map(replaced, quad))
        if type(quad.subject) is BlankNode
        or type(quad.object) in _MAY_BE_BLANK
        or type(quad.graph_name) is BlankNode
        else quad
        for quad in quads
    ]
