"""Has the endpoint weigh some nodes, by the definitions of `ranking/relevance.py`.

It sends back a few numbers for each node, and none of its facts. A busy node is weighed by its
first edges only.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from pyoxigraph import Literal, NamedNode

from ...index.live.batches import PART, number
from ...index.live.bounded import BoundedView
from ...model.rows import Array, as_ids
from ...model.terms import Term
from ...ranking.relevance import likeness_by_counts, relevance_by_likeness

# The edges of a node, in each direction, that are compared with those of the named nodes.
COMPARED_EDGES = 1_000
# The named nodes that they are compared with. Each takes the endpoint a look-up for every edge.
MOST_ANCHORS = 6


def by_degree(view: BoundedView, nodes: Sequence[Term]) -> dict[Term, float]:
    degrees = view.degrees(as_ids(map(view.terms.id, nodes)))
    return dict(zip(nodes, degrees.tolist(), strict=True))


def by_similarity(
    view: BoundedView, nodes: Sequence[Term], named: Sequence[Term], ignored: Sequence[NamedNode]
) -> dict[Term, float]:
    """Raises QueryTimeout or Refusal if the endpoint does not answer."""
    anchors = list(filter(view.store.can_name, named))[:MOST_ANCHORS]
    everyone = list(dict.fromkeys([*anchors, *nodes]))
    counts = sum(_counts(view, everyone, anchors, way, ignored) for way in (True, False))
    steps, facts, *with_anchors = np.transpose(counts)
    likeness = np.zeros(len(everyone))
    for place in range(len(anchors)):
        common, shared = with_anchors[2 * place : 2 * place + 2]
        own = likeness_by_counts(common, (steps, steps[place]), shared, (facts, facts[place]))
        likeness = np.maximum(likeness, own)
    weights = dict(zip(everyone, relevance_by_likeness(likeness, facts).tolist(), strict=True))
    return weights | dict.fromkeys(named, 0.0)


def _counts(
    view: BoundedView,
    nodes: Sequence[Term],
    anchors: Sequence[Term],
    outgoing: bool,
    ignored: Sequence[NamedNode],
) -> Array:
    """For each node: its steps and facts, and then those that it shares with each anchor."""
    batcher = view.batcher

    def is_possible(node: Term) -> bool:
        return view.store.can_name(node) and not (outgoing and isinstance(node, Literal))

    def has(anchor: Term, value: str) -> str:
        ends = batcher.spell(anchor), value
        subject, target = ends if outgoing else ends[::-1]
        return f"IF(EXISTS {{ {subject} ?p {target} }}, 1, 0)" if is_possible(anchor) else "0"

    pieces: dict[str, str] = defaultdict(str)
    for n, anchor in enumerate(anchors):
        pieces["facts"] += f" BIND({has(anchor, '?x')} AS ?fact{n})"
        pieces["by step"] += f" (SUM(?fact{n}) AS ?shared{n})"
        pieces["steps"] += f" BIND({has(anchor, '?any')} AS ?step{n})"
        pieces["by node"] += f" (SUM(?step{n}) AS ?common{n}) (SUM(?shared{n}) AS ?both{n})"
    kept = f"FILTER(?p NOT IN ({batcher.listed(ignored)}))" if ignored else ""

    def summary(union: str) -> str:
        by_step = (
            f"SELECT {PART} ?p (COUNT(*) AS ?fan){pieces['by step']} "
            f"{{ {union} {kept}{pieces['facts']} }} GROUP BY {PART} ?p"
        )
        return (
            f"SELECT {PART} (COUNT(*) AS ?steps) (SUM(?fan) AS ?facts){pieces['by node']} "
            f"{{ {{ {by_step} }}{pieces['steps']} }} GROUP BY {PART}"
        )

    places = [place for place, node in enumerate(nodes) if is_possible(node)]
    parts = [view.around(nodes[place], outgoing, COMPARED_EDGES) for place in places]
    counts = np.zeros((len(nodes), 2 + 2 * len(anchors)))
    for place, sample in zip(places, batcher.summaries(parts, summary), strict=True):
        if sample.has_failed:
            raise batcher.failures[-1]
        for row in sample.rows:
            counts[place] = list(map(number, row))
    return counts
