"""What the ranking is given, a `Task`, and what it gives, a `Ranking`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pyoxigraph import NamedNode, Triple, Variable

from ...engines.space import Candidates, Cutoff
from ...language.examples import variable_name
from ...language.writer import to_sparql
from ...model.answer import Edit
from ...model.errors import QueryError, listing
from ...model.pattern import Edge, Pattern, fresh_variable
from ...model.rows import Array, Rows, RowSet, distinct_rows, row_keys, sorted_set, stack
from ...model.terms import Node, make_triple
from ...ranking.context import Search
from .query_graph import QueryGraph, maximal_query_graph, merged


class Found(NamedTuple):
    """An answer tuple, as term ids in all the columns."""

    row: tuple[int, ...]
    score: float
    triples: tuple[Triple, ...]
    edits: tuple[Edit, ...]


class Ranking(NamedTuple):
    answers: list[Found]
    # Each answer matches one of them.
    patterns: list[Pattern]


@dataclass
class Task:
    """The examples to rank by, as rows of term ids.

    Patterns call the entities `columns`, and get the user's `names` only when they are shown.
    """

    search: Search
    examples: Rows
    unlike: Rows
    names: tuple[Variable, ...]
    # How many rows to find.
    wanted: int

    @cached_property
    def columns(self) -> tuple[Variable, ...]:
        return tuple(Variable(f"c{place}") for place in range(len(self.names)))

    def query_graph(self, examples: Rows) -> QueryGraph:
        """The examples' maximal query graphs, merged."""
        search = self.search
        graphs = []
        for example in examples.tolist():
            search.budget.check()
            graph = maximal_query_graph(search.view, example, self.columns, search.ignored)
            if not graph.weights:
                raise self.unlinked(example, graph.is_whole)
            if not graph.is_whole:
                search.budget.fall_short(
                    "An example has too many facts within two steps to read them all, so GQBE "
                    "chose its query graph from the heaviest."
                )
            graphs.append(graph)
        return merged(graphs)

    def unlinked(self, example: Sequence[int], read_all: bool) -> QueryError:
        shown = [
            self.search.lexicon.describe(self.search.view.terms.term(entity)) for entity in example
        ]
        if not read_all:
            return QueryError(
                f"There are too many facts around {listing(shown, 'and')} for GQBE to read them "
                "all, and those that it read make no query graph. Try the default algorithm."
            )
        if len(shown) == 1:
            return QueryError(
                f"The graph has no facts about {shown[0]}, apart from ignored ones such as labels."
            )
        return QueryError(
            f"Nothing links {listing(shown, 'and')} within two steps of each, "
            "which is the depth searched. "
            "Give entities that are more closely related, or give each as an example of its own."
        )

    def allowed(self, rows: Rows) -> Array:
        """Which rows may be answers: their entities differ, and are no example in any order."""
        ordered = np.sort(rows, axis=1)
        allowed = (ordered[:, 1:] != ordered[:, :-1]).all(axis=1) & ~RowSet(self.unlike).has(rows)
        if self.search.options.include_example:
            return allowed
        suspects = np.flatnonzero(np.isin(rows[:, 0], self.examples))
        allowed[suspects] &= ~RowSet(np.sort(self.examples, axis=1)).has(ordered[suspects])
        return allowed

    def in_tie_order(self, rows: Rows) -> Rows:
        """The rows in the order that decides between equal scores."""
        terms = self.search.view.terms
        tie_breakers = terms.ties(rows).sum(axis=1, dtype=np.int64)
        return rows[np.lexsort((row_keys(terms.ranks(rows)), -tie_breakers))]

    def columns_of(self, pattern: Pattern) -> list[int]:
        """The places of the columns that the pattern has."""
        return [place for place, column in enumerate(self.columns) if column in pattern.variables]

    def tuples_of(
        self, pattern: Pattern, most: int, candidates: Candidates | None = None
    ) -> tuple[Rows, bool]:
        """The distinct bindings of the pattern's columns, and whether those are all.

        It stops after `most` matches.
        """
        wanted = tuple(self.columns[place] for place in self.columns_of(pattern))
        chunks = []
        size = 0
        for rows in self.search.engine.search(pattern, Cutoff(wanted=wanted), candidates):
            chunks.append(rows[:, pattern.columns(wanted)])
            size += len(rows)
            if size > most:
                break
        return distinct_rows(stack(chunks, len(wanted))), size <= most

    def witnesses(
        self, pattern: Pattern, rows: Rows, pinned: Candidates | None = None
    ) -> dict[int, Array]:
        """For each of the rows that matches the pattern, by its place, one match.

        `pinned` restricts variables of the pattern to some nodes.
        """
        places = self.columns_of(pattern)
        wanted = tuple(self.columns[place] for place in places)
        candidates = {self.columns[place]: sorted_set(rows[:, place]) for place in places}
        if pinned is not None:
            candidates.update(pinned)
        known = RowSet(rows[:, places])
        found: dict[tuple[int, ...], Array] = {}
        for matches in self.search.engine.search(pattern, Cutoff(wanted=wanted), candidates):
            matches = matches[known.has(matches[:, pattern.columns(wanted)])]
            for key, match in zip(
                matches[:, pattern.columns(wanted)].tolist(), matches, strict=True
            ):
                found.setdefault(tuple(key), match)
        return {
            place: found[key]
            for place, key in enumerate(map(tuple, rows[:, places].tolist()))
            if key in found
        }

    def triples(self, pattern: Pattern, match: Array) -> list[Triple]:
        binding: dict[object, Node] = dict(
            zip(pattern.variables, map(self.search.view.terms.term, match.tolist()), strict=True)
        )
        return [make_triple(*(binding.get(part, part) for part in edge)) for edge in pattern.edges]

    def readable(self, pattern: Pattern) -> Pattern:
        """With the user's names for the columns, and other variables named after a predicate."""
        names: dict[Node, Node] = dict(zip(self.columns, self.names, strict=True))
        taken = set(self.names)
        for edge in pattern.edges + pattern.absent:
            for end in edge.ends:
                if (
                    isinstance(end, Variable)
                    and end not in names
                    and isinstance(edge.predicate, NamedNode)
                ):
                    words = self.search.lexicon.verb(edge.predicate)
                    verb = words.rpartition(" / ")[2].rpartition(":")[2]
                    names[end] = fresh_variable(
                        variable_name(verb if end == edge.object else "x"), taken
                    )
        return pattern.renamed(names)

    def sparql(self, pattern: Pattern) -> str:
        lexicon = self.search.lexicon
        return to_sparql(
            self.readable(pattern),
            self.search.query.variables,
            self.search.query.prefixes,
            label=lexicon.informative_label,
        )

    def words(self, edges: Iterable[Edge], row: Sequence[int]) -> str:
        """Edges as they would be for one row, with the entities' names."""
        lexicon = self.search.lexicon
        entities: dict[Node, Node] = dict(
            zip(self.columns, map(self.search.view.terms.term, row), strict=True)
        )

        return ", ".join(
            lexicon.sentence(entities.get(s, s), p, entities.get(o, o))
            for s, p, o in edges
            if isinstance(p, NamedNode)
        )
