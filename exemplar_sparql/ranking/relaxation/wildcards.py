"""WCED (Shao et al. 2021, IV-E): a family of wildcard and relaxed patterns, each matched by the engine."""

from collections.abc import Callable, Iterator
from itertools import combinations, product

from ...engines.base import Engine
from ...engines.planning import edge_usage
from ...model.pattern import Edge, Pattern, components
from .shapes import Fate, Shape

ShapeMaker = Callable[[tuple[Fate, ...]], Shape | None]


class WildcardFamily:
    def __init__(self, engine: Engine, pattern: Pattern, shape_of: ShapeMaker) -> None:
        self._engine = engine
        self._pattern = pattern
        self._shape_of = shape_of
        self._matching: dict[frozenset[Edge], bool] = {}

    def shapes(self, distance: int) -> Iterator[Shape]:
        """The valid shapes of this distance that have a match."""
        edges = self._pattern.edges
        hopeless = [edge for edge in edges if not edge_usage(self._engine.view, edge).triples]
        if len(hopeless) > distance:
            return
        for chosen in combinations(
            [edge for edge in edges if edge not in hopeless], distance - len(hopeless)
        ):
            self._engine.budget.check()
            edited = [*hopeless, *chosen]
            if not self._could_match([edge for edge in edges if edge not in edited]):
                continue
            for fates in product((Fate.RELABELLED, Fate.DROPPED), repeat=distance):
                fate_of = dict(zip(edited, fates, strict=True))
                shape = self._shape_of(tuple(fate_of.get(edge, Fate.KEPT) for edge in edges))
                if shape is not None and (not distance or self._engine.exists(shape.pattern)):
                    yield shape

    def _could_match(self, kept: list[Edge]) -> bool:
        """Whether each connected part of the kept edges has a match. Parts recur across the family."""
        for nodes in components(edge.ends for edge in kept):
            part = [edge for edge in kept if edge.subject in nodes]
            if (key := frozenset(part)) not in self._matching:
                failed = any(
                    not matched and known <= key for known, matched in self._matching.items()
                )
                self._matching[key] = not failed and self._engine.exists(self._pattern.part(part))
            if not self._matching[key]:
                return False
        return True
