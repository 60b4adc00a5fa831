"""The symmetries of a pattern: permutations of its variables that keep its edges, fixed terms and filters."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from pyoxigraph import Variable

from ..language.tokens import CLOSING, OPENING
from ..model.budget import Budget
from ..model.pattern import Filter, Pattern

# Something that a symmetry must keep: a label, and the variables that it holds between.
Fact = tuple[Hashable, tuple[Variable, ...]]
Allowed = Mapping[Variable, Collection[Variable]]


class Mirrors(NamedTuple):
    """Of each `size` bindings that are mirror images, exactly one satisfies `ordered` (Grochow and Kellis 2007)."""

    ordered: tuple[tuple[Variable, Variable], ...] = ()
    size: int = 1


class Symmetry:
    """A symmetry also keeps the variables that are `shown` apart from the others."""

    def __init__(self, pattern: Pattern, shown: Collection[Variable], budget: Budget) -> None:
        self._variables = pattern.variables
        self._budget = budget
        self._facts = set(_facts(pattern))
        self._around: dict[Variable, list[Fact]] = defaultdict(list)
        for fact in self._facts:
            for variable in set(fact[1]):
                self._around[variable].append(fact)
        self._peers = self._refine(
            {variable: int(variable in shown) for variable in self._variables}
        )

    @cached_property
    def is_trivial(self) -> bool:
        return self.mirrors(self._variables).size == 1

    def mirrors(
        self,
        bound: Sequence[Variable],
        fixed: Collection[Variable] = (),
        closed: Collection[Variable] = (),
    ) -> Mirrors:
        """For bindings of `bound` to distinct terms, under the symmetries that keep `fixed` and permute `closed`."""
        allowed: dict[Variable, Collection[Variable]] = dict.fromkeys(closed, frozenset(closed))
        allowed |= dict.fromkeys(bound, frozenset(bound))
        allowed |= {variable: (variable,) for variable in fixed}
        ordered, size = [], 1
        for place, variable in enumerate(bound):
            later = [
                v
                for v in bound[place + 1 :]
                if v in self._peers[variable] and v in allowed[variable]
            ]
            orbit = [
                v for v in later if v not in fixed and self.exists({**allowed, variable: (v,)})
            ]
            ordered += [(variable, other) for other in orbit]
            size *= len(orbit) + 1
            allowed[variable] = (variable,)
        return Mirrors(tuple(ordered), size)

    def permutations(
        self, moved: Sequence[Variable], fixed: Collection[Variable]
    ) -> list[dict[Variable, Variable]]:
        """The ways, but for the identity, in which symmetries that keep `fixed` permute `moved`."""
        found: list[dict[Variable, Variable]] = [{}]
        for variable in moved:
            grown = [
                {**image, variable: to}
                for image in found
                for to in moved
                if to not in image.values()
            ]
            found = [i for i in grown if self.exists({v: (i.get(v, v),) for v in (*fixed, *i)})]
        return [image for image in found if any(variable != to for variable, to in image.items())]

    def exists(self, allowed: Allowed) -> bool:
        """Whether some symmetry takes each of these variables to one that is allowed for it."""
        options = {
            v: [w for w in self._peers[v] if v not in allowed or w in allowed[v]]
            for v in self._variables
        }
        image: dict[Variable, Variable] = {}
        order = self._connected_order(
            min(
                options,
                key=lambda variable: len(options[variable]) - (variable not in options[variable]),
            )
        )
        pinned = {
            choices[0]: variable for variable, choices in options.items() if len(choices) == 1
        }

        def extend(place: int, used: frozenset[Variable]) -> bool:
            self._budget.check()
            if place == len(order):
                return True
            variable = order[place]
            for choice in options[variable]:
                if choice not in used and pinned.get(choice, variable) == variable:
                    image[variable] = choice
                    if self._keeps_facts(variable, image) and extend(place + 1, used | {choice}):
                        return True
                    del image[variable]
            return False

        return all(options.values()) and extend(0, frozenset())

    def _keeps_facts(self, variable: Variable, image: Mapping[Variable, Variable]) -> bool:
        return all(
            (label, tuple(image[v] for v in held)) in self._facts
            for label, held in self._around[variable]
            if all(v in image for v in held)
        )

    def _connected_order(self, first: Variable) -> list[Variable]:
        order = [first]
        for variable in order:
            order += {v for _, held in self._around[variable] for v in held}.difference(order)
            if variable is order[-1]:
                order += [v for v in self._variables if v not in order][:1]
        return order

    def _refine(self, colours: dict[Variable, int]) -> dict[Variable, list[Variable]]:
        """For each variable, those that no count of neighbours tells from it."""

        def seen_from(variable: Variable) -> list[int]:
            facts = self._around[variable]
            return sorted(
                hash((label, held.index(variable), *map(colours.get, held)))
                for label, held in facts
            )

        classes = 0
        while classes < (classes := len(set(colours.values()))) < len(colours):
            colours = {
                variable: hash((colour, *seen_from(variable)))
                for variable, colour in colours.items()
            }
        peers = defaultdict(list)
        for variable, colour in colours.items():
            peers[colour].append(variable)
        return {variable: peers[colour] for variable, colour in colours.items()}


def _facts(pattern: Pattern) -> Iterator[Fact]:
    for edge in pattern.edges:
        yield (
            tuple([None if type(part) is Variable else part for part in edge]),
            tuple(edge.variables),
        )
    for constraint in pattern.filters:
        # Under edits a filter is skipped as a whole, so its variables belong together.
        yield from (
            ("together", (a, b)) for a in constraint.variables for b in constraint.variables
        )
        for tokens in _conjuncts(constraint):
            held = tuple(
                token
                for token in tokens
                if isinstance(token, Variable) and token in constraint.variables
            )
            template = tuple(None if token in held else token for token in tokens)
            yield template, held
            if template in ((None, "=", None), (None, "!=", None)):
                yield template, held[::-1]


def _conjuncts(constraint: Filter) -> list[Sequence[str | Variable]]:
    tokens = constraint.tokens[1:-1] if constraint.tokens[0] == "(" else constraint.tokens
    parts: list[list[str | Variable]] = [[]]
    depth = 0
    for token in tokens:
        depth += (token in OPENING) - (token in CLOSING)
        if depth == 0 and token == "||":
            return [tokens]
        if depth == 0 and token == "&&":
            parts.append([])
        else:
            parts[-1].append(token)
    return list(parts)
