"""Each example's matches: all of them, or only those around the nodes at which examples can join."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pyoxigraph import Variable

from ...engines.space import Candidates, Cutoff
from ...index.terms import ids_of
from ...index.view import GraphView
from ...model.rows import Array, Ids, Rows, among, row_keys, sorted_set, stack
from ...model.vocabulary import TYPE_PREDICATES
from ...ranking.context import Search
from ...ranking.weights import node_rows
from .parts import Part

# The most ids that one example's matches may take.
MOST_CELLS = 20_000_000


@dataclass(frozen=True)
class Table:
    part: Part
    rows: Rows
    fixed: Ids
    # False if there were too many matches to keep.
    whole: bool = True

    @cached_property
    def nodes(self) -> Rows:
        """The distinct nodes of each match."""
        return node_rows(self.part.pattern, self.rows, self.part.pattern.variables, self.fixed)

    def column(self, variable: Variable) -> Ids:
        return self.rows[:, self.part.pattern.variables.index(variable)]

    def where(self, chosen: Array) -> "Table":
        return replace(self, rows=self.rows[chosen])


def can_join(view: GraphView, nodes: Ids) -> Array:
    """Literals and classes join nothing."""
    able = ~view.terms.are_literals(nodes)
    for predicate in ids_of(view.terms, TYPE_PREDICATES).tolist():
        able[able] = view.fan(nodes[able], False, predicate) == 0
    return able


def table_of(
    search: Search, part: Part, matches: Iterable[Rows], most_cells: int = MOST_CELLS
) -> Table:
    width, chunks, size = len(part.pattern.variables), [], 0
    for rows in matches:
        chunks.append(part.accepted(rows))
        if (size := size + chunks[-1].size) > most_cells:
            break
    rows, terms = stack(chunks, width), search.view.terms
    if not search.engine_traits.has_stable_order:
        rows = rows[np.argsort(row_keys(terms.ranks(rows)))]
    return Table(part, rows, ids_of(terms, part.pattern.constants), size <= most_cells)


class Surroundings:
    """mQ-Fast+ (III-B and III-C). It knows which nodes each example may have: at first from the neighbourhood bit
    vectors, and exactly once the example is matched. A match that has no node of another example is not listed."""

    def __init__(self, search: Search, parts: Sequence[Part]) -> None:
        self._search = search
        view = search.view
        self._fixed = {part: ids_of(view.terms, part.pattern.constants) for part in parts}
        self._domains: dict[Part, dict[Variable, Ids | None]] = {
            part: {
                variable: view.covering(part.pattern, variable)
                for variable in part.pattern.node_variables
            }
            for part in parts
        }

    def nodes(self, part: Part) -> Ids | None:
        """Sorted; None if it could be any."""
        domains = [ids for ids in self._domains[part].values() if ids is not None]
        return (
            sorted_set(np.concatenate([self._fixed[part], *domains]))
            if len(domains) == len(self._domains[part])
            else None
        )

    def learn(self, table: Table) -> None:
        if table.whole:
            self._domains[table.part] = {
                v: sorted_set(table.column(v)) for v in self._domains[table.part]
            }

    def matches(
        self,
        part: Part,
        others: Sequence[Part],
        cutoff: Cutoff | None = None,
        agreeing: Sequence[Part] | None = None,
    ) -> Iterator[Rows]:
        """Those that may share a node with one of the others, and agree on names with them or with `agreeing`."""
        engine, pattern, named = (
            self._search.engine,
            part.pattern,
            self._named(part, agreeing or others),
        )
        junctions = self._junctions(others)

        def search(candidates: Candidates) -> Iterator[Rows]:
            return (
                engine.search(pattern, cutoff, candidates)
                if cutoff
                else engine.match(pattern, candidates)
            )

        if junctions is None or among(self._fixed[part], junctions).any():
            yield from search(named)
            return
        domains: Mapping[Variable, Ids | None] = self._domains[part] | named
        seeds = {
            v: junctions if ids is None else ids[among(ids, junctions)]
            for v, ids in domains.items()
        }
        seeds = {variable: ids for variable, ids in seeds.items() if len(ids)}
        if (
            sum(
                len(seeds[v]) / len(ids)
                for v, ids in domains.items()
                if v in seeds and ids is not None
            )
            >= 1
        ):
            yield from search(
                named
            )  # searching around each would find most matches, and some several times
            return
        for place, (variable, ids) in enumerate(seeds.items()):
            earlier = pattern.columns(list(seeds)[:place])
            for rows in search({**named, variable: ids}):
                yield rows[~among(rows[:, earlier], junctions).any(axis=1)]

    def _junctions(self, others: Sequence[Part]) -> Ids | None:
        known = [nodes for other in others if (nodes := self.nodes(other)) is not None]
        if not others or len(known) < len(others):
            return None
        nodes = sorted_set(np.concatenate(known))
        return nodes[can_join(self._search.view, nodes)]

    def _named(self, part: Part, others: Sequence[Part]) -> dict[Variable, Ids]:
        named: dict[Variable, Ids] = {}
        for other in others:
            for variable, ids in self._domains[other].items():
                if ids is not None and variable in self._domains[part]:
                    named[variable] = ids[among(ids, named[variable])] if variable in named else ids
        return named
