"""The labels of a term, also those that the data puts on another node.

SKOS-XL has the text on a label node, and Wikidata has it on the property's entity:

    :maize skosxl:prefLabel [ skosxl:literalForm "maize" ] .
    wd:P39 rdfs:label "position held" ; wikibase:directClaim wdt:P39 .

The name table holds only the node that has the text. The last step is taken here, when it is asked
for, so a change to the graph never has to rename a term that it does not touch.
"""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

from pyoxigraph import Literal, NamedNode

from ..index.view import GraphView, neighbours
from ..model import vocabulary
from ..model.rows import as_ids
from ..model.terms import Term
from ..model.vocabulary import USUAL_PREFIXES, iris

# From a Wikibase property to its predicates, in the order in which its name means them.
_CLAIMS = iris("wikibase:directClaim wikibase:claim wikibase:qualifier wikibase:statementProperty")
# Extracts of Wikidata often lack those links, and the IRIs of its properties tell as much.
_WIKIDATA_PROPERTY = f"<{USUAL_PREFIXES['wd']}P".encode()


class Standing(IntEnum):
    """How well a label stands for its term, the best first."""

    PREFERRED = 0
    SYNONYM = 1
    # Broader, narrower or related.
    NEAR_SYNONYM = 2
    # For searching only, as a common misspelling is.
    HIDDEN = 3


# For each standing, the predicates that lead to a text and those that lead to a label node.
_SOURCES = {
    Standing.PREFERRED: (vocabulary.PREFERRED_LABELS, iris("skosxl:prefLabel")),
    Standing.SYNONYM: (vocabulary.SYNONYMS, iris("skosxl:altLabel")),
    Standing.NEAR_SYNONYM: (vocabulary.NEAR_SYNONYMS, ()),
    Standing.HIDDEN: (vocabulary.HIDDEN_LABELS, iris("skosxl:hiddenLabel")),
}


class Label(NamedTuple):
    text: str
    # Empty if it has no tag.
    language: str
    standing: Standing


def labels_of(view: GraphView, term: Term) -> list[Label]:
    """The term's own labels, or else those of the property that it is a predicate of."""
    own = list(_own_labels(view, term))
    return own or [label for each in _properties(view, term) for label in _own_labels(view, each)]


def best_label(labels: Iterable[Label], language: str) -> str | None:
    """One that the user can read if there is one, and among those a preferred one."""
    primary = language.split("-")[0]

    def order(label: Label) -> tuple[bool, Standing, int]:
        tag = label.language
        readable = [tag == language, tag == primary, tag.split("-")[0] == primary]
        readable += [tag == "mul", not tag]
        fallbacks = [tag == "en", tag.startswith("en-"), True]
        return not any(readable), label.standing, [*readable, *fallbacks].index(True)

    shown = (label for label in labels if label.standing is not Standing.HIDDEN)
    best = min(shown, key=order, default=None)
    return None if best is None else best.text


def label_owners(view: GraphView, ids: list[int]) -> dict[int, list[int]]:
    """For the SKOS-XL label nodes among the ids, the terms that they name."""
    owners: dict[int, list[int]] = {}
    for node, owner in linked(view, ids, vocabulary.LABEL_NODE_PREDICATES, outgoing=False):
        owners.setdefault(node, []).append(owner)
    return owners


def predicates_named(view: GraphView, ids: list[int]) -> dict[int, int]:
    """For the Wikibase properties among the ids, the predicate that the bare name means."""
    used = view.statistics.predicates
    options: dict[int, list[int]] = {}
    for id, predicate in linked(view, ids, _CLAIMS, outgoing=True):
        options.setdefault(id, []).append(predicate)
    nodes, terms = as_ids(ids), view.terms
    for id in nodes[terms.start_with(nodes, _WIKIDATA_PROPERTY)].tolist():
        forms = map(terms.id, vocabulary.wikidata_predicates(terms.term(id)))
        if (first := next((form for form in forms if form in used), None)) is not None:
            options[id] = [first]
    return {id: min(own, key=lambda p: p not in used) for id, own in options.items()}


def linked(
    view: GraphView, ids: list[int], predicates: Iterable[NamedNode], outgoing: bool
) -> Iterator[tuple[int, int]]:
    """Each of the ids with each of its neighbours, by one predicate after the other."""
    nodes = as_ids(ids)
    for predicate in map(view.terms.id, predicates):
        if ids and predicate in view.statistics.predicates:
            places, _, others = view.edges(nodes, outgoing, predicate)
            yield from zip(nodes[places].tolist(), others.tolist(), strict=True)


def _own_labels(view: GraphView, term: Term) -> Iterator[Label]:
    for standing, (to_text, to_node) in _SOURCES.items():
        texts = neighbours(view, term, to_text)
        for node in neighbours(view, term, to_node):
            texts += neighbours(view, node, [vocabulary.LITERAL_FORM])
        for text in texts:
            if isinstance(text, Literal) and text.value.strip():
                yield Label(text.value, text.language or "", standing)


def _properties(view: GraphView, predicate: Term) -> list[Term]:
    if not isinstance(predicate, NamedNode):
        return []
    if entity := vocabulary.wikidata_property(predicate):
        return [entity]
    return neighbours(view, predicate, _CLAIMS, outgoing=False)
