"""The plan of a batch in words. Queries are numbered from 0, as their results are."""

from collections.abc import Iterator, Sequence

from ...language.writer import edge_words
from ...meaning.lexicon import Lexicon
from ...model.errors import listing, plural
from ...ranking.explanation import Explanation
from .containment import MapGroup, MapNode
from .costs import benefit_of


def describe_batch(
    size: int, groups: Sequence[MapGroup], alone: int, lexicon: Lexicon
) -> Explanation:
    """The plan for `size` texts, of which `alone` run outside the groups."""
    lines = [f"Method: a batch of {size:,}, in {plural(len(groups), 'group')} and {alone:,} alone"]
    for number, group in enumerate(groups, 1):
        lines.extend(_describe_group(number, group, lexicon))
    return Explanation("\n".join(lines))


def _describe_group(number: int, group: MapGroup, lexicon: Lexicon) -> Iterator[str]:
    yield f"\nGroup {number}, in the order of execution:"
    names = _node_names(number, group)
    for node in group:
        line = f"  {names[node]}: {plural(len(node.graph.arcs), 'edge')}"
        if node.parents:
            parents = [names[parent] for parent in node.parents]
            line += f", contains {listing(parents, 'and')}"
        if benefit_of(node).is_worthwhile:
            line += "; cached unless it has too many matches"
        yield line
        if not node.queries:  # the user has not seen a common part, so it is spelled out
            for edge in node.graph.pattern(lexicon.view.terms).edges:
                yield f"      {edge_words(edge, lexicon.short)}"


def _node_names(number: int, group: MapGroup) -> dict[MapNode, str]:
    names = {}
    common_parts = 0
    for node in group:
        if node.queries:
            names[node] = f"query {listing(map(str, node.queries), 'and')}"
        else:
            common_parts += 1
            names[node] = f"common part {number}.{common_parts}"
    return names
