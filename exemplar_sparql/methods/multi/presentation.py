"""Shows which triples of an answer match which example, where they join, and the SPARQL for each way of joining."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from pyoxigraph import Variable

from ...engines.checks import column_of, triple_of
from ...language.writer import to_sparql
from ...model.answer import Answer
from ...model.errors import listing
from ...model.pattern import Pattern, unique
from ...model.rows import UNBOUND, Array, Rows, as_ids, distinct_rows, sorted_set
from ...model.terms import Node, Term
from ...ranking.context import Search, names_of
from ...ranking.family import Binding
from .parts import Part, tier_of
from .tables import can_join


@dataclass
class Presenter:
    search: Search
    variables: Sequence[Variable]
    examples: int

    def answer(self, parts: Sequence[Part], row: Array, score: float) -> Answer:
        view, lexicon, shown = self.search.view, self.search.lexicon, self.search.query.variables
        binding: Binding = {
            variable: view.terms.term(id)
            for variable, id in zip(self.variables, row.tolist(), strict=True)
            if id != UNBOUND
        }
        matches = {
            part.number: unique(triple_of(view, e, binding) for e in part.pattern.edges)
            for part in parts
        }
        holders: dict[Term, list[int]] = defaultdict(list)
        for number, triples in matches.items():
            for node in unique(
                end for triple in triples for end in (triple.subject, triple.object)
            ):
                holders[node].append(number + 1)
        shared = [node for node, numbers in holders.items() if len(numbers) > 1]
        junctions = tuple(compress(shared, can_join(view, as_ids(map(view.terms.id, shared)))))
        notes = [
            f"example {number + 1}: "
            + "; ".join(
                f"{lexicon.name(t.subject)} {lexicon.verb(t.predicate)} {lexicon.name(t.object)}"
                for t in triples
            )
            for number, triples in matches.items()
        ]
        joints = [
            f"{lexicon.name(node)} ({listing(map(str, holders[node]), 'and')})"
            for node in junctions
        ]
        return Answer(
            names_of(shown),
            tuple(map(binding.get, shown)),
            int(tier_of(parts)[0]),
            float(score),
            unique(triple for triples in matches.values() for triple in triples),
            tuple(edit for part in parts for edit in part.family.edits(part.branch, binding)),
            tuple(matches.get(number, ()) for number in range(self.examples)),
            junctions,
            (*notes, f"joined at {', '.join(joints)}") if joints else tuple(notes),
        )

    def sparql(self, sources: Sequence[Sequence[Part]], numbers: Array, rows: Rows) -> list[str]:
        queries = (
            query
            for number in unique(numbers.tolist())
            for query in self._ways(sources[number], rows[numbers == number])
        )
        return list(unique(queries))

    def _ways(self, parts: Sequence[Part], rows: Rows) -> Iterator[str]:
        view, query = self.search.view, self.search.query
        patterns = [part.branch.pattern for part in parts]
        whole = Pattern(
            *(
                unique(item for pattern in patterns for item in getattr(pattern, field))
                for field in ("edges", "filters", "distinct", "absent")
            )
        )
        # A fixed node comes first, so that it stands for the variables that take it.
        nodes = [*whole.constants, *whole.node_variables]
        taken = np.column_stack(
            [column_of(view.terms, node, self.variables, rows) for node in nodes]
        )
        known = sorted_set(taken)
        joins = can_join(view, known)[np.searchsorted(known, taken)]
        firsts = [
            np.where(joins[:, n], (taken == taken[:, [n]]).argmax(axis=1), n)
            for n in range(len(nodes))
        ]
        for way in distinct_rows(np.column_stack(firsts)).tolist():
            same: dict[Node, Node] = {
                node: nodes[first]
                for node, first in zip(nodes, way, strict=True)
                if node != nodes[first]
            }
            aliases = {node: first for node, first in same.items() if isinstance(node, Variable)}
            yield to_sparql(whole.renamed(same), query.variables, query.prefixes, aliases=aliases)
