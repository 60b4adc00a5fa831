"""GQBE (Jayaram et al. 2015): ranks tuples by the structure that they match, then by content.

The heaviest edges around the example make the *maximal query graph* (3.1). A tuple's structure
score is the weight of the heaviest part of that graph which it matches. The first stage keeps the
tuples of the best structure score, and the second adds their content score and sorts again (5.2).

For (Jerry Yang, Yahoo!), the graph may say that a founder studied at some university. Every founder
who studied anywhere gets that edge's weight, and those who studied at Stanford get more.

The paper's edge "labels" are our predicates.
"""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from pyoxigraph import NamedNode

from ...meaning.wording import says_something
from ...model.answer import Edit
from ...model.pattern import Pattern, unique
from ...model.rows import Array
from .content import ContentScorer
from .lattice import Lattice, explore
from .matching import LatticeMatcher
from .task import Found, Ranking, Task

# The paper's k': how many tuples the first stage keeps. More gives the content score more to
# choose from, and takes longer. The paper found about 100 the most accurate for a top 10 to 25.
_SHORTLIST = 100
# How many shared edges, and how many lacking ones, an answer names.
_SHOWN_EDGES = 3


@dataclass
class _ShortlistedTuple:
    # Its place in the matcher's tuples.
    number: int
    # The heaviest query graph that it matches.
    graph: int
    score: float
    # The pattern of each component of that graph, with its best match.
    matches: list[tuple[Pattern, Array]] = field(default_factory=list)


def rank(task: Task) -> Ranking:
    """The best `task.wanted` rows, with the queries behind them."""
    maximal_graph = task.query_graph(task.examples)
    matcher = LatticeMatcher(task, maximal_graph)
    shortlist = _best_by_structure(task, matcher)
    scorer = ContentScorer(task, maximal_graph, matcher.weights)
    with task.search.budget.keeping_partial_results():
        _add_content_scores(shortlist, matcher, scorer)

    # Rounded, so that equal sums tie whatever the order of their terms.
    scores = np.array([entry.score for entry in shortlist]).round(9)
    order = np.argsort(-scores, kind="stable")[: task.wanted]
    best = [shortlist[place] for place in order.tolist()]
    answers = [_answer(task, matcher, entry) for entry in best]
    graphs = unique(entry.graph for entry in best)
    if not graphs:
        graphs = (matcher.lattice.top,)
    return Ranking(answers, [matcher.pattern(graph) for graph in graphs])


def _best_by_structure(task: Task, matcher: LatticeMatcher) -> list[_ShortlistedTuple]:
    lattice = matcher.lattice
    size = max(_SHORTLIST, task.wanted)
    best = explore(lattice, matcher.evaluate, len(matcher.tuples), size, task.search.budget)
    return [_ShortlistedTuple(number, graph, lattice.score(graph)) for number, graph in best]


def _add_content_scores(
    shortlist: list[_ShortlistedTuple], matcher: LatticeMatcher, scorer: ContentScorer
) -> None:
    """Components are independent, so each is scored once, for all the tuples that have it."""
    by_component = defaultdict(list)
    for entry in shortlist:
        for component in matcher.components(entry.graph):
            by_component[component].append(entry)
    for component, entries in by_component.items():
        pattern = matcher.pattern(component)
        tuples = matcher.tuples[[entry.number for entry in entries]]
        for entry, best in zip(entries, scorer.best_matches(pattern, tuples), strict=True):
            entry.score += best.credit
            entry.matches.append((pattern, best.match))


def _answer(task: Task, matcher: LatticeMatcher, entry: _ShortlistedTuple) -> Found:
    lattice = matcher.lattice
    row = tuple(matcher.tuples[entry.number].tolist())
    triples = unique(
        triple for pattern, match in entry.matches for triple in task.triples(pattern, match)
    )
    shares = _edits(task, lattice, row, "shares", entry.graph)
    lacks = _edits(task, lattice, row, "lacks", lattice.top & ~entry.graph)
    return Found(row, float(entry.score), triples, shares + lacks)


def _edits(
    task: Task, lattice: Lattice, row: tuple[int, ...], kind: str, edges: int
) -> tuple[Edit, ...]:
    """Says that the row "shares" or "lacks" the heaviest of those edges that touch an entity."""
    # Edges that read the same are named once.
    by_words = {}
    for edge in lattice.edges_of(edges):
        touches_entity = not set(edge.ends).isdisjoint(task.columns)
        if touches_entity and says_something(edge) and isinstance(edge.predicate, NamedNode):
            by_words[task.words([edge], row)] = (edge.predicate, edge)
    edits = []
    for words, (predicate, edge) in list(by_words.items())[:_SHOWN_EDGES]:
        found = predicate if kind == "shares" else None
        edits.append(Edit(kind, predicate, found, f"{kind} {words}", (edge,)))
    return tuple(edits)
