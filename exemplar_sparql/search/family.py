"""Evaluates a family of patterns that stand for one query: ranks, counts or streams their matches."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pyoxigraph import Triple, Variable

from ..engines.space import Cutoff
from ..language.writer import to_sparql
from ..model.answer import Answer, Edit
from ..model.pattern import Edge, Pattern, PredicateSet, unique
from ..model.rows import UNBOUND, Array, Rows, SeenRows, as_ids
from ..model.terms import Node, Term, make_triple
from ..output.results import Results
from .bounded import best_matches
from .context import Search, names_of
from .exclusion import Exclusion
from .leaderboard import Leaderboard, Tier
from .symmetry import Mirrors, Symmetry
from .weights import Weights, ranking_of, weights_for

Binding = dict[Node, Term]


@dataclass(frozen=True)
class Branch:
    """One pattern of the family. No binding is a match of two branches."""

    pattern: Pattern
    tier: Tier = (0, 0)
    # Says which rows, over all the query's variables, are answers.
    accepts: Callable[[Rows], Array] | None = None


class Family(ABC):
    """The search for one example. A subclass says which branches there are, and how they differ from the query."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.query = query = search.query
        self.pattern = query.pattern
        self.variables = self.pattern.variables
        self._shown = self.pattern.columns(query.variables)
        self._projects = len(query.variables) < len(self.variables)
        self.folds_mirrors = query.form == "like" and not query.projected and not search.options.symmetric

    @abstractmethod
    def branches(self, admits: Callable[[Tier], bool]) -> Iterator[Branch]:
        """Best tier first. Those whose tier `admits` refuses may be left out."""

    def edits(self, branch: Branch, binding: Binding) -> tuple[Edit, ...]:
        return ()

    @cached_property
    def symmetry(self) -> Symmetry:
        return Symmetry(
            self.pattern, self.variables if self.query.projected else self.query.variables, self.search.budget
        )

    @cached_property
    def exclusion(self) -> Exclusion | None:
        if not self.query.originals or self.search.options.include_example:
            return None
        return Exclusion(self.search, self.variables, self.symmetry)

    def mirrors(self, branch: Branch, fixed: tuple[Variable, ...] = ()) -> Mirrors:
        shown = [variable for variable in self.query.variables if variable in branch.pattern.node_variables]
        return self.symmetry.mirrors(shown, fixed)

    def wanted(self, branch: Branch) -> tuple[Variable, ...] | None:
        """The variables whose bindings tell the branch's answers apart; None for all."""
        if not self._projects or branch.accepts is not None:
            return None
        return tuple(variable for variable in self.query.variables if variable in branch.pattern.variables)

    def results(self) -> Results:
        search, found = self.search, []
        board = Leaderboard(
            search, len(self.variables), (lambda rows: rows[:, self._shown]) if self._projects else None
        )
        unit = 1.0
        with board.collecting():
            weights = weights_for(search)
            unit = weights.unit
            for branch in self.branches(board.admits):
                if board.admits(branch.tier):
                    found.append(branch)
                    self._rank(branch, len(found) - 1, board, weights)
        best = board.standings()
        scores = best.mean * unit

        def sparql() -> list[str]:
            patterns = [self.pattern, *(found[source].pattern for source in unique(best.source.tolist()))]
            return [to_sparql(pattern, self.query.variables, self.query.prefixes) for pattern in unique(patterns)]

        return search.results(len(best), lambda i: self._answer(found[best.source[i]], best.rows[i], scores[i]), sparql)

    def _rank(self, branch: Branch, source: int, board: Leaderboard, weights: Weights) -> None:
        pattern, cutoff = self._folded(branch), self._cutoff(branch)
        if ranking_of(self.search) == "none" and board.limit is not None:
            # Any answers will do, so the first that are found win.
            for arrival, rows in enumerate(self._answers(branch, self.search.engine.search(pattern, cutoff))):
                board.add(
                    rows, branch.tier, np.full(len(rows), max(1_000_000 - arrival, 0)), np.ones(len(rows), int), source
                )
                if board.is_full:
                    return
            return
        if board.limit is None and cutoff.wanted is None:
            matches = self.search.engine.match(pattern)
        else:
            matches = best_matches(
                self.search.engine, pattern, weights, lambda size: board.floor(branch.tier, size), cutoff
            )
        columns = self.pattern.columns(pattern.node_variables)
        fixed = as_ids(map(self.search.view.terms.id, pattern.constants))
        for rows in self._answers(branch, matches):
            nodes = np.hstack([rows[:, columns], np.broadcast_to(fixed, (len(rows), len(fixed)))])
            board.add(rows, branch.tier, *weights.totals(nodes, pattern.is_injective), source)

    def _folded(self, branch: Branch) -> Pattern:
        return replace(branch.pattern, ordered=self.mirrors(branch).ordered) if self.folds_mirrors else branch.pattern

    def _cutoff(self, branch: Branch) -> Cutoff:
        return Cutoff(wanted=self.wanted(branch), doubtful=self.exclusion.nodes if self.exclusion else frozenset())

    def _answers(self, branch: Branch, matches: Iterator[Rows]) -> Iterator[Rows]:
        """The matches that are answers, over all the query's variables."""
        columns = self.pattern.columns(branch.pattern.variables)
        for found in matches:
            rows = np.full((len(found), len(self.variables)), UNBOUND, np.int32)
            rows[:, columns] = found
            if self.exclusion is not None:
                rows = rows[~self.exclusion.is_example(rows)]
            if branch.accepts is not None and len(rows):
                rows = rows[branch.accepts(rows)]
            if len(rows):
                yield rows

    def _unranked(self, branch: Branch, seen: SeenRows) -> Iterator[Rows]:
        engine, pattern, cutoff = self.search.engine, self._folded(branch), self._cutoff(branch)
        for rows in self._answers(
            branch, engine.match(pattern) if cutoff.wanted is None else engine.search(pattern, cutoff)
        ):
            yield rows[seen.new(rows[:, self._shown])] if self._projects else rows

    def count(self) -> int:
        total, seen = 0, SeenRows()
        for branch in self.branches(lambda tier: True):
            counted = self._count_without_listing(branch)
            total += sum(map(len, self._unranked(branch, seen))) if counted is None else counted
        return total

    def _count_without_listing(self, branch: Branch) -> int | None:
        pattern, engine, exclusion = branch.pattern, self.search.engine, self.exclusion
        if self._projects or branch.accepts is not None:
            return None
        if exclusion is None:
            return engine.count(pattern) // (self.mirrors(branch).size if self.folds_mirrors else 1)
        if pattern is not self.pattern and not self.symmetry.is_trivial:
            return None
        pinned = {
            v: as_ids([id] if id != UNBOUND else []) for v, id in exclusion.originals.items() if v in pattern.variables
        }
        if len(pattern.node_variables) < len(pattern.variables) and not self.symmetry.is_trivial:
            return None
        images = self.mirrors(branch).size
        answers = (
            engine.count(pattern) // images - engine.count(pattern, pinned) // self.mirrors(branch, tuple(pinned)).size
        )
        return answers if self.folds_mirrors else answers * images

    def stream(self) -> Iterator[Answer]:
        seen = SeenRows()
        for branch in self.branches(lambda tier: True):
            for rows in self._unranked(branch, seen):
                yield from (self._answer(branch, row, 0.0) for row in rows)

    def _answer(self, branch: Branch, row: Array, score: float) -> Answer:
        term = self.search.view.terms.term
        binding: Binding = {v: term(id) for v, id in zip(self.variables, row.tolist(), strict=True) if id != UNBOUND}
        triples = unique(self.triple(edge, binding) for edge in branch.pattern.edges)
        values = tuple(map(binding.get, self.query.variables))
        distance = int(branch.tier[0])
        return Answer(
            names_of(self.query.variables), values, distance, float(score), triples, self.edits(branch, binding)
        )

    def triple(self, edge: Edge, binding: Binding) -> Triple:
        """The data triple that matches an edge. Of several predicates, the first in order of text."""
        subject, target = (binding[end] if isinstance(end, Variable) else end for end in edge.ends)
        if not isinstance(edge.predicate, PredicateSet):
            return make_triple(subject, binding.get(edge.predicate, edge.predicate), target)
        terms, wanted = self.search.view.terms, edge.predicate
        linking = map(
            terms.term, self.search.view.links(as_ids([terms.id(subject)]), as_ids([terms.id(target)]))[1].tolist()
        )
        return make_triple(
            subject, min((p for p in linking if (p in wanted.members) != wanted.negated), key=str), target
        )
