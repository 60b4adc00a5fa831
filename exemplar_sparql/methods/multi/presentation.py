"""Shows which triples of an answer match which example and where they join, and writes SPARQL.

The query does not say where the examples join, so the SPARQL has one query for each *way of
joining* that occurs in the results. For `{ ?person :worksAt ?employer } AND { ?thing :basedIn
?city }`, the row (Ann, Acme, Acme, Oslo) gives the query in which `?thing` is `?employer`, and
(Bob, Bolt, Bob, Bern) the one in which it is `?person`.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from pyoxigraph import Triple, Variable

from ...engines.checks import column_of, triple_of
from ...language.writer import to_sparql
from ...model.answer import Answer
from ...model.errors import listing
from ...model.pattern import Pattern, unique
from ...model.rows import UNBOUND, Array, Rows, as_ids, distinct_rows, sorted_set
from ...model.terms import Node, Term
from ...ranking.context import Search, names_of
from ...ranking.family import Binding
from .matches import can_join
from .variants import ExampleVariant, tier_of

# For the number of each example that an answer has, the triples that match it.
_TriplesByExample = Mapping[int, Sequence[Triple]]


@dataclass
class Presenter:
    search: Search
    # The columns of the rows that it is given.
    variables: Sequence[Variable]
    example_count: int

    def answer(self, variants: Sequence[ExampleVariant], row: Array, score: float) -> Answer:
        view = self.search.view
        shown = self.search.query.variables
        binding: Binding = {
            variable: view.terms.term(term_id)
            for variable, term_id in zip(self.variables, row.tolist(), strict=True)
            if term_id != UNBOUND
        }
        matches = {}
        for variant in variants:
            edges = variant.pattern.edges
            matches[variant.number] = unique(triple_of(view, edge, binding) for edge in edges)
        junctions = self._junctions(matches)
        notes = tuple(self._notes(matches, junctions))
        edits = [
            edit for variant in variants for edit in variant.family.edits(variant.branch, binding)
        ]
        return Answer(
            names_of(shown),
            tuple(map(binding.get, shown)),
            distance=int(tier_of(variants)[0]),
            score=float(score),
            triples=unique(triple for triples in matches.values() for triple in triples),
            edits=tuple(edits),
            matches=tuple(matches.get(number, ()) for number in range(self.example_count)),
            junctions=tuple(junctions),
            _notes=notes,
        )

    def _junctions(self, matches: _TriplesByExample) -> dict[Term, list[int]]:
        """Each junction, with the numbers of the examples that meet in it."""
        view = self.search.view
        holders: dict[Term, list[int]] = defaultdict(list)
        for number, triples in matches.items():
            ends = (end for triple in triples for end in (triple.subject, triple.object))
            for node in unique(ends):
                holders[node].append(number)
        shared = [node for node, numbers in holders.items() if len(numbers) > 1]
        joinable = can_join(view, as_ids(map(view.terms.id, shared)))
        return {node: holders[node] for node in compress(shared, joinable)}

    def _notes(
        self, matches: _TriplesByExample, junctions: Mapping[Term, Sequence[int]]
    ) -> Iterator[str]:
        """The lines that are printed under an answer."""
        lexicon = self.search.lexicon
        for number, triples in matches.items():
            facts = [lexicon.sentence(*triple) for triple in triples]
            yield f"example {number + 1}: {'; '.join(facts)}"
        places = []
        for node, numbers in junctions.items():
            examples = listing((str(number + 1) for number in numbers), "and")
            places.append(f"{lexicon.name(node)} ({examples})")
        if places:
            yield f"joined at {', '.join(places)}"

    def sparql(
        self, variants_by_source: Sequence[Sequence[ExampleVariant]], sources: Array, rows: Rows
    ) -> list[str]:
        """Queries that together return the rows. `sources` says which variants each row matches."""
        queries: list[str] = []
        for source in unique(sources.tolist()):
            queries += self._queries(variants_by_source[source], rows[sources == source])
        return list(unique(queries))

    def _queries(self, variants: Sequence[ExampleVariant], rows: Rows) -> Iterator[str]:
        """One for each way in which the rows join the variants."""
        query = self.search.query
        whole = _conjunction([variant.branch.pattern for variant in variants])
        # A fixed node comes first, so that it stands for the variables that take it.
        nodes = [*whole.constants, *whole.node_variables]
        for way in self._ways_of_joining(nodes, rows).tolist():
            merged: dict[Node, Node] = {
                node: nodes[first]
                for node, first in zip(nodes, way, strict=True)
                if node != nodes[first]
            }
            # A variable that is merged away is still a column of the results.
            aliases = {node: first for node, first in merged.items() if isinstance(node, Variable)}
            yield to_sparql(whole.renamed(merged), query.variables, query.prefixes, aliases=aliases)

    def _ways_of_joining(self, nodes: Sequence[Node], rows: Rows) -> Rows:
        """Each way gives, for each of a pattern's nodes, the first node that is the same junction.

        So (Ann, Acme, Acme, Oslo) has the way (0, 1, 1, 3).
        """
        view = self.search.view
        values = np.column_stack(
            [column_of(view.terms, node, self.variables, rows) for node in nodes]
        )
        distinct_values = sorted_set(values)
        joinable = can_join(view, distinct_values)[np.searchsorted(distinct_values, values)]
        firsts = []
        for column in range(len(nodes)):
            first_equal = (values == values[:, [column]]).argmax(axis=1)
            firsts.append(np.where(joinable[:, column], first_equal, column))
        return distinct_rows(np.column_stack(firsts))


def _conjunction(patterns: Sequence[Pattern]) -> Pattern:
    """The pattern that asks for all that these ask for."""
    return Pattern(
        edges=unique(edge for pattern in patterns for edge in pattern.edges),
        filters=unique(test for pattern in patterns for test in pattern.filters),
        distinct=unique(group for pattern in patterns for group in pattern.distinct),
        absent=unique(edge for pattern in patterns for edge in pattern.absent),
    )
