"""Says how an answer differs from the query, and writes the exact query for its shape."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from pyoxigraph import Triple, Variable

from ...engines.checks import triple_of
from ...language.writer import to_sparql
from ...model.answer import Answer, Edit
from ...model.pattern import Edge, Pattern, unique
from ...model.rows import Array
from ...model.terms import Node, Term
from ...ranking.context import names_of
from .combinations import Sketch


class Match:
    """`row` binds the variables of the sketch's pattern."""

    def __init__(self, sketch: Sketch, row: Array) -> None:
        self._sketch = sketch
        self._search = search = sketch.search
        terms = map(search.view.terms.term, row.tolist())
        self._binding: dict[Node, Term] = dict(zip(sketch.pattern.variables, terms, strict=False))

    @cached_property
    def _triples(self) -> list[Triple]:
        return [
            triple_of(self._search.view, link.edge, self._binding) for link in self._sketch.links
        ]

    def answer(self, distance: float, score: float) -> Answer:
        shown = self._search.query.variables
        values, edits = (
            tuple(map(self._binding.get, shown)),
            {str(edit): edit for edit in self._edits()},
        )
        return Answer(
            names_of(shown),
            values,
            float(distance),
            float(score),
            unique(self._triples),
            tuple(edits.values()),
        )

    def _edits(self) -> Iterator[Edit]:
        display, sketch = self._search.lexicon.display, self._sketch
        for (_, wanted, mismatched), triple in zip(sketch.links, self._triples, strict=True):
            subject, found, target = triple
            ends = f"from {display(subject)} to {display(target)}"
            if wanted is None:
                yield Edit("inserted", None, found, f"inserted {display(found)} {ends}", (), triple)
            elif isinstance(wanted.predicate, Term) and found != wanted.predicate:
                yield replace(
                    self._replacement(wanted.predicate, found, mismatched, f" {ends}"),
                    _edges=(wanted,),
                    _triple=triple,
                )
        for place, node in sketch.nodes.items():
            if node == place.node:
                continue
            term = self._binding[node]
            if isinstance(place.node, Variable):
                words = f"{place.node} is {display(self._binding[place.node])} on one path, but {display(term)} on another"
                yield Edit("diverged", place.node, term, words)
            elif term != place.node:
                yield self._replacement(place.node, term, place.mismatched)
        for edge in (edge for member in sketch.combination for edge in member.alignment.left_out):
            assert isinstance(edge.predicate, Node)
            start, end = (display(self._binding.get(node, node)) for node in edge.ends)
            yield Edit(
                "left out",
                edge.predicate,
                None,
                f"left out {display(edge.predicate)} from {start} to {end}",
                (edge,),
            )

    def _replacement(self, wanted: Term, found: Term, mismatched: bool, where: str = "") -> Edit:
        lexicon = self._search.lexicon
        spell = (
            lexicon.short if lexicon.display(wanted) == lexicon.display(found) else lexicon.display
        )
        kind, link = ("mismatched", "instead of") if mismatched else ("equivalent", "taken for")
        return Edit(kind, wanted, found, f"{spell(found)} {link} {spell(wanted)}{where}")

    def sparql(self) -> str:
        """The predicates and fixed nodes are those that were found. Inserted nodes stay variables."""
        query, sketch = self._search.query, self._sketch
        names: dict[Node, Node] = {
            node: self._binding.get(node, node)
            for place, node in sketch.nodes.items()
            if not isinstance(place.node, Variable)
        }
        if not all(
            self._search.store.can_name(node) for node in names.values() if isinstance(node, Term)
        ):
            names = {}
        inserted: dict[Term, Node] = {}
        for node in sketch.pattern.node_variables:
            if node not in sketch.nodes.values():
                names[node] = inserted.setdefault(self._binding[node], node)
        edges = unique(
            Edge(
                edge.subject,
                edge.predicate if isinstance(edge.predicate, Variable) else triple.predicate,
                edge.object,
            )
            for (edge, _, _), triple in zip(sketch.links, self._triples, strict=True)
        )
        exact = Pattern(edges, sketch.pattern.filters).renamed(names)
        return to_sparql(
            exact, query.variables, query.prefixes, label=self._search.lexicon.informative_label
        )
