"""What the data says about its own classes and properties: which are below, above or the same."""

from pyoxigraph import NamedNode

from ..index.view import GraphView, neighbours
from ..model.budget import Budget
from ..model.terms import Term
from ..model.vocabulary import EQUIVALENT_CLASS, EQUIVALENT_PROPERTY, SAME_AS, SUBCLASS, SUBPROPERTY


class Schema:
    """Walks the schema statements of one graph. A cycle in them ends a walk, and is no error."""

    def __init__(self, view: GraphView, budget: Budget | None = None) -> None:
        self._view = view
        self._budget = budget or Budget(None)

    def direct_subclasses(self, term: Term) -> list[Term]:
        return neighbours(self._view, term, [SUBCLASS], outgoing=False)

    def direct_subproperties(self, term: Term) -> list[Term]:
        return neighbours(self._view, term, [SUBPROPERTY], outgoing=False)

    def direct_superproperties(self, term: Term) -> list[Term]:
        return neighbours(self._view, term, [SUBPROPERTY], outgoing=True)

    def equivalent_properties(self, term: Term) -> list[Term]:
        """Those that one statement, in either direction, declares equivalent."""
        forward = neighbours(self._view, term, [EQUIVALENT_PROPERTY], outgoing=True)
        return forward + neighbours(self._view, term, [EQUIVALENT_PROPERTY], outgoing=False)

    def subclasses(self, term: Term) -> set[Term]:
        """All that are below the class, at any depth."""
        return self._closure(term, [SUBCLASS], directions=[False])

    def subproperties(self, term: Term) -> set[Term]:
        """All that are below the property, at any depth."""
        return self._closure(term, [SUBPROPERTY], directions=[False])

    def equivalents(self, term: Term) -> set[Term]:
        """The other terms that a chain of statements makes the same thing, class or property."""
        links = [SAME_AS, EQUIVALENT_PROPERTY, EQUIVALENT_CLASS]
        return self._closure(term, links, directions=[True, False])

    def _closure(self, start: Term, links: list[NamedNode], directions: list[bool]) -> set[Term]:
        reached, frontier = {start}, {start}
        while frontier:
            self._budget.check()
            frontier = {
                neighbour
                for term in frontier
                for outgoing in directions
                for neighbour in neighbours(self._view, term, links, outgoing)
            } - reached
            reached |= frontier
        return reached - {start}
