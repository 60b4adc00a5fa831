"""The predicates that carry a meaning on, and so make the best inserted steps. This is ours.

Who was born in Zurich was born in Switzerland, since Zurich has one country. Who was born in France
was not, though France has diplomatic relations with it. A predicate is a *carrier* if it is
transitive, as the hierarchies are, or if it is nearly functional and not symmetric.
"""

from pyoxigraph import NamedNode

from ...index.statistics import Usage
from ...index.view import GraphView
from ...meaning.schema import Schema

# The most objects that a subject of a nearly functional predicate has, on average.
_MOST_OBJECTS = 1.5
# How many subjects are looked at, to tell whether a predicate is symmetric.
_SAMPLE = 100


def carriers(view: GraphView, schema: Schema) -> frozenset[NamedNode]:
    if "carriers" not in view.memo:
        found = set()
        for id, usage in view.statistics.predicates.items():
            predicate = view.terms.term(id)
            if schema.is_symmetric(predicate):
                continue
            is_functional = usage.fan(outgoing=True) <= _MOST_OBJECTS
            if schema.is_transitive(predicate) or (
                is_functional and not _is_mostly_mutual(view, id, usage)
            ):
                found.add(predicate)
        view.memo["carriers"] = frozenset(found)
    return view.memo["carriers"]


def _is_mostly_mutual(view: GraphView, predicate: int, usage: Usage) -> bool:
    """Whether at least half of its edges also run the other way."""
    if 2 * usage.objects < usage.subjects:  # too few objects for that, so the data is spared
        return False
    subjects = view.ends(predicate, True)
    sample = subjects[view.terms.ranks(subjects).argsort()[:_SAMPLE]]
    forth, back = (
        set(zip(edges.places.tolist(), edges.neighbours.tolist(), strict=True))
        for edges in (view.edges(sample, outgoing, predicate) for outgoing in (True, False))
    )
    return 2 * len(forth & back) >= len(forth)
