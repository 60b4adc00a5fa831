"""Says how an answer differs from the query, and writes the exact query for its shape."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from pyoxigraph import Triple, Variable

from ...engines.checks import triple_of
from ...language.writer import to_sparql
from ...model.answer import Answer, Edit
from ...model.paths import PropertyPath
from ...model.pattern import Edge, Pattern, fresh_variable, unique
from ...model.rows import Array
from ...model.terms import Node, Term
from ...ranking.context import Search, names_of
from .patterns import CombinationPattern, InsertedEdge, RestatedEdge, RestatingEdge

_COMPOUND_WORDS = {
    "restriction": "an OWL restriction",
    "statement": "a statement node",
    "reification": "a reified statement",
    "list": "a list",
    "container": "a container",
    "label": "a SKOS-XL label",
}


class AlignedMatch:
    """One match of a combination's pattern.

    `ids` has the term id of each variable of that pattern, in order, and may be padded at the end.
    """

    def __init__(self, search: Search, combined: CombinationPattern, ids: Array) -> None:
        self._search = search
        self._combined = combined
        terms = map(search.view.terms.term, ids.tolist())
        self._terms: dict[Node, Term] = dict(zip(combined.pattern.variables, terms, strict=False))

    @cached_property
    def _triples(self) -> list[Triple]:
        """The data's triple for each of the pattern's `edges`."""
        view = self._search.view
        return [triple_of(view, each.edge, self._terms) for each in self._combined.edges]

    def answer(self, distance: float, score: float) -> Answer:
        shown = self._search.query.variables
        edits = [*self._edge_edits(), *self._node_edits(), *self._left_out_edits()]
        # Paths overlap, so one difference may be on several. It is told once.
        edits_by_words = {str(edit): edit for edit in edits}
        return Answer(
            names_of(shown),
            tuple(self._terms.get(variable) for variable in shown),
            float(distance),
            float(score),
            unique(self._triples),
            tuple(edits_by_words.values()),
        )

    def _edge_edits(self) -> Iterator[Edit]:
        """The inserted edges, and those that are restated or have another predicate than the
        query's."""
        display = self._search.lexicon.display
        for pattern_edge, triple in zip(self._combined.edges, self._triples, strict=True):
            if isinstance(pattern_edge, RestatingEdge):
                yield self._restatement_edit(pattern_edge.restated, triple)
                continue
            subject, found, target = triple
            ends = f"from {display(subject)} to {display(target)}"
            if isinstance(pattern_edge, InsertedEdge):
                words = f"inserted {self._search.lexicon.quoted_verb(found)} {ends}"
                yield Edit("inserted", None, found, words, _triple=triple)
                continue
            wanted = pattern_edge.query_edge.predicate
            if isinstance(wanted, Term) and found != wanted:
                edit = self._replacement(wanted, found, pattern_edge.is_mismatched, f" {ends}")
                yield replace(edit, _edges=(pattern_edge.query_edge,), _triple=triple)

    def _restatement_edit(self, restated: RestatedEdge, triple: Triple) -> Edit:
        """Each of its triples gives the same words, so they are told once."""
        display = self._search.lexicon.display
        verb = self._search.lexicon.quoted_verb
        kind, stated, is_inverse, _, _ = restated.restatement
        wanted = restated.query_edge.predicate
        assert isinstance(wanted, Term)
        start, end = (
            display(self._terms.get(node, node)) for node in (restated.start, restated.end)
        )
        if is_inverse:
            words = f"{verb(stated)} from {end} to {start}, the inverse of {verb(wanted)}"
        else:
            words = f"{verb(stated)} from {start} to {end}"
        if kind != "inverse":
            words += f", through {_COMPOUND_WORDS[kind]}"
        return Edit("inserted", wanted, stated, words, (restated.query_edge,), triple)

    def _node_edits(self) -> Iterator[Edit]:
        """The variables in which paths disagree, and the constants that are replaced."""
        display = self._search.lexicon.display
        for copy, pattern_node in self._combined.nodes.items():
            wanted = copy.node
            if pattern_node == wanted:  # the shown copy of a variable, or the constant itself
                continue
            found = self._terms[pattern_node]
            if isinstance(wanted, Variable):
                shown = display(self._terms[wanted])
                words = f"{wanted} is {shown} on one path, but {display(found)} on another"
                yield Edit("diverged", wanted, found, words)
            elif found != wanted:
                yield self._replacement(wanted, found, copy.is_mismatched)

    def _left_out_edits(self) -> Iterator[Edit]:
        display = self._search.lexicon.display
        for member in self._combined.combination:
            for edge in member.alignment.left_out:
                assert isinstance(edge.predicate, Node)  # a query has no sets of predicates
                start, end = (display(self._terms.get(node, node)) for node in edge.ends)
                verb = self._search.lexicon.quoted_verb(edge.predicate)
                words = f"left out {verb} from {start} to {end}"
                yield Edit("left out", edge.predicate, None, words, _edges=(edge,))

    def _replacement(self, wanted: Term, found: Term, is_mismatched: bool, where: str = "") -> Edit:
        """The edit for one term in place of another. `where` is added to its words."""
        lexicon = self._search.lexicon
        # Two terms with one label can only be told apart by their IRIs.
        look_alike = lexicon.display(wanted) == lexicon.display(found)
        in_words = lexicon.quoted_verb if where else lexicon.display  # only an edge has ends
        name = lexicon.short if look_alike else in_words
        if is_mismatched:
            words = f"{name(found)} instead of {name(wanted)}{where}"
            return Edit("mismatched", wanted, found, words)
        return Edit("equivalent", wanted, found, f"{name(found)} taken for {name(wanted)}{where}")

    def sparql(self) -> str:
        """The exact query for the shape of this match.

        Its predicates and constants are those that were found. Inserted nodes stay variables. A
        restatement is written as its general path, not as the one chain that matched.
        """
        edges = []
        taken = {*self._combined.pattern.variables, *self._search.query.variables}
        stand_ins: dict[PropertyPath, Variable] = {}
        for pattern_edge, triple in zip(self._combined.edges, self._triples, strict=True):
            if isinstance(pattern_edge, RestatingEdge):
                start, end, _, restatement = pattern_edge.restated
                stand_in = stand_ins.setdefault(restatement.path, fresh_variable("path", taken))
                edge = Edge(start, stand_in, end)
                edges.append(edge.reversed() if restatement.is_inverse else edge)
                continue
            subject, predicate, target = pattern_edge.edge
            if not isinstance(predicate, Variable):
                predicate = triple.predicate
            edges.append(Edge(subject, predicate, target))
        renaming = self._found_constants() | self._merged_inserted_nodes()
        exact = Pattern(unique(edges), self._combined.pattern.filters).renamed(renaming)
        query = self._search.query
        return to_sparql(
            exact,
            query.variables,
            query.prefixes,
            label=self._search.lexicon.informative_label,
            paths={variable: path for path, variable in stand_ins.items()},
        )

    def _found_constants(self) -> dict[Node, Node]:
        """The term found for each node of the pattern that stands for a constant of the query.

        It is empty if SPARQL cannot name one of these terms. They all stay variables then.
        """
        found: dict[Node, Node] = {
            node: self._terms.get(node, node)
            for copy, node in self._combined.nodes.items()
            if not isinstance(copy.node, Variable)
        }
        terms = [node for node in found.values() if isinstance(node, Term)]
        return found if all(map(self._search.store.can_name, terms)) else {}

    def _merged_inserted_nodes(self) -> dict[Node, Node]:
        """For each inserted node, the first that took the same term.

        Overlapping paths each insert their own node where one edge is missing from the query.
        """
        first_with_term: dict[Term, Node] = {}
        merged: dict[Node, Node] = {}
        inserted_edges = [each for each in self._combined.edges if isinstance(each, InsertedEdge)]
        for variable in Pattern(tuple(each.edge for each in inserted_edges)).node_variables:
            if variable not in self._combined.nodes.values():
                merged[variable] = first_with_term.setdefault(self._terms[variable], variable)
        return merged
