"""The symmetries of a pattern: permutations of its variables that keep its edges and filters.

In `?c :foundedBy ?a, ?b`, swapping ?a and ?b gives the same pattern. So the matches come in pairs
of *mirror images*, which we count as one answer. Asking for ?a < ?b picks one of each pair, and
spares the engine the other. In general, each variable in turn is put before the rest of its orbit
(the variables that a symmetry can take it to) and is then held fixed. These are the
symmetry-breaking conditions of Grochow and Kellis 2007. To fold mirror images is our choice.

There can be factorially many symmetries, so they are never all listed. Every question comes down
to `Symmetry.exists`, which backtracks over the variables that colour refinement cannot tell apart.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

from pyoxigraph import Variable

from ..language.tokens import CLOSING, OPENING
from ..model.budget import Budget
from ..model.pattern import Filter, Pattern

# Something that a symmetry must keep: a template, which is an edge or a condition with None for
# each variable, and the variables that go in those places.
Atom = tuple[Hashable, tuple[Variable, ...]]
# For some variables, the only ones that a symmetry may take them to.
Allowed = Mapping[Variable, Collection[Variable]]


class Mirrors(NamedTuple):
    """Of each `size` bindings that are mirror images, exactly one satisfies `ordered`."""

    ordered: tuple[tuple[Variable, Variable], ...] = ()
    size: int = 1


class Symmetry:
    """The symmetries of a pattern that do not swap a variable in `shown` with one that is not."""

    def __init__(self, pattern: Pattern, shown: Collection[Variable], budget: Budget) -> None:
        self._variables = pattern.variables
        self._budget = budget
        self._atoms = set(_atoms(pattern))
        self._atoms_of: dict[Variable, list[Atom]] = defaultdict(list)
        for template, arguments in self._atoms:
            for variable in set(arguments):
                self._atoms_of[variable].append((template, arguments))
        self._same_colour = self._refine_colours(
            {variable: int(variable in shown) for variable in self._variables}
        )

    @cached_property
    def is_trivial(self) -> bool:
        """Whether the identity is the only symmetry."""
        return self.mirrors(self._variables).size == 1

    def mirrors(
        self,
        bound: Sequence[Variable],
        fixed: Collection[Variable] = (),
        closed: Collection[Variable] = (),
    ) -> Mirrors:
        """The conditions that pick one of each set of mirror images, and the size of such a set.

        Args:
            bound: The variables of the bindings. They take distinct terms.
            fixed: Only the symmetries that leave each of these in its place count,
            closed: and that move these only among themselves.
        """
        allowed: dict[Variable, Collection[Variable]] = dict.fromkeys(closed, frozenset(closed))
        allowed |= dict.fromkeys(bound, frozenset(bound))
        allowed |= {variable: (variable,) for variable in fixed}
        ordered = []
        size = 1
        for place, variable in enumerate(bound):
            rest_of_orbit = [
                other
                for other in bound[place + 1 :]
                if other in self._same_colour[variable]
                and other in allowed[variable]
                and other not in fixed
                and self.exists({**allowed, variable: (other,)})
            ]
            ordered += [(variable, other) for other in rest_of_orbit]
            size *= len(rest_of_orbit) + 1
            allowed[variable] = (variable,)
        return Mirrors(tuple(ordered), size)

    def permutations(
        self, moved: Sequence[Variable], fixed: Collection[Variable]
    ) -> list[dict[Variable, Variable]]:
        """The ways, but for the identity, in which symmetries that keep `fixed` permute `moved`."""

        def extends_to_symmetry(image: dict[Variable, Variable]) -> bool:
            return self.exists({v: (image.get(v, v),) for v in (*fixed, *image)})

        images: list[dict[Variable, Variable]] = [{}]
        for variable in moved:
            longer = []
            for image in images:
                longer += [{**image, variable: to} for to in moved if to not in image.values()]
            images = list(filter(extends_to_symmetry, longer))
        return [image for image in images if any(variable != to for variable, to in image.items())]

    def exists(self, allowed: Allowed) -> bool:
        """Whether some symmetry takes each of these variables to one that is allowed for it."""
        options: dict[Variable, list[Variable]] = {}
        for variable in self._variables:
            choices = self._same_colour[variable]
            if variable in allowed:
                choices = [choice for choice in choices if choice in allowed[variable]]
            options[variable] = choices

        def freedom(variable: Variable) -> int:
            """A variable that has to move counts as more constrained: it is likelier to fail."""
            count = len(options[variable])
            return count if variable in options[variable] else count - 1

        order = self._connected_order(min(options, key=freedom))
        # A variable's only option is not to be taken by another.
        reserved_for = {
            choices[0]: variable for variable, choices in options.items() if len(choices) == 1
        }
        image: dict[Variable, Variable] = {}

        def extend(place: int, used: frozenset[Variable]) -> bool:
            self._budget.check()
            if place == len(order):
                return True
            variable = order[place]
            for choice in options[variable]:
                if choice not in used and reserved_for.get(choice, variable) == variable:
                    image[variable] = choice
                    if self._keeps_atoms(variable, image) and extend(place + 1, used | {choice}):
                        return True
                    del image[variable]
            return False

        return all(options.values()) and extend(0, frozenset())

    def _keeps_atoms(self, variable: Variable, image: Mapping[Variable, Variable]) -> bool:
        """Whether those of the variable's atoms that are wholly mapped are mapped to atoms."""
        return all(
            (template, tuple(image[v] for v in arguments)) in self._atoms
            for template, arguments in self._atoms_of[variable]
            if all(v in image for v in arguments)
        )

    def _connected_order(self, first: Variable) -> list[Variable]:
        """All the variables, breadth first, so that a wrong choice soon breaks an atom."""
        order = [first]
        for variable in order:  # which grows as it is read
            neighbours = {v for _, arguments in self._atoms_of[variable] for v in arguments}
            order += neighbours.difference(order)
            if variable is order[-1]:
                # This component is exhausted. Go on with the next, if there is one.
                unreached = [v for v in self._variables if v not in order]
                order += unreached[:1]
        return order

    def _refine_colours(self, colours: dict[Variable, int]) -> dict[Variable, list[Variable]]:
        """For each variable, those that end with its colour. No symmetry takes it to another.

        Each round recolours a variable by its atoms and the colours in them, until no class splits.
        """

        def next_colour(variable: Variable) -> int:
            surroundings = sorted(
                hash((template, arguments.index(variable), *map(colours.get, arguments)))
                for template, arguments in self._atoms_of[variable]
            )
            return hash((colours[variable], *surroundings))

        classes_before = 0
        classes = len(set(colours.values()))
        while classes_before < classes < len(colours):
            colours = {variable: next_colour(variable) for variable in colours}
            classes_before = classes
            classes = len(set(colours.values()))
        members = defaultdict(list)
        for variable, colour in colours.items():
            members[colour].append(variable)
        return {variable: members[colour] for variable, colour in colours.items()}


def _atoms(pattern: Pattern) -> Iterator[Atom]:
    for edge in pattern.edges:
        parts = [None if type(part) is Variable else part for part in edge]
        yield tuple(parts), tuple(edge.variables)
    for constraint in pattern.filters:
        # Under edits a filter is skipped as a whole, so its variables belong together.
        for pair in product(constraint.variables, repeat=2):
            yield "together", pair
        for tokens in _conjuncts(constraint):
            arguments = tuple(
                token
                for token in tokens
                if isinstance(token, Variable) and token in constraint.variables
            )
            template = tuple(None if token in arguments else token for token in tokens)
            yield template, arguments
            is_commutative = template in ((None, "=", None), (None, "!=", None))
            if is_commutative:
                yield template, arguments[::-1]


def _conjuncts(constraint: Filter) -> list[Sequence[str | Variable]]:
    """The parts of a filter between its outermost `&&`s, which a symmetry may exchange."""
    tokens = constraint.tokens[1:-1] if constraint.tokens[0] == "(" else constraint.tokens
    parts: list[list[str | Variable]] = [[]]
    depth = 0
    for token in tokens:
        if token in OPENING:
            depth += 1
        elif token in CLOSING:
            depth -= 1
        if depth == 0 and token == "||":
            return [tokens]  # `&&` binds tighter, so the whole is no conjunction
        if depth == 0 and token == "&&":
            parts.append([])
        else:
            parts[-1].append(token)
    return list(parts)
