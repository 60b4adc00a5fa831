"""The store engine: each pattern becomes SPARQL, in our join order, and the store evaluates it.

A query starts from *seeds* where it can: the candidates of one variable, sent as VALUES. What
SPARQL cannot say is checked on the rows that come back. SPARQL cannot skip matches by weight
either, so a search by bounds among many matches fetches the candidate space (`fetching`) and goes
through it in Python (`interpreted`).
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from math import inf

import numpy as np
from pyoxigraph import Literal, Variable

from ...model.pattern import Filter, Pattern, fresh_variable, unique
from ...model.rows import Ids, Rows, SeenRows, among, as_ids, row_keys, stack
from ...model.terms import Node
from ..base import few_matches
from ..checks import in_order
from ..planning import edge_usage, join_order
from ..space import Candidates, Cutoff, Space
from ..space_engine import SpaceEngine
from ..traits import STORE_ENGINE
from .dialect import Seeds, select_text
from .fetching import fetch_space
from .interpreted import InterpretedSpace

# In rows. A small first chunk serves a caller who wants few, and large ones cost less for each row.
_FIRST_CHUNK = 64
_LARGEST_CHUNK = 8192
# Below this many starting rows, the index's candidate filters cost more than they can save.
_WORTH_FILTERING = 200
# Seeds are sent only if those filters leave at most this share of the nodes at an edge's end.
_LARGEST_SEED_SHARE = 0.5


class StoreEngine(SpaceEngine):
    """Matches patterns with SPARQL, so it needs neither a local index nor compiled code."""

    traits = STORE_ENGINE

    def match(self, pattern: Pattern, candidates: Candidates | None = None) -> Iterator[Rows]:
        return self._rows(pattern, pattern.variables, candidates)

    def project(
        self, pattern: Pattern, variables: Sequence[Variable], candidates: Candidates | None = None
    ) -> Iterator[Rows]:
        seen = SeenRows()
        for rows in self._rows(pattern, variables, candidates):
            unseen = seen.new(rows)
            if len(unseen):
                yield rows[unseen]
                if not variables:  # the empty binding is the only one
                    return

    def search(
        self, pattern: Pattern, cutoff: Cutoff, candidates: Candidates | None = None
    ) -> Iterator[Rows]:
        rows = few_matches(self, pattern, candidates)
        if rows is None:
            yield from super().search(pattern, cutoff, candidates)
        elif len(rows):
            # Sorted by text, since a store's own order is arbitrary.
            yield rows[np.argsort(row_keys(self.view.terms.ranks(rows)))]

    def count(self, pattern: Pattern, candidates: Candidates | None = None) -> int:
        named, limits = self._nameable(pattern, candidates)
        # The store can count only if `_rows` would have nothing to check.
        must_list = (
            pattern.ordered
            or len(limits) > 1
            or not pattern.variables
            or any(map(self._has_unbindable, limits.values()))
        )
        if must_list:
            return sum(map(len, self.match(pattern, candidates)))
        total = 0
        for query in self._queries(named, named.variables, self._seeds(named, limits), count=True):
            for (number,) in self.store.select(query, self.budget):
                assert isinstance(number, Literal)
                total += int(number.value)
        return total

    def _rows(
        self, pattern: Pattern, variables: Sequence[Variable], candidates: Candidates | None
    ) -> Iterator[Rows]:
        """The bindings of some variables, which may repeat.

        One set of candidates goes into the query. The others, and the order of mirror images, are
        checked here.
        """
        pattern, candidates = self._nameable(pattern, candidates)
        seeds = self._seeds(pattern, candidates)
        checked = {}
        for variable, ids in candidates.items():
            is_seeded = seeds is not None and variable == seeds.variable
            if not is_seeded or self._has_unbindable(ids):
                checked[variable] = np.sort(ids)
        compared = [variable for pair in pattern.ordered for variable in pair]
        columns = unique([*variables, *checked, *compared])
        for query in self._queries(pattern, columns, seeds):
            for rows in self._chunks(query, len(columns)):
                for variable, ids in checked.items():
                    rows = rows[among(rows[:, columns.index(variable)], ids)]
                rows = rows[in_order(self.view.terms, pattern.ordered, columns, rows)]
                if len(rows):
                    yield rows[:, : len(variables)]

    def _has_unbindable(self, ids: Ids) -> bool:
        """Whether any of the terms cannot be sent in VALUES, as a blank node to an endpoint."""
        if self.store.binds_all:
            return False
        return not all(self.store.can_name(self.view.terms.term(id)) for id in ids.tolist())

    def _nameable(
        self, pattern: Pattern, candidates: Candidates | None
    ) -> tuple[Pattern, Candidates]:
        """A fixed node that SPARQL cannot spell becomes a variable with one candidate."""
        if candidates is None:
            candidates = {}
        unnameable = [term for term in pattern.constants if not self.store.can_name(term)]
        if not unnameable:
            return pattern, candidates
        taken = set(pattern.variables)
        stand_ins: dict[Node, Node] = {}
        limits = dict(candidates)
        for term in unnameable:
            variable = fresh_variable("_fixed", taken)
            stand_ins[term] = variable
            ids = as_ids([self.view.terms.id(term)])
            limits[variable] = ids[ids >= 0]  # none, if the graph lacks the term
        return pattern.renamed(stand_ins), limits

    def _seeds(self, pattern: Pattern, candidates: Candidates) -> Seeds | None:
        """Where to start: the smallest set of candidates, if there is one."""
        if not candidates:
            return self._seeds_from_index(pattern)
        variable = min(candidates, key=lambda variable: len(candidates[variable]))
        return Seeds(variable, candidates[variable])

    def _seeds_from_index(self, pattern: Pattern) -> Seeds | None:
        """What the candidate filters leave of an end of the rarest edge, if that is little."""
        rarest = min(pattern.edges, key=lambda edge: edge_usage(self.view, edge).triples)
        usage = edge_usage(self.view, rarest)
        if usage.triples < _WORTH_FILTERING or len(pattern.edges) == 1:
            return None
        best = None
        least_share = inf
        for end in rarest.ends:
            if not isinstance(end, Variable):
                continue
            ids = self.view.candidates(pattern, end)
            if ids is None:
                continue
            share = len(ids) / max(usage.sources(end == rarest.subject), 1)
            if share < least_share:
                best = Seeds(end, ids)
                least_share = share
        return best if least_share <= _LARGEST_SEED_SHARE else None

    def _queries(
        self,
        pattern: Pattern,
        columns: Sequence[Variable],
        seeds: Seeds | None,
        count: bool = False,
    ) -> Iterator[str]:
        """The queries whose results add up to the matches: one for each block of seeds."""
        if any(isinstance(edge.subject, Literal) for edge in pattern.edges):
            return  # nothing matches, but Virtuoso would count one
        if seeds is None:
            order = join_order(self.view, pattern)
        else:
            order = join_order(self.view, pattern, [seeds.variable], len(seeds.ids))
        ordered = replace(pattern, edges=tuple(joined.edge for joined in order))
        if seeds is None:
            yield select_text(self.store, ordered, columns, count=count)
            return
        terms = [self.view.terms.term(id) for id in seeds.ids.tolist()]
        if self._has_unbindable(seeds.ids):
            # An endpoint gives the matches of all blank nodes, and ours are picked from those.
            blank = Filter(("isBlank", "(", seeds.variable, ")"), (seeds.variable,))
            only_blank = replace(ordered, filters=(*ordered.filters, blank))
            yield select_text(self.store, only_blank, columns)
            terms = list(filter(self.store.can_name, terms))
        for start in range(0, len(terms), self.store.values_limit):
            block = terms[start : start + self.store.values_limit]
            values = self.store.values([seeds.variable], [(term,) for term in block])
            yield select_text(self.store, ordered, columns, values, [seeds.variable], count=count)

    def _chunks(self, query: str, width: int) -> Iterator[Rows]:
        """The first `width` columns of a query's solutions, as ids, in chunks that grow."""
        self.budget.check()
        solutions = self.store.select(query, self.budget)
        size = _FIRST_CHUNK
        while True:
            block = list(islice(solutions, size))
            if not block:
                return
            ids = [
                self.view.terms.id(term)
                for row in block
                for term in row[:width]
                if term is not None
            ]
            rows = np.array(ids, np.int32).reshape(len(block), width)
            if (rows < 0).any():
                self.budget.fall_short(
                    "The store has changed since it was indexed. Call `refresh`."
                )
                rows = rows[(rows >= 0).all(axis=1)]
            yield rows
            size = min(4 * size, _LARGEST_CHUNK)

    def _space(self, pattern: Pattern, candidates: Candidates) -> Space | None:
        def fetch(part: Pattern, domains: dict[Variable, Ids]) -> Rows:
            return stack(self.match(part, domains), len(part.variables))

        space = fetch_space(self.view, pattern, candidates, fetch)
        if space is None:
            return None
        return InterpretedSpace(self.view.terms, pattern, space, self.budget)
