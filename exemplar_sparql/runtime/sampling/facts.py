"""The facts that the examples have at some node, and the other nodes that have them too."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from math import log, sqrt
from typing import NamedTuple

from pyoxigraph import NamedNode

from ...index.live.batches import PART, Part, number, union_of
from ...index.live.bounded import BoundedView
from ...methods.inference.priors import CROWDING, FEW_VALUES
from ...model.rows import as_ids
from ...model.terms import Term
from ...model.vocabulary import USUAL_PREFIXES

# The facts that are fetched for one node in one direction, and for all together.
_MOST_FACTS, _MOST_ROWS = 200, 2000
# A lone example's step with more values than this says little, and would crowd out the others.
_CROWDED = 25
# What is supposed of a hidden node, whose steps are not counted.
_SUPPOSED_STEPS = 8
# Peers are looked for by so many facts, among so many holders of each.
_PEER_FACTS, _HOLDERS, _PEERS = 40, 1500, 100
# Each of these belongs to one item, so no other has it.
_STATEMENTS = f"{USUAL_PREFIXES['wd']}statement/"


class Fact(NamedTuple):
    predicate: NamedNode
    outgoing: bool
    value: Term


class Place(NamedTuple):
    """A node of one example: a term, or a variable that the pattern `where` binds."""

    node: Term | str
    where: str = ""


class SharedFact(NamedTuple):
    fact: Fact
    # How many of the examples have it.
    support: int
    # Minus the logarithm of the chance that a random step from an example takes it.
    cost: float


class FactFinder:
    """`ignored` has the predicates of the graph that no fact may have."""

    def __init__(self, view: BoundedView, ignored: Sequence[NamedNode]) -> None:
        self._view = view
        self._batcher = view.batcher
        self._ignored = ignored

    def text(self, node: str, fact: Fact) -> str:
        """The triple pattern which says that the node has the fact."""
        ends = node, self._batcher.spell(fact.value)
        subject, target = ends if fact.outgoing else ends[::-1]
        return f"{subject} {fact.predicate} {target} ."

    def shared(self, groups: Sequence[Sequence[Place]]) -> list[list[SharedFact]]:
        """For each group, the facts of two or more of its places, or of its only one."""
        terms = [p.node for group in groups for p in group if not isinstance(p.node, str)]
        self._view.predicate_counts(as_ids(map(self._view.terms.id, terms)), True)
        profiles = [self._profile(group) for group in groups]
        limit = min(_MOST_FACTS, _MOST_ROWS // max(2 * len(groups), 1))
        asked = [
            (position, outgoing, part)
            for position, group in enumerate(groups)
            for outgoing in (True, False)
            if (part := self._part(group, outgoing, profiles[position], limit))
        ]
        found: list[list[SharedFact]] = [[] for _ in groups]
        samples = self._batcher.samples([part for *_, part in asked])
        for (position, outgoing, _), sample in zip(asked, samples, strict=True):
            steps, fans = profiles[position]
            for predicate, value, support in sample.rows:
                if all(map(self._view.store.can_name, (predicate, value))):
                    fan = fans.get((predicate, outgoing), 1)
                    cost = log(steps * fan) - (1 - CROWDING) * log(min(fan, FEW_VALUES))
                    fact = Fact(predicate, outgoing, value)
                    found[position].append(SharedFact(fact, number(support), cost))
        return [sorted(each, key=lambda f: (-f.support, f.cost, str(f.fact))) for each in found]

    def peers(self, nodes: Sequence[Term]) -> list[dict[Term, float]]:
        """For each node, those that share most of its facts, with a rough likeness up to 1."""
        shared = self.shared([[Place(node)] for node in nodes])
        chosen = [[each.fact for each in varied(own, _PEER_FACTS)] for own in shared]
        parts = [
            Part(
                ("?n", "?shared"),
                union_of(Part(("?n",), self.text("?n", fact), _HOLDERS) for fact in facts),
                _PEERS,
                projection="?n (COUNT(*) AS ?shared)",
                modifiers="GROUP BY ?n ORDER BY DESC(?shared)",
            )
            for facts in chosen
            if facts
        ]
        samples = iter(self._batcher.samples(parts))
        found = []
        for node, facts in zip(nodes, chosen, strict=True):
            rows = next(samples).rows if facts else []
            rows.sort(key=lambda row: (-number(row[1]), str(row[0])))
            found.append({n: sqrt(number(count) / len(facts)) for n, count in rows if n != node})
        return found

    def _profile(self, group: Sequence[Place]) -> tuple[float, dict[tuple[Term, bool], float]]:
        """The mean number of steps of the group's terms, and the mean fan of each step."""
        view = self._view
        nodes = as_ids(view.terms.id(p.node) for p in group if not isinstance(p.node, str))
        fans = defaultdict(list)
        for outgoing in (True, False):
            _, predicates, counts = view.predicate_counts(nodes, outgoing)
            for predicate, count in zip(predicates.tolist(), counts.tolist(), strict=True):
                if view.terms.term(predicate) not in self._ignored:
                    fans[view.terms.term(predicate), outgoing].append(count)
        steps = sum(map(len, fans.values())) / len(nodes) if fans else _SUPPOSED_STEPS
        return max(steps, 1), {step: sum(own) / len(own) for step, own in fans.items()}

    def _part(
        self,
        group: Sequence[Place],
        outgoing: bool,
        profile: tuple[float, dict[tuple[Term, bool], float]],
        limit: int,
    ) -> Part | None:
        edges = []
        for node, where in group:
            if isinstance(node, str):
                edge = f"{node} ?p ?x" if outgoing else f"?x ?p {node}"
                edges.append(Part(("?p", "?x"), self._batcher.then(where, edge), _HOLDERS))
            elif isinstance(node, NamedNode) and self._view.store.can_name(node):
                edges.append(self._view.around(node, outgoing))
        if not edges:
            return None
        barred: list[Term] = list(self._ignored)
        tests = ["!isBlank(?x)", f'!STRSTARTS(STR(?x), "{_STATEMENTS}")']
        if len(edges) == 1:
            barred += [
                p for (p, way), fan in profile[1].items() if way == outgoing and fan > _CROWDED
            ]
        if barred:
            tests.append(f"?p NOT IN ({self._batcher.listed(barred)})")
        return Part(
            ("?p", "?x", "?support"),
            f"{union_of(edges)} FILTER({' && '.join(tests)})",
            limit,
            projection=f"?p ?x (COUNT({PART}) AS ?support)",
            # A literal of a lone example is most often its own, as an id is, so those come last.
            modifiers=(
                f"GROUP BY ?p ?x HAVING (COUNT({PART}) >= {min(len(edges), 2)}) "
                "ORDER BY DESC(?support) ?x"
            ),
        )


def varied(facts: Sequence[SharedFact], most: int) -> list[SharedFact]:
    """Some of the facts: those that most examples have, and among those some of every step."""
    taken: Counter[object] = Counter()
    keys = []
    for each in facts:
        step = each.fact.predicate, each.fact.outgoing, each.support
        is_own = each.support == 1 and not isinstance(each.fact.value, NamedNode)
        keys.append((-each.support, is_own, each.cost + log(1 + taken[step])))
        taken[step] += 1
    return [facts[place] for place in sorted(range(len(facts)), key=keys.__getitem__)[:most]]
