"""The store engine: each pattern becomes SPARQL, in our join order, and the store evaluates it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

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
from .fetching import fetch_pairs
from .interpreted import InterpretedSpace

_FIRST_CHUNK, _LARGEST_CHUNK = 64, 8192
# Below this many starting rows, the filters cost more than they can save.
_WORTH_FILTERING = 200


class StoreEngine(SpaceEngine):
    traits = STORE_ENGINE

    def match(self, pattern: Pattern, candidates: Candidates | None = None) -> Iterator[Rows]:
        return self._rows(pattern, pattern.variables, candidates or {})

    def project(
        self, pattern: Pattern, variables: Sequence[Variable], candidates: Candidates | None = None
    ) -> Iterator[Rows]:
        seen = SeenRows()
        for rows in self._rows(pattern, variables, candidates or {}):
            if len(fresh := seen.new(rows)):
                yield rows[fresh]
                if not variables:
                    return

    def search(
        self, pattern: Pattern, cutoff: Cutoff, candidates: Candidates | None = None
    ) -> Iterator[Rows]:
        rows = few_matches(self, pattern, candidates)
        if rows is None:
            yield from super().search(pattern, cutoff, candidates)
        elif len(rows):
            yield rows[np.argsort(row_keys(self.view.terms.ranks(rows)))]

    def count(self, pattern: Pattern, candidates: Candidates | None = None) -> int:
        named, limits = self._nameable(pattern, candidates or {})
        if (
            pattern.ordered
            or len(limits) > 1
            or not pattern.variables
            or any(map(self._has_unbindable, limits.values()))
        ):
            return sum(map(len, self.match(pattern, candidates)))
        total = 0
        for query in self._queries(named, named.variables, self._seeds(named, limits), count=True):
            for (number,) in self.store.select(query, self.budget):
                assert isinstance(number, Literal)
                total += int(number.value)
        return total

    def _rows(
        self, pattern: Pattern, variables: Sequence[Variable], candidates: Candidates
    ) -> Iterator[Rows]:
        """One set of candidates goes into the query. The others, and the order of mirror images, are checked here."""
        pattern, candidates = self._nameable(pattern, candidates)
        seeds = self._seeds(pattern, candidates)
        checked = {
            v: np.sort(ids)
            for v, ids in candidates.items()
            if seeds is None or v != seeds.variable or self._has_unbindable(ids)
        }
        columns = unique(
            [*variables, *checked, *(variable for pair in pattern.ordered for variable in pair)]
        )
        for query in self._queries(pattern, columns, seeds):
            for rows in self._chunks(query, len(columns)):
                for variable, ids in checked.items():
                    rows = rows[among(rows[:, columns.index(variable)], ids)]
                rows = rows[in_order(self.view.terms, pattern.ordered, columns, rows)]
                if len(rows):
                    yield rows[:, : len(variables)]

    def _has_unbindable(self, ids: Ids) -> bool:
        return not self.store.binds_all and not all(
            self.store.can_name(self.view.terms.term(id)) for id in ids.tolist()
        )

    def _nameable(self, pattern: Pattern, candidates: Candidates) -> tuple[Pattern, Candidates]:
        """A fixed node that SPARQL cannot spell becomes a variable with one candidate."""
        odd = [term for term in pattern.constants if not self.store.can_name(term)]
        if not odd:
            return pattern, candidates
        taken = set(pattern.variables)
        variables = {term: fresh_variable("_fixed", taken) for term in odd}
        pinned = {
            variable: as_ids([self.view.terms.id(term)]) for term, variable in variables.items()
        }
        names: dict[Node, Node] = dict(variables.items())
        return pattern.renamed(names), {
            **candidates,
            **{v: ids[ids >= 0] for v, ids in pinned.items()},
        }

    def _seeds(self, pattern: Pattern, candidates: Candidates) -> Seeds | None:
        """Where to start: the smallest candidate set, or else what the filters leave of the rarest edge."""
        if candidates:
            variable = min(candidates, key=lambda variable: len(candidates[variable]))
            return Seeds(variable, candidates[variable])
        first = min(pattern.edges, key=lambda edge: edge_usage(self.view, edge).triples)
        triples = edge_usage(self.view, first).triples
        if triples < _WORTH_FILTERING or len(pattern.edges) == 1:
            return None
        options = [
            (v, self.view.candidates(pattern, v)) for v in first.ends if isinstance(v, Variable)
        ]
        usage = edge_usage(self.view, first)
        shares = [
            (len(ids) / max(usage.sources(v == first.subject), 1), v, ids)
            for v, ids in options
            if ids is not None
        ]
        if not shares or min(share for share, _, _ in shares) > 0.5:
            return None
        _, variable, ids = min(shares, key=lambda option: option[0])
        return Seeds(variable, ids)

    def _queries(
        self,
        pattern: Pattern,
        columns: Sequence[Variable],
        seeds: Seeds | None,
        count: bool = False,
    ) -> Iterator[str]:
        if any(isinstance(edge.subject, Literal) for edge in pattern.edges):
            return  # nothing matches, but Virtuoso would count one
        steps = join_order(
            self.view, pattern, *(([seeds.variable], len(seeds.ids)) if seeds else ())
        )
        ordered = replace(pattern, edges=tuple(step.edge for step in steps))
        if seeds is None:
            yield select_text(self.store, ordered, columns, count=count)
            return
        terms = [self.view.terms.term(id) for id in seeds.ids.tolist()]
        if self._has_unbindable(seeds.ids):
            # An endpoint gives the matches of all blank nodes, and ours are picked from those.
            blank = Filter(("isBlank", "(", seeds.variable, ")"), (seeds.variable,))
            yield select_text(
                self.store, replace(ordered, filters=(*ordered.filters, blank)), columns
            )
            terms = list(filter(self.store.can_name, terms))
        for start in range(0, len(terms), self.store.values_limit):
            values = self.store.values(
                [seeds.variable], zip(terms[start : start + self.store.values_limit])
            )
            yield select_text(self.store, ordered, columns, values, [seeds.variable], count=count)

    def _chunks(self, query: str, width: int) -> Iterator[Rows]:
        self.budget.check()
        solutions, size = self.store.select(query, self.budget), _FIRST_CHUNK
        while block := list(islice(solutions, size)):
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

        pairs = fetch_pairs(self.view, pattern, candidates, fetch)
        return pairs and InterpretedSpace(self.view.terms, pattern, pairs, self.budget)
