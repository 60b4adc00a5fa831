"""Evaluates a family of patterns that stand for one query: ranks, counts or streams their matches."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from pyoxigraph import Variable

from ..engines.checks import in_order, triple_of
from ..engines.planning import edge_usage
from ..engines.space import Cutoff
from ..index.terms import ids_of
from ..language.writer import to_sparql
from ..model.answer import Answer, Edit
from ..model.pattern import Edge, Pattern, unique
from ..model.rows import UNBOUND, Array, Ids, Rows, SeenRows, among, as_ids, row_keys, stack
from ..model.terms import Node, Term
from ..output.results import Results
from .bounded import best_matches
from .context import Search, names_of
from .exclusion import Exclusion
from .explanation import describe_pattern
from .leaderboard import Entries, Leaderboard, Tier
from .symmetry import Mirrors, Symmetry
from .weights import Weights, node_rows, ranking_of, weights_for

Binding = dict[Node, Term]


@dataclass(frozen=True)
class Branch:
    """One pattern of the family. No binding is a match of two branches."""

    pattern: Pattern
    tier: Tier = (0, 0)
    # Says which rows, over all the query's variables, are answers.
    accepts: Callable[[Rows], Array] | None = None
    # The query's edges that are not kept, each with the edge that stands in for it, if one does.
    changes: tuple[tuple[Edge, Edge | None], ...] = ()
    # Some of the pattern's matches, if the method has found them itself. The branch may then come again with others.
    matches: Rows | None = None


class Family:
    """The search for one example, matched exactly. A subclass may add branches that differ from it."""

    # On a worker of a cluster: which share of the starting nodes is this search's, and how many shares there are.
    shard = (0, 1)

    def __init__(self, search: Search) -> None:
        self.search = search
        self.query = query = search.query
        self.pattern = query.pattern
        self.variables = self.pattern.variables
        self._shown = self.pattern.columns(query.variables)
        self.projects = len(query.variables) < len(self.variables)
        self.folds_mirrors = (
            query.form == "like" and not query.projected and not search.options.symmetric
        )

    def branches(self, admits: Callable[[Tier], bool]) -> Iterator[Branch]:
        """Best tier first. Those whose tier `admits` refuses may be left out."""
        yield Branch(self.pattern)

    def explain(self) -> Iterator[str]:
        """The pattern and its join order. A method puts its own lines first."""
        return describe_pattern(self.search, self.pattern)

    def edits(self, branch: Branch, binding: Binding) -> tuple[Edit, ...]:
        return ()

    @cached_property
    def symmetry(self) -> Symmetry:
        return Symmetry(
            self.pattern,
            self.variables if self.query.projected else self.query.variables,
            self.search.budget,
        )

    @cached_property
    def exclusion(self) -> Exclusion | None:
        if not self.query.originals or self.search.options.include_example:
            return None
        return Exclusion(self.search, self.variables, self.symmetry)

    def mirrors(self, branch: Branch, fixed: tuple[Variable, ...] = ()) -> Mirrors:
        bound = [
            variable for variable in self.query.variables if variable in branch.pattern.variables
        ]
        return self.symmetry.mirrors([v for v in bound if v in branch.pattern.nodes], fixed, bound)

    def wanted(self, branch: Branch) -> tuple[Variable, ...] | None:
        """The variables whose bindings tell the branch's answers apart; None for all."""
        if not self.projects or branch.accepts is not None or self._swaps(branch):
            return None
        return tuple(
            variable for variable in self.query.variables if variable in branch.pattern.variables
        )

    def leaderboard(self) -> Leaderboard:
        return Leaderboard(
            self.search, len(self.variables), [lambda rows: rows[:, self._shown]] * self.projects
        )

    def results(self) -> Results:
        return self.present(*self.ranked())

    def ranked(self) -> tuple[Entries, list[Branch], float]:
        """The best answers, the branches that are their sources, and the unit of their weights."""
        search, found, board, unit = self.search, [], self.leaderboard(), 1.0
        with board.collecting():
            weights = weights_for(search)
            unit = weights.unit
            for branch in self.branches(board.admits):
                search.budget.check()
                if board.admits(branch.tier) and not (
                    board.is_full
                    and ranking_of(search) == "none"
                    and branch.tier == board.last_tier
                ):
                    found.append(replace(branch, matches=None))
                    self._rank(branch, len(found) - 1, board, weights)
        return board.standings(), found, unit

    def present(self, best: Entries, found: list[Branch], unit: float) -> Results:
        search, scores = self.search, best.mean * unit

        def sparql() -> list[str]:
            patterns = [
                self.pattern,
                *(found[source].pattern for source in unique(best.source.tolist())),
            ]
            return [
                to_sparql(pattern, self.query.variables, self.query.prefixes)
                for pattern in unique(patterns)
            ]

        return search.results(
            len(best),
            lambda i: self._answer(found[best.source[i]], best.rows[i], scores[i]),
            sparql,
        )

    def _rank(self, branch: Branch, source: int, board: Leaderboard, weights: Weights) -> None:
        pattern, cutoff = self._folded(branch), self._cutoff(branch)
        if branch.matches is not None:
            matches = self._all_matches(branch)
        elif ranking_of(self.search) == "none" and board.limit is not None:
            # Any answers will do, so the first that are found win.
            for arrival, rows in enumerate(
                self._answers(branch, self.search.engine.search(pattern, cutoff))
            ):
                board.add(
                    rows,
                    branch.tier,
                    np.full(len(rows), max(1_000_000 - arrival, 0)),
                    np.ones(len(rows), int),
                    source,
                )
                if board.is_full:
                    return
            return
        elif board.limit is None and cutoff.wanted is None:
            matches = self.search.engine.match(pattern, self._starts(pattern))
        else:
            matches = best_matches(
                self.search.engine,
                pattern,
                weights,
                lambda size: board.floor(branch.tier, size),
                cutoff,
                self._starts(pattern),
            )
        fixed = ids_of(self.search.view.terms, pattern.constants)
        for rows in self._answers(branch, matches):
            nodes = node_rows(pattern, rows, self.variables, fixed)
            board.add(rows, branch.tier, *weights.totals(nodes, pattern.is_injective), source)

    def _starts(self, pattern: Pattern) -> dict[Variable, Ids]:
        """This shard's nodes for one variable. They go by a checksum of their text, which every worker has alike."""
        if self.shard[1] == 1:
            return {}
        view, edges = self.search.view, [edge for edge in pattern.edges if edge.variables]
        edge = min(edges, key=lambda edge: edge_usage(view, edge).triples)
        usage = edge_usage(view, edge)
        start = max(
            edge.variables, key=lambda v: usage.sources(v == edge.subject) * (v in edge.ends)
        )
        nodes = stack(self.search.engine.project(Pattern((edge,)), [start]), 1)[:, 0]
        return {start: np.sort(nodes[view.terms.ties(nodes) % self.shard[1] == self.shard[0]])}

    def _folded(self, branch: Branch) -> Pattern:
        return (
            replace(branch.pattern, ordered=self.mirrors(branch).ordered)
            if self.folds_mirrors
            else branch.pattern
        )

    def _cutoff(self, branch: Branch) -> Cutoff:
        return Cutoff(
            wanted=self.wanted(branch),
            rejectable=self.exclusion.nodes if self.exclusion else frozenset(),
        )

    def _answers(self, branch: Branch, matches: Iterator[Rows]) -> Iterator[Rows]:
        """The matches that are answers, over all the query's variables."""
        columns, swaps = self.pattern.columns(branch.pattern.variables), self._swaps(branch)
        for found in matches:
            rows = np.full((len(found), len(self.variables)), UNBOUND, np.int32)
            rows[:, columns] = found
            if self.exclusion is not None:
                rows = rows[~self.exclusion.is_example(rows)]
            for order in swaps:
                images = np.concatenate([rows[:, self._shown], rows[:, order][:, self._shown]])
                keys = row_keys(self.search.view.terms.ranks(images))
                rows = rows[keys[: len(rows)] <= keys[len(rows) :]]
            if branch.accepts is not None and len(rows):
                rows = rows[branch.accepts(rows)]
            if len(rows):
                yield rows

    def _swaps(self, branch: Branch) -> list[list[int]]:
        """The symmetries that move only predicate variables, as orders of columns.

        Those variables may take the same term, so no order between them picks one of the mirror images.
        """
        free = [
            v
            for v in self.query.variables
            if v in branch.pattern.variables and v not in self.pattern.nodes
        ]
        if not self.folds_mirrors or len(free) < 2:
            return []
        still = [v for v in self.query.variables if v in branch.pattern.nodes]
        images = self.symmetry.permutations(free, still)
        return [self.pattern.columns(image.get(v, v) for v in self.variables) for image in images]

    def _all_matches(self, branch: Branch) -> Iterator[Rows]:
        engine, pattern, cutoff = self.search.engine, self._folded(branch), self._cutoff(branch)
        starts = self._starts(pattern)
        if (rows := branch.matches) is not None:
            for variable, nodes in starts.items():
                rows = rows[among(rows[:, pattern.variables.index(variable)], nodes)]
            return iter(
                [rows[in_order(self.search.view.terms, pattern.ordered, pattern.variables, rows)]]
            )
        return (
            engine.match(pattern, starts)
            if cutoff.wanted is None
            else engine.search(pattern, cutoff, starts)
        )

    def _unranked(self, branch: Branch, seen: SeenRows) -> Iterator[Rows]:
        for rows in self._answers(branch, self._all_matches(branch)):
            yield rows[seen.new(rows[:, self._shown])] if self.projects else rows

    def projections(self) -> Rows:
        seen, branches = SeenRows(), self.branches(lambda tier: True)
        return stack(
            (rows[:, self._shown] for branch in branches for rows in self._unranked(branch, seen)),
            len(self._shown),
        )

    def count(self) -> int:
        return int(self.share_of_count())

    def share_of_count(self) -> Fraction:
        total, seen = Fraction(), SeenRows()
        for branch in self.branches(lambda tier: True):
            counted = self._count_without_listing(branch)
            total += sum(map(len, self._unranked(branch, seen))) if counted is None else counted
        return total

    def _count_without_listing(self, branch: Branch) -> Fraction | None:
        """Mirror images may be matches of different branches, so only the sum over them is whole."""
        pattern, engine, exclusion = branch.pattern, self.search.engine, self.exclusion
        if (
            self.projects
            or branch.accepts is not None
            or branch.matches is not None
            or self._swaps(branch)
        ):
            return None
        starts = self._starts(pattern)
        if exclusion is None:
            return Fraction(
                engine.count(pattern, starts),
                self.mirrors(branch).size if self.folds_mirrors else 1,
            )
        if (
            branch.changes or pattern.node_variables != pattern.variables
        ) and not self.symmetry.is_trivial:
            return None
        itself = {
            v: as_ids({id} - {UNBOUND})
            for v, id in exclusion.originals.items()
            if v in pattern.variables
        }
        images = self.mirrors(branch).size
        examples = Fraction(
            0 if self.shard[0] else engine.count(pattern, itself),
            self.mirrors(branch, tuple(itself)).size,
        )
        answers = Fraction(engine.count(pattern, starts), images) - examples
        return answers if self.folds_mirrors else answers * images

    def stream(self) -> Iterator[Answer]:
        seen = SeenRows()
        for branch in self.branches(lambda tier: True):
            for rows in self._unranked(branch, seen):
                yield from (self._answer(branch, row, 0.0) for row in rows)

    def _answer(self, branch: Branch, row: Array, score: float) -> Answer:
        term = self.search.view.terms.term
        binding: Binding = {
            v: term(id) for v, id in zip(self.variables, row.tolist(), strict=True) if id != UNBOUND
        }
        triples = unique(
            triple_of(self.search.view, edge, binding) for edge in branch.pattern.edges
        )
        values = tuple(map(binding.get, self.query.variables))
        distance = int(branch.tier[0])
        return Answer(
            names_of(self.query.variables),
            values,
            distance,
            float(score),
            triples,
            self.edits(branch, binding),
        )
