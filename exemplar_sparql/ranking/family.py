"""Ranks, counts or streams the matches of a family of patterns that stand for one query.

A method says which patterns those are, as *branches*, and the rest is done here. An exact query has
one branch. `?x :foundedBy ?y . ?y :almaMater ?z` within one edit also has one in which the second
edge has another predicate, one in which it is missing, and so on. Each branch has a tier, which
ranks before any weight. They come best tier first, so that once the top k is full the later ones
need not be matched at all.

A match is an answer unless it is the example itself (`exclusion`), a mirror image of another
(`symmetry`), refused by its branch, or the same as another in the variables that are shown.

This frame is ours. Each method names its own paper.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial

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

# Under RANK BY none, the first chunk of matches gets this total and each later one gets one less,
# so that the earlier stay ahead. It is all in the tie bits, so the score is still 0.
_FIRST_CHUNK_TOTAL = 1_000_000


@dataclass(frozen=True)
class Branch:
    """One pattern of the family. No binding is a match of two branches."""

    pattern: Pattern
    tier: Tier = (0, 0)
    # Says which rows, over all the query's variables, are answers.
    accepts: Callable[[Rows], Array] | None = None
    # The query's edges that are not kept, each with the edge that stands in for it, if any.
    changes: tuple[tuple[Edge, Edge | None], ...] = ()
    # Some of the pattern's matches, if the method has found them itself. The branch may then come
    # again with others.
    matches: Rows | None = None


class Family:
    """The search for one example, matched exactly. A subclass may add branches that differ from it.

    Attributes:
        variables: The columns of the family's rows. One that a branch lacks is UNBOUND.
        projects: Whether the query shows only some of them.
        folds_mirrors: Whether mirror images are one answer.
        shard: On a worker of a cluster, which share of the starting nodes is this search's, and how
            many shares there are.
    """

    shard = (0, 1)

    def __init__(self, search: Search) -> None:
        query = search.query
        self.search = search
        self.query = query
        self.pattern = query.pattern
        self.variables = self.pattern.variables
        self._shown = self.pattern.columns(query.variables)
        self.projects = len(query.variables) < len(self.variables)
        self.folds_mirrors = (
            query.form == "like" and not query.projected and not search.options.symmetric
        )

    # What a method overrides

    def branches(self, admits: Callable[[Tier], bool]) -> Iterator[Branch]:
        """Best tier first. Those whose tier `admits` refuses may be left out."""
        yield Branch(self.pattern)

    def explain(self) -> Iterator[str]:
        """The pattern and its join order. A method puts its own lines first."""
        return describe_pattern(self.search, self.pattern)

    def edits(self, branch: Branch, binding: Binding) -> tuple[Edit, ...]:
        """How a match of the branch differs from the query."""
        return ()

    # Which matches are answers

    @cached_property
    def symmetry(self) -> Symmetry:
        shown = self.variables if self.query.projected else self.query.variables
        return Symmetry(self.pattern, shown, self.search.budget)

    @cached_property
    def exclusion(self) -> Exclusion | None:
        """What recognises the example among the matches, if it is to be left out."""
        if not self.query.originals or self.search.options.include_example:
            return None
        return Exclusion(self.search, self.variables, self.symmetry)

    def mirrors(self, branch: Branch, fixed: tuple[Variable, ...] = ()) -> Mirrors:
        """Those of the branch's answers, under the symmetries that leave `fixed` in place."""
        shown = self._shown_in(branch)
        nodes = [variable for variable in shown if variable in branch.pattern.nodes]
        return self.symmetry.mirrors(nodes, fixed, closed=shown)

    def wanted(self, branch: Branch) -> tuple[Variable, ...] | None:
        """The variables whose bindings tell the branch's answers apart; None for all."""
        if not self.projects or branch.accepts is not None or self._predicate_swaps(branch):
            return None
        return self._shown_in(branch)

    def _shown_in(self, branch: Branch) -> tuple[Variable, ...]:
        """The variables that the query shows and the branch binds."""
        bound = branch.pattern.variables
        return tuple(variable for variable in self.query.variables if variable in bound)

    def _pattern_to_match(self, branch: Branch) -> Pattern:
        """The branch's pattern, with the conditions that fold mirror images if they apply."""
        if not self.folds_mirrors:
            return branch.pattern
        return replace(branch.pattern, ordered=self.mirrors(branch).ordered)

    def _cutoff(self, branch: Branch) -> Cutoff:
        return Cutoff(
            wanted=self.wanted(branch),
            rejectable=self.exclusion.nodes if self.exclusion else frozenset(),
        )

    def _predicate_swaps(self, branch: Branch) -> list[list[int]]:
        """The symmetries that move only predicate variables, as orders of columns.

        Those variables may take the same term, so no strict order between them picks one of the
        mirror images. Instead, each row is compared with its images.
        """
        if not self.folds_mirrors:
            return []
        predicates = [v for v in self._shown_in(branch) if v not in self.pattern.nodes]
        if len(predicates) < 2:
            return []
        nodes = [v for v in self.query.variables if v in branch.pattern.nodes]
        images = self.symmetry.permutations(predicates, fixed=nodes)
        return [self.pattern.columns(image.get(v, v) for v in self.variables) for image in images]

    def _shard_candidates(self, pattern: Pattern) -> dict[Variable, Ids]:
        """This shard's nodes for one variable of the rarest edge; nothing if there is one shard.

        They are dealt out by a checksum of their text, which is the same on every worker.
        """
        number, shards = self.shard
        if shards == 1:
            return {}
        view = self.search.view
        open_edges = [edge for edge in pattern.edges if edge.variables]
        rarest = min(open_edges, key=lambda edge: edge_usage(view, edge).triples)
        usage = edge_usage(view, rarest)

        def distinct_nodes(variable: Variable) -> float:
            if variable not in rarest.ends:
                return 0
            return usage.sources(variable == rarest.subject)

        start = max(rarest.variables, key=distinct_nodes)
        nodes = stack(self.search.engine.project(Pattern((rarest,)), [start]), 1)[:, 0]
        return {start: np.sort(nodes[view.terms.ties(nodes) % shards == number])}

    def _all_matches(self, branch: Branch) -> Iterator[Rows]:
        """This shard's matches of the branch, whatever they weigh."""
        engine = self.search.engine
        pattern = self._pattern_to_match(branch)
        cutoff = self._cutoff(branch)
        candidates = self._shard_candidates(pattern)
        if branch.matches is not None:
            # No engine sees these, so the shard and the order are applied here.
            rows = branch.matches
            for variable, nodes in candidates.items():
                rows = rows[among(rows[:, pattern.variables.index(variable)], nodes)]
            is_ordered = in_order(self.search.view.terms, pattern.ordered, pattern.variables, rows)
            return iter([rows[is_ordered]])
        if cutoff.wanted is None:
            return engine.match(pattern, candidates)
        return engine.search(pattern, cutoff, candidates)

    def _answer_rows(self, branch: Branch, matches: Iterator[Rows]) -> Iterator[Rows]:
        """The matches that are answers, over all the query's variables."""
        columns = self.pattern.columns(branch.pattern.variables)
        swaps = self._predicate_swaps(branch)
        for chunk in matches:
            rows = np.full((len(chunk), len(self.variables)), UNBOUND, np.int32)
            rows[:, columns] = chunk
            if self.exclusion is not None:
                rows = rows[~self.exclusion.is_example(rows)]
            for swap in swaps:
                # Keep a row unless its image sorts first. Keys compare only within one call.
                both = np.concatenate([rows[:, self._shown], rows[:, swap][:, self._shown]])
                keys = row_keys(self.search.view.terms.ranks(both))
                rows = rows[keys[: len(rows)] <= keys[len(rows) :]]
            if branch.accepts is not None and len(rows):
                rows = rows[branch.accepts(rows)]
            if len(rows):
                yield rows

    def _build_answer(self, branch: Branch, row: Array, score: float) -> Answer:
        view = self.search.view
        binding: Binding = {
            variable: view.terms.term(id)
            for variable, id in zip(self.variables, row.tolist(), strict=True)
            if id != UNBOUND
        }
        triples = unique(triple_of(view, edge, binding) for edge in branch.pattern.edges)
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

    # Ranking

    def leaderboard(self) -> Leaderboard:
        """An empty one, on which rows that show the same terms are one answer."""
        width = len(self.variables)
        if not self.projects:
            return Leaderboard(self.search, width)
        return Leaderboard(self.search, width, identities=[lambda rows: rows[:, self._shown]])

    def results(self) -> Results:
        return self.present(*self.ranked())

    def ranked(self) -> tuple[Entries, list[Branch], float]:
        """The best answers, the branches that are their sources, and the unit of their weights."""
        search = self.search
        board = self.leaderboard()
        sources: list[Branch] = []
        unit = 1.0  # in case the time runs out before there are weights
        with board.collecting():
            weights = weights_for(search)
            unit = weights.unit
            for branch in self.branches(board.admits):
                search.budget.check()
                if self._can_improve(board, branch.tier):
                    sources.append(replace(branch, matches=None))
                    self._rank(branch, len(sources) - 1, board, weights)
        return board.standings(), sources, unit

    def present(self, best: Entries, found: list[Branch], unit: float) -> Results:
        """Makes results of what `ranked` gives."""
        scores = best.mean * unit

        def answer_at(place: int) -> Answer:
            return self._build_answer(found[best.source[place]], best.rows[place], scores[place])

        def sparql() -> list[str]:
            with_answers = [found[source].pattern for source in unique(best.source.tolist())]
            return [
                to_sparql(pattern, self.query.variables, self.query.prefixes)
                for pattern in unique([self.pattern, *with_answers])
            ]

        return self.search.results(len(best), answer_at, sparql)

    def _can_improve(self, board: Leaderboard, tier: Tier) -> bool:
        if tier == board.last_tier:
            # Only weight can displace an answer of the same tier.
            return ranking_of(self.search) != "none"
        return board.admits(tier)

    def _rank(self, branch: Branch, source: int, board: Leaderboard, weights: Weights) -> None:
        """Adds the branch's answers to the board, or at least all that can enter it."""
        pattern = self._pattern_to_match(branch)
        cutoff = self._cutoff(branch)
        if branch.matches is not None:
            matches = self._all_matches(branch)
        elif ranking_of(self.search) == "none" and board.limit is not None:
            self._take_first(branch, self.search.engine.search(pattern, cutoff), source, board)
            return
        elif board.limit is None and cutoff.wanted is None:
            # Every match is needed, so bounds would save nothing.
            matches = self.search.engine.match(pattern, self._shard_candidates(pattern))
        else:
            floor = partial(board.floor, branch.tier)
            candidates = self._shard_candidates(pattern)
            matches = best_matches(self.search.engine, pattern, weights, floor, cutoff, candidates)
        constants = ids_of(self.search.view.terms, pattern.constants)
        for rows in self._answer_rows(branch, matches):
            nodes = node_rows(pattern, rows, self.variables, constants)
            total, size = weights.totals(nodes, pattern.is_injective)
            board.add(rows, branch.tier, total, size, source)

    def _take_first(
        self, branch: Branch, matches: Iterator[Rows], source: int, board: Leaderboard
    ) -> None:
        """Fills the board with the first answers that are found, for when any will do."""
        for number, rows in enumerate(self._answer_rows(branch, matches)):
            total = np.full(len(rows), max(_FIRST_CHUNK_TOTAL - number, 0))
            board.add(rows, branch.tier, total, np.ones(len(rows), int), source)
            if board.is_full:
                return

    # Listing and counting, without ranking

    def stream(self) -> Iterator[Answer]:
        """Every answer as it is found, with a score of 0."""
        seen = SeenRows()
        for branch in self._all_branches():
            for rows in self._unranked(branch, seen):
                for row in rows:
                    yield self._build_answer(branch, row, 0.0)

    def projections(self) -> Rows:
        """Every answer, as a row over the variables that the query shows."""
        seen = SeenRows()
        chunks = []
        for branch in self._all_branches():
            chunks += [rows[:, self._shown] for rows in self._unranked(branch, seen)]
        return stack(chunks, len(self._shown))

    def count(self) -> int:
        return int(self.share_of_count())

    def share_of_count(self) -> Fraction:
        """This shard's part of the count.

        A match counts for 1/n if it is one of n mirror images. Those may fall to different shards
        and branches, so only the sum over all of them is whole.
        """
        total = Fraction()
        seen = SeenRows()
        for branch in self._all_branches():
            counted = self._count_without_listing(branch)
            if counted is None:
                total += sum(map(len, self._unranked(branch, seen)))
            else:
                total += counted
        return total

    def _all_branches(self) -> Iterator[Branch]:
        return self.branches(lambda tier: True)

    def _unranked(self, branch: Branch, seen: SeenRows) -> Iterator[Rows]:
        """The branch's answers, but for those that show the same terms as one that was seen."""
        for rows in self._answer_rows(branch, self._all_matches(branch)):
            yield rows[seen.new(rows[:, self._shown])] if self.projects else rows

    def _count_without_listing(self, branch: Branch) -> Fraction | None:
        """The branch's share from the engine's counts, or None if its rows have to be looked at."""
        pattern = branch.pattern
        engine = self.search.engine
        exclusion = self.exclusion
        if (
            self.projects
            or branch.accepts is not None
            or branch.matches is not None
            or self._predicate_swaps(branch)
        ):
            return None
        candidates = self._shard_candidates(pattern)
        if exclusion is None:
            matches = engine.count(pattern, candidates)
            return Fraction(matches, self.mirrors(branch).size if self.folds_mirrors else 1)

        # The example is subtracted as the matches in which each example node is itself. That
        # accounts for its mirror images only if they are matches of this branch that permute nodes.
        has_predicate_variables = pattern.node_variables != pattern.variables
        if (branch.changes or has_predicate_variables) and not self.symmetry.is_trivial:
            return None
        as_itself = {
            variable: as_ids({id} - {UNBOUND})
            for variable, id in exclusion.originals.items()
            if variable in pattern.variables
        }
        images = self.mirrors(branch).size
        is_first_shard = self.shard[0] == 0  # it subtracts for all of them
        example_matches = engine.count(pattern, as_itself) if is_first_shard else 0
        examples = Fraction(example_matches, self.mirrors(branch, fixed=tuple(as_itself)).size)
        answers = Fraction(engine.count(pattern, candidates), images) - examples
        return answers if self.folds_mirrors else answers * images
