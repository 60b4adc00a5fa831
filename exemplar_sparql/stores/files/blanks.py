"""Labels for the blank nodes of one file."""

from collections.abc import Iterator
from hashlib import blake2b
from typing import Any

from pyoxigraph import BlankNode, Quad, Triple

_MAY_BE_BLANK = (BlankNode, Triple)


def relabelled(quads: Iterator[Quad], salt: str) -> Iterator[Quad]:
    """A label comes from the salt and the order of first appearance, so the same text gets the same labels."""
    labels: dict[BlankNode, BlankNode] = {}

    def own(term: Any) -> Any:
        if type(term) is BlankNode:
            if term not in labels:
                labels[term] = BlankNode(
                    blake2b(f"{salt} {len(labels)}".encode(), digest_size=16).hexdigest()
                )
            return labels[term]
        return Triple(*map(own, term)) if type(term) is Triple else term

    for quad in quads:
        is_ground = type(quad.subject) is not BlankNode and type(quad.object) not in _MAY_BE_BLANK
        yield (
            quad if is_ground and type(quad.graph_name) is not BlankNode else Quad(*map(own, quad))
        )
