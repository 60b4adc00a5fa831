"""Chooses the conditions to test on the rows of each frame.

They are the facts that the examples share at a node, the absence of a fact that an unlike row has,
and further links between columns. The endpoint counts the frame's rows with each, up to a cap, and
those are kept that are shared, rare and likely.
"""

from collections.abc import Iterator, Sequence
from math import log
from typing import NamedTuple

from pyoxigraph import NamedNode

from ...index.live.bounded import BoundedView
from ...meaning.wording import is_empty_class
from ...methods.inference import priors
from ...methods.inference.conditions import Condition, LinkedTo, Reaches
from ...methods.inference.frames import Frame, Link
from ...methods.inference.sampled import FrameSample
from ...model.limits import ENDPOINT_COUNT
from ...model.pattern import unique
from ...model.terms import Term
from ...model.vocabulary import TYPE_PREDICATES
from .facts import FactFinder, Place, SharedFact, varied
from .linking import Row, Triples
from .writing import FrameWriter

# The wanted rows whose facts are looked at.
_DESCRIBED_ROWS = 6
# The conditions that are counted, for all frames together, and those then tested on one's rows.
_MOST_COUNTED, MOST_TESTED = 190, 32
# The count of a frame with a condition stops here.
_CONDITION_CAP = 20_000


class _Proposal(NamedTuple):
    cost: float
    # The share of the examples that meet it.
    share: float


class ConditionChooser:
    """No condition has one of the `ignored` predicates, or of the `avoided` terms."""

    def __init__(
        self,
        view: BoundedView,
        wanted: Sequence[Row],
        unlike: Sequence[Row],
        ignored: Sequence[NamedNode],
        avoided: Sequence[Term],
    ) -> None:
        self._view = view
        self._batcher = view.batcher
        self._terms = view.terms
        self._wanted = wanted
        self._unlike = unlike
        self._ignored = ignored
        self._avoided = avoided
        self._facts = FactFinder(view, ignored)
        self._writer = FrameWriter(view)

    def samples(self, frames: list[Frame], links: Triples) -> list[FrameSample]:
        """One for each frame, as yet with no witnesses. `links` are among the examples' cells."""
        return self._counted(frames, self._proposals(frames, links))

    def _proposals(self, frames: list[Frame], links: Triples) -> list[dict[Condition, _Proposal]]:
        """For each frame, the conditions that the given rows suggest."""
        wanted = self._wanted[:_DESCRIBED_ROWS]
        unlike = self._unlike[: _DESCRIBED_ROWS // 2]
        keys = [
            (frame, node, rows is not wanted, self._places(frame, node, rows))
            for frame in frames
            for node in frame.required
            for rows in (wanted, *([row] for row in unlike))
        ]
        groups = unique(places for *_, places in keys)
        shared = dict(zip(groups, self._facts.shared(groups), strict=True))
        room = _MOST_COUNTED // len(frames)
        found: dict[Frame, dict[Condition, _Proposal]] = {
            frame: dict(self._further_links(frame, links)) for frame in frames
        }
        for frame, node, is_unlike, places in keys:
            most = max(room // len(frame.required) // (4 * len(unlike) if is_unlike else 1), 2)
            usable = [each for each in shared[places] if self._is_usable(each, len(places))]
            for each in varied(usable, most):
                step = 2 * self._terms.id(each.fact.predicate) + (not each.fact.outgoing)
                test = Reaches((step,), self._terms.id(each.fact.value))
                cost = self._cost(frame, node, each) + priors.NEGATION * is_unlike
                # What the examples share too is no reason for a row to be unwanted.
                if Condition(node, test) not in found[frame]:
                    condition = Condition(node, test, negated=is_unlike)
                    found[frame][condition] = _Proposal(cost, each.support / len(places))
        return list(found.values())

    def _places(self, frame: Frame, node: int, rows: Sequence[Row]) -> tuple[Place, ...]:
        if node < frame.width:
            return unique(Place(cell) for row in rows if (cell := row[node]) is not None)
        spelled = ({c: row[c] for c in frame.columns if c in frame.required} for row in rows)
        return tuple(
            Place(f"?n{node}", self._writer.links(frame.links, given))
            for given in spelled
            if all(cell is not None and self._view.store.can_name(cell) for cell in given.values())
        )

    def _is_usable(self, shared: SharedFact, examples: int) -> bool:
        """To be linked to this very example is no description of it."""
        value = shared.fact.value
        is_own = any(value in row for row in self._wanted)
        is_meant = is_own and examples > 1 and all(value in row for row in self._wanted)
        return value not in self._avoided and (is_meant or not is_own)

    def _cost(self, frame: Frame, node: int, shared: SharedFact) -> float:
        """As `Proposer.shared` has it."""
        cost, fact = shared.cost, shared.fact
        if fact.outgoing and fact.predicate in TYPE_PREDICATES:
            cost += priors.ASPECT * is_empty_class(fact.value)
            if frame.width > 1 and node < frame.width:
                return max(cost + priors.CLASS, 0)
        return cost + log(len(frame.required))

    def _further_links(self, frame: Frame, links: Triples) -> Iterator[tuple[Condition, _Proposal]]:
        known = {way for link in frame.links for way in (link, link.reversed())}
        columns = [column for column in frame.columns if column in frame.required]
        for subject, predicate, target in links:
            for row in self._wanted[:_DESCRIBED_ROWS]:
                ends = [[c for c in columns if row[c] == end] for end in (subject, target)]
                if all(ends) and predicate not in self._ignored:
                    link = Link(ends[0][0], 2 * self._terms.id(predicate), ends[1][0])
                    if link not in known and link.source != link.target:
                        condition = Condition(link.source, LinkedTo(link.step, link.target))
                        yield condition, _Proposal(priors.LINK, 1.0)

    def _counted(
        self, frames: list[Frame], proposals: list[dict[Condition, _Proposal]]
    ) -> list[FrameSample]:
        """Each frame with its size, and with the conditions that are most worth testing."""
        asked = [
            (frame, condition)
            for frame, own in zip(frames, proposals, strict=True)
            for condition in (None, *own)
            if (frame.links if condition is None else not condition.negated)
        ]
        parts = [self._writer.part(f, c, _CONDITION_CAP if c else ENDPOINT_COUNT) for f, c in asked]
        # What could not be counted is taken to be as common as can be.
        counts = {
            key: part.limit if count is None else count
            for key, part, count in zip(asked, parts, self._batcher.counts(parts), strict=True)
        }
        samples = []
        for frame, own in zip(frames, proposals, strict=True):
            size = counts.get((frame, None), self._view.statistics.nodes)
            sizes = {c: counts[frame, c] for c in own if not c.negated}
            # One that has reached the cap is supposed to hold of a good part of the frame.
            sizes = {c: max(n, size // 4) if n == _CONDITION_CAP else n for c, n in sizes.items()}
            worth = {c: self._worth(size, sizes.get(c), *own[c]) for c in own}
            positive = sorted(sizes, key=lambda c: -worth[c])[:MOST_TESTED]
            negative = sorted(own.keys() - sizes.keys(), key=lambda c: (-worth[c], str(c)))
            chosen = [*positive, *negative[: MOST_TESTED // 2]]
            costs = {condition: own[condition][0] for condition in chosen}
            samples.append(FrameSample(frame, size, costs, {c: sizes[c] for c in positive}))
        return samples

    def _worth(self, frame_size: int, size: int | None, cost: float, share: float) -> float:
        """About the score of the query that has just this condition. None is for a negation."""
        if size is None:
            return -cost
        examples = min(len(self._wanted), _DESCRIBED_ROWS)
        more = max(size - share * examples, 0) + 0.2
        has_rows = priors.FEW_ROWS_WEIGHT * log(more / (more + priors.FEW_ROWS))
        rarity = log(max(frame_size, 1) / (size + priors.FEW_ROWS))
        return share**3 * max(examples - 1, 0.5) * rarity + 4 * log(share) + has_rows - cost
