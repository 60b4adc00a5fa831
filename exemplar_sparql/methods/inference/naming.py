"""Nouns for the nodes of a query: each is named for its class, or else for its role."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from pyoxigraph import NamedNode

from ...meaning.display import Display
from ...meaning.wording import is_empty_class, is_modelling_term
from ...model import dotted
from ...model.rows import UNBOUND, Ids
from ...model.terms import Term, local_name, words
from .refinement import Hypothesis
from .steps import Steps

# The terms whose classes are looked at.
_SAMPLE = 5
_LONGEST_NOUN = 3
_OPENING_WORDS = frozenset({"has", "have", "had", "is", "was", "are", "the", "a", "an"})
_CLOSING_WORDS = frozenset({"of", "by", "in", "at", "to", "for", "on", "from", "with", "as"})


class Nouns:
    def __init__(self, steps: Steps, display: Display) -> None:
        self._steps = steps
        self._display = display

    def of_frame(self, hypothesis: Hypothesis, given: Sequence[str] = ()) -> list[str]:
        """One for each node, all different. The first may be given."""
        matrix, frame = hypothesis.matrix, hypothesis.matrix.frame
        witnesses = matrix.witnesses[matrix.passing(hypothesis.numbers)][: 20 * _SAMPLE]
        ways = [way for link in frame.all_links for way in (link, link.reversed())]
        nouns = list(given)
        for node in range(len(given), frame.size):
            arrivals = [way.step for way in ways if way.target == node]
            arrivals += [
                path[0] ^ 1 for c in hypothesis.conditions if c.node == node and (path := c.path)
            ]
            options = [
                *self._of_class(witnesses[:, node]),
                *(self._of_role(step) for step in sorted(arrivals, key=lambda step: step & 1)),
            ]
            options = [option for option in options if option] or ["thing"]
            nouns.append(
                next(
                    (option for option in options if option not in nouns),
                    numbered(options[0], nouns),
                )
            )
        return nouns

    def at_end(self, nodes: Ids, step: int) -> str:
        """For the nodes that a step of a condition leads to."""
        return next(filter(None, [*self._of_class(nodes), self._of_role(step)]), "thing")

    def _of_class(self, nodes: Ids) -> list[str]:
        """The narrowest class that all the first nodes have, or that is above theirs."""
        view, display = self._steps.view, self._display
        nodes = nodes[nodes != UNBOUND]
        nodes = nodes[np.sort(np.unique(nodes, return_index=True)[1])][:_SAMPLE]
        terms = list(map(view.terms.term, nodes.tolist()))
        counts = Counter(kind for term in terms for kind in display.types(term))
        shared = [kind for kind, count in counts.items() if count == len(terms)]
        if not any(map(_is_informative, shared)) and terms:
            above = [
                set().union(
                    *(
                        {kind, *self._steps.schema.superclasses(kind)}
                        for kind in display.types(term)
                    )
                )
                for term in terms
            ]
            common = set.intersection(*above)
            shared = sorted(
                common, key=lambda kind: (len(self._steps.schema.subclasses(kind)), str(kind))
            )
        names = (_noun(display.plain_name(kind)) for kind in shared if _is_informative(kind))
        return [name for name in names if name][:1]

    def _of_role(self, step: int) -> str:
        """What the predicate calls the end that the step leads to."""
        if self._steps.leads_to_class(step):
            return "class"
        predicate = self._steps.meaning(step)
        is_object = self._steps.is_forward(step)
        name = local_name(predicate.value)
        if dotted.is_dotted(name) and not self._display.label(predicate):
            # In `film.director.film` the subject is a director, and the object a film.
            first = dotted.segments(name)[0]
            return _noun(dotted.last_segment(name) if is_object or len(first) < 2 else first[-2])
        verb = words(self._display.verb(predicate))
        if verb and verb[-1] in _CLOSING_WORDS:
            # In "is member of" the noun names the subject. In "founded by" there is none.
            return _noun(" ".join(verb[:-1])) if verb[-1] == "of" and not is_object else ""
        return _noun(" ".join(verb)) if is_object else ""


def _is_informative(kind: Term) -> bool:
    return isinstance(kind, NamedNode) and not is_empty_class(kind) and not is_modelling_term(kind)


def numbered(noun: str, taken: list[str]) -> str:
    """The noun, with a number if it is taken."""
    options = (noun if number == 1 else f"{noun} {number}" for number in range(1, len(taken) + 2))
    return next(option for option in options if option not in taken)


def _noun(name: str) -> str:
    """Its last few words. A code such as `Q5` is none."""
    if any(map(str.isdigit, name)):
        return ""
    parts = words(name)
    while len(parts) > 1 and parts[0] in _OPENING_WORDS:
        parts = parts[1:]
    parts = parts[-_LONGEST_NOUN:]
    return " ".join(parts[1:] if len(parts) > 1 and parts[0] in _CLOSING_WORDS else parts)
