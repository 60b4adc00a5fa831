"""How relevant a node is to the nodes that a query names, from 0 to 1.

`RANK BY similarity` compares what is around two nodes. A *step* is a predicate with a direction,
and a *fact* is a step with the neighbour that it leads to. Two films that each have only a director
and a genre have the same steps: a Jaccard index of 1. If just the director is the same, they share
one of two facts: a cosine of 1/2. Their likeness is the mean, 3/4.

`RANK BY walk` is personalised PageRank from the named nodes.

These are the second and third weight functions of Lissandrini et al. 2018, section III-D, which
says "labels" for steps. The exact formulas are ours, and are in the manual (docs/language.md).
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..index.view import GraphView
from ..model.errors import QueryError
from ..model.rows import Array, Ids, among, sorted_set
from .context import Search

# A little of the weight goes by a node's number of facts, so that of two nodes that are equally
# like the example the better known comes first. With `_HALF_KNOWN_FACTS` it gets half of that.
_LIKENESS_SHARE = 0.9
_FACTS_SHARE = 0.1
_HALF_KNOWN_FACTS = 20
# PageRank's usual chance of a restart. Each iteration reads every triple, and after 30 of them
# less than 1% of the walks (0.85 ** 30) have yet to restart.
_RESTART = 0.15
_ITERATIONS = 30


def by_similarity(view: GraphView, named: Ids, ignored: Ids) -> Callable[[Ids], Array]:
    """A function that weighs nodes, mostly by their likeness to the most alike named node."""
    named_owners, named_steps, named_facts = _steps_and_facts(view, named, ignored)
    known_steps = sorted_set(named_steps)

    @cache
    def facts_shared_with(node: int) -> Callable[[Ids], Array]:
        return view.shared_facts(node, ignored)

    def weigh(nodes: Ids) -> Array:
        owners, steps, facts = _steps_and_facts(view, nodes, ignored)
        step_counts = np.bincount(owners, minlength=len(nodes))
        # Only the steps that some named node has can be in common.
        is_known = among(steps, known_steps)
        owners = owners[is_known]
        places_in_known = np.searchsorted(known_steps, steps[is_known])
        likeness = np.zeros(len(nodes))
        for place, named_node in enumerate(named.tolist()):
            has_step = among(known_steps, np.sort(named_steps[named_owners == place]))
            common = np.bincount(owners[has_step[places_in_known]], minlength=len(nodes))
            shared = facts_shared_with(named_node)(nodes)
            sizes = (step_counts, has_step.sum()), (facts, named_facts[place])
            likeness = np.maximum(likeness, likeness_by_counts(common, sizes[0], shared, sizes[1]))
        return relevance_by_likeness(likeness, facts)

    return weigh


def likeness_by_counts(
    common_steps: Array, steps: tuple[Array, Array], shared_facts: Array, facts: tuple[Array, Array]
) -> Array:
    """Of some nodes to a named node. `steps` and `facts` have their numbers, and then its own."""
    jaccard = common_steps / np.maximum(steps[0] + steps[1] - common_steps, 1)
    cosine = shared_facts / np.sqrt(np.maximum(facts[0] * facts[1], 1))
    return (jaccard + cosine) / 2


def relevance_by_likeness(likeness: Array, facts: Array) -> Array:
    return _LIKENESS_SHARE * likeness + _FACTS_SHARE * facts / (facts + _HALF_KNOWN_FACTS)


def _steps_and_facts(view: GraphView, nodes: Ids, ignored: Ids) -> tuple[Array, Array, Array]:
    """Every step of the nodes as (place of its node, code), and each node's number of facts."""
    all_owners, steps = [], []
    facts = np.zeros(len(nodes))
    for outgoing in (True, False):
        owners, predicates, counts = view.predicate_counts(nodes, outgoing)
        kept = ~among(predicates, ignored)
        all_owners.append(owners[kept])
        steps.append(predicates[kept].astype(np.int64) * 2 + int(outgoing))
        facts += np.bincount(owners[kept], counts[kept], len(nodes))
    return np.concatenate(all_owners), np.concatenate(steps), facts


def by_random_walk(search: Search, named: Ids) -> Callable[[Ids], Array]:
    """A function that weighs nodes by personalised PageRank, along and against the edges."""
    view = search.view
    if not view.is_local:
        raise QueryError(
            "RANK BY walk needs the whole graph. "
            "Open the endpoint with index=True, or rank otherwise."
        )
    key = ("walk", search.ignored.tobytes())
    if key not in view.memo:
        view.memo[key] = _undirected(view, search.ignored)
    neighbours, degrees = view.memo[key]
    linked = np.flatnonzero(degrees)
    first_neighbours = (np.cumsum(degrees) - degrees)[degrees > 0]
    start = np.bincount(named, minlength=len(view.terms)) / len(named)
    visits = start
    for _ in range(_ITERATIONS):
        search.budget.check()
        # Each node gathers an equal share of the visits of each of its neighbours.
        shares = (visits / np.maximum(degrees, 1)).take(neighbours, mode="clip")
        visits = _RESTART * start
        visits[linked] += (1 - _RESTART) * np.add.reduceat(shares, first_neighbours)
    return lambda nodes: visits[nodes]


def _undirected(view: GraphView, ignored: Ids) -> tuple[Array, Array]:
    """Every node's neighbours in turn, and how many each has."""
    subjects, predicates, objects = view.all_triples()
    kept = ~among(predicates, ignored)
    subjects, objects = subjects[kept], objects[kept]
    owners = np.concatenate([subjects, objects])
    neighbours = np.concatenate([objects, subjects])[np.argsort(owners, kind="stable")]
    return neighbours.astype(np.intp), np.bincount(owners, minlength=len(view.terms))
