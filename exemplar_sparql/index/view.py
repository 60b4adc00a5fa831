"""What a search may ask about the graph, apart from matching patterns."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Protocol

import numpy as np
from pyoxigraph import Literal, NamedNode, Variable

from ..model.pattern import Edge, Pattern
from ..model.rows import UNBOUND, Array, Ids, as_ids
from ..model.terms import Term
from .names import NameTable
from .statistics import Statistics
from .terms import Terms


class Edges(NamedTuple):
    """Triples around some nodes."""

    places: Array  # which of the nodes each triple belongs to, in rising order
    predicates: Ids
    neighbours: Ids

    def where(self, chosen: Array) -> "Edges":
        return Edges(*(column[chosen] for column in self))


class GraphView(Protocol):
    """The graph in ids, whether it is in a local index or behind an endpoint.

    Ids that are passed in are never UNBOUND. A *place* in a result is an index into the nodes that
    were passed in.
    """

    # For what a search derives from the graph alone, and later searches can reuse.
    memo: dict[object, Any]
    # Whether the whole graph is at hand. If not, most questions cost a request.
    is_local: bool
    # Whether its counts stop at a cap and its lists may be cut, to spare a large endpoint.
    is_bounded: bool

    @property
    def bounded(self) -> "GraphView":
        """For names and hints: a bounded view if the graph is a large endpoint, or else this."""

    @property
    def terms(self) -> Terms: ...

    @property
    def statistics(self) -> Statistics: ...

    def expect(self, terms: Iterable[Term]) -> None:
        """Says that these terms will be asked about one by one, so one request may serve all."""

    def has(self, term: Term) -> bool:
        """Whether the term occurs in a triple."""

    def nodes(self) -> Ids:
        """Every subject and object."""

    def ends(self, predicate: int, outgoing: bool) -> Ids:
        """The distinct subjects of a predicate, or its objects, in order of text.

        An endpoint may give only some.
        """

    def edges(self, nodes: Ids, outgoing: bool, predicate: Ids | int | None = None) -> Edges:
        """The nodes' triples: all, or those of one predicate, or of one predicate for each node."""

    def neighbours(self, nodes: Ids, outgoing: bool, predicate: int) -> Ids:
        """Those of `edges` from distinct nodes, in no order. It is quicker for very many nodes."""

    def links(self, subjects: Ids, objects: Ids) -> tuple[Array, Ids]:
        """The predicates from each subject to its object, as (rising place, predicate)."""

    def predicate_counts(self, nodes: Ids, outgoing: bool) -> tuple[Array, Ids, Array]:
        """The nodes' distinct predicates, as (rising place, predicate, number of triples)."""

    def fan(self, nodes: Ids, outgoing: bool, predicate: Ids | int) -> Array:
        """How many triples each node has with the predicate, or with its own one."""

    def degrees(self, nodes: Ids) -> Array:
        """How many triples each node has, as subject and as object together."""

    def all_triples(self) -> tuple[Ids, Ids, Ids]:
        """The subjects, predicates and objects of the whole graph. Only a local view has them."""

    def shared_facts(self, anchor: int, ignored: Ids) -> Callable[[Ids], Array]:
        """A function that counts how many of the anchor's facts each node has too.

        A fact is a step and the neighbour that it leads to. Those of the `ignored` predicates,
        whose ids are sorted, do not count.
        """

    def candidates(self, pattern: Pattern, variable: Variable, edits: int = 0) -> Ids | None:
        """Sorted nodes that include all that the variable can take within the edits.

        None if the view cannot narrow them down.
        """

    def covering(self, pattern: Pattern, variable: Variable) -> Ids | None:
        """Like `candidates` without edits, from the bit vectors alone: quicker, and less sharp."""

    def admits_path(self, first: Edge, second: Edge) -> bool:
        """Whether a walk may follow two edges with one predicate each.

        Their outer ends may be fixed.
        """

    def literals_starting(self, start: str, containing: str) -> list[Literal]:
        """The literals that begin with `start`, in lower or upper case or capitalised.

        An index gives only those whose text in lower case has `containing` in it. A large endpoint
        gives few or none.
        """

    def name_table(self, name: str, has_parts: bool = False) -> NameTable:
        """A table that has the terms which the name may mean, or with `has_parts` be a part of."""


def neighbours(
    view: GraphView, node: Term, predicates: Iterable[NamedNode], outgoing: bool = True
) -> list[Term]:
    """A node's neighbours by each of the predicates in turn."""
    source = view.terms.id(node)
    if source == UNBOUND or (outgoing and isinstance(node, Literal)):
        return []
    used = [id for id in map(view.terms.id, predicates) if id in view.statistics.predicates]
    found: list[Term] = []
    for predicate in used:
        ids = view.edges(as_ids([source]), outgoing, predicate).neighbours
        in_order_of_text = ids[np.argsort(view.terms.ranks(ids))]
        found += map(view.terms.term, in_order_of_text.tolist())
    return found
