"""Identifiers for the blank nodes of one file."""

from collections.abc import Iterator
from hashlib import blake2b
from typing import Any

from pyoxigraph import BlankNode, Quad, Triple

_MAY_BE_BLANK = (BlankNode, Triple)


def with_salted_blanks(quads: Iterator[Quad], salt: str) -> Iterator[Quad]:
    """The quads, with each blank node named after the salt and its order of first appearance.

    So the same text with the same salt gets the same blank nodes, and with another salt others.
    """
    replacements: dict[BlankNode, BlankNode] = {}

    def replaced(term: Any) -> Any:
        if type(term) is Triple:
            return Triple(*map(replaced, term))
        if type(term) is not BlankNode:
            return term
        if term not in replacements:
            digest = blake2b(f"{salt} {len(replacements)}".encode(), digest_size=16)
            replacements[term] = BlankNode(digest.hexdigest())
        return replacements[term]

    for quad in quads:
        may_have_blank = (
            type(quad.subject) is BlankNode
            or type(quad.object) in _MAY_BE_BLANK
            or type(quad.graph_name) is BlankNode
        )
        yield Quad(*map(replaced, quad)) if may_have_blank else quad
