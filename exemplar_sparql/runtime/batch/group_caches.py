"""Which cached matches each node of a group can use, and when they are freed.

A node uses its nearest ancestors that are cached. In the chain ab ── abc ── abcd, if only ab is
cached, then abc hands that cache down, and it is freed when abcd is done. If abc is cached too, it
takes the place of ab, which is freed at once. The paper caches every parent (Algorithm 1); handing
down is ours, because our cost check leaves some parents uncached.
"""

from .caching import CachedMatches
from .containment import MapGroup, MapNode, identity
from .isomorphism import Embedding
from .joint import Cover


class GroupCaches:
    """For each node, in the order of execution: `begin`, perhaps `add`, and then `finish`."""

    def __init__(self, group: MapGroup) -> None:
        self._cached: dict[MapNode, CachedMatches] = {}
        self._children_left = {node: len(node.children) for node in group}
        # For each node that is running or has children left: the cached nodes that it can use,
        # with how each embeds in it.
        self._usable: dict[MapNode, dict[MapNode, Embedding]] = {}

    @property
    def nbytes(self) -> int:
        return sum(cached.nbytes for cached in self._cached.values())

    def begin(self, node: MapNode) -> None:
        """The node inherits the caches of its parents."""
        usable = {}
        for parent, parent_in_node in node.parents.items():
            for ancestor, ancestor_in_parent in self._usable[parent].items():
                usable[ancestor] = _composed(ancestor_in_parent, parent_in_node)
        self._usable[node] = usable

    def add(self, node: MapNode, matches: CachedMatches) -> None:
        """The node's own matches take the place of all that it inherited."""
        self._cached[node] = matches
        self._usable[node] = {node: identity(node.graph)}

    def covers_of_node(self, node: MapNode) -> list[Cover]:
        """The caches that the node can use, embedded in its graph."""
        return [
            Cover(ancestor.graph, ancestor_in_node, self._cached[ancestor])
            for ancestor, ancestor_in_node in self._usable[node].items()
        ]

    def covers_of_query(self, node: MapNode, position: int) -> list[Cover]:
        """The same, embedded in one of the node's queries, which has its own numbering."""
        node_in_query = node.queries[position]
        return [
            Cover(ancestor.graph, _composed(in_node, node_in_query), self._cached[ancestor])
            for ancestor, in_node in self._usable[node].items()
        ]

    def finish(self, node: MapNode) -> None:
        """Frees the caches that no later node can use."""
        for parent in node.parents:
            self._children_left[parent] -= 1
        for finished in (node, *node.parents):
            if self._children_left[finished] == 0:
                del self._usable[finished]
        for owner in list(self._cached):
            if not any(owner in usable for usable in self._usable.values()):
                del self._cached[owner]


def _composed(first: Embedding, second: Embedding) -> Embedding:
    return {node: second[image] for node, image in first.items()}
