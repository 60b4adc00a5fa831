"""Says what the method of evidence inferred, and what each answer shares with the examples or
lacks."""

from dataclasses import dataclass, replace

import numpy as np
from pyoxigraph import Triple

from ...model.answer import Edit
from ...model.pattern import Pattern, unique
from ...model.rows import Array, Rows, RowSet
from ...ranking.tuples.task import Found, Ranking, Task
from .features import Feature
from .frames import Frame
from .hypotheses import Hypotheses

_SHOWN_SHARED, _SHOWN_LACKING = 2, 1
_TWIN_OVERLAP = 0.9


@dataclass
class Weighed:
    """One frame, with its rows and its hypotheses. `features[0]` stands for no feature."""

    frame: Frame
    features: list[Feature]
    rows: Rows
    hypotheses: Hypotheses
    # The features that rows which were not listed may have; None if all were listed.
    unlisted: Array | None

    def without_twins(self, places: list[int], most: int) -> list[int]:
        """The first features, but for those that reach an earlier one's value from nearly the
        same rows."""
        sizes, kept = self.hypotheses.sizes, list[int]()

        def are_twins(a: int, b: int) -> bool:
            same_value = self.features[a].value == self.features[b].value
            return same_value and bool(sizes[a, b] >= _TWIN_OVERLAP * max(sizes[a, a], sizes[b, b]))

        for place in places:
            if len(kept) < most and not any(are_twins(place, earlier) for earlier in kept):
                kept.append(place)
        return kept

    def pattern(self, task: Task, chosen: tuple[int, ...]) -> Pattern:
        base = self.frame.pattern or Pattern(())
        parts = [
            (self.features[place], self.features[place].edges(task, place))
            for place in unique(chosen)
            if place
        ]
        present, absent = (
            [e for feature, edges in parts if feature.negated == flag for e in edges]
            for flag in (False, True)
        )
        return replace(base, edges=unique([*base.edges, *present]), absent=tuple(absent))


def explained(
    task: Task, weighed: list[Weighed], weights: list[Array], rows: Rows, scores: Array
) -> Ranking:
    best = max(range(len(weighed)), key=lambda place: weights[place].max())
    inferred = weighed[best].hypotheses.most_typical(weights[best])
    patterns = [weighed[best].pattern(task, inferred)]
    # Each row is explained in the likeliest frame that it has.
    explanations: dict[int, tuple[Pattern, list[tuple[str, Feature]]]] = {}
    for number in sorted(range(len(weighed)), key=lambda place: place != best):
        each, marginal = weighed[number], weights[number].sum(axis=0) + weights[number].sum(axis=1)
        returned = RowSet(rows).has(each.rows)
        known = {row: place for place, row in enumerate(map(tuple, each.rows[returned].tolist()))}
        held = each.hypotheses.held[:, returned]
        telling = [
            p
            for p in np.argsort(-marginal.round(12), kind="stable").tolist()
            if p and each.hypotheses.by_examples[p].any()
        ]
        for place, row in enumerate(map(tuple, rows.tolist())):
            if place not in explanations and row in known:
                has = held[:, known[row]]
                shared = [p for p in telling if has[p] and not each.features[p].negated]
                lacking = [p for p in telling[:3] if not has[p] and marginal[p] > 0.05]
                if not (number == best and has[list(inferred)].all()):
                    patterns.append(
                        each.pattern(task, () if each.frame.pattern else tuple(shared[:1]))
                    )
                shown, missed = each.without_twins(shared, _SHOWN_SHARED), lacking[:_SHOWN_LACKING]
                noted = [("shares", each.features[p]) for p in shown] + [
                    ("lacks", each.features[p]) for p in missed
                ]
                explanations[place] = each.pattern(task, tuple(shown)), noted
    triples: dict[int, list[Triple]] = {}
    for pattern in unique(pattern for pattern, _ in explanations.values()):
        places = [place for place, (own, _) in explanations.items() if own == pattern]
        triples |= {
            places[n]: task.triples(pattern, match)
            for n, match in task.witnesses(pattern, rows[places]).items()
        }
    answers = []
    for place, row in enumerate(map(tuple, rows.tolist())):
        edits = [_note(task, kind, feature, row) for kind, feature in explanations[place][1]]
        answers.append(
            Found(row, float(scores[place]), unique(triples.get(place, ())), tuple(edits))
        )
    return Ranking(answers, [pattern for pattern in unique(patterns) if pattern.edges])


def _note(task: Task, kind: str, feature: Feature, row: tuple[int, ...]) -> Edit:
    terms = task.search.view.terms
    about = terms.term(feature.path[-1].predicate if feature.value is None else feature.value)
    edges = tuple(feature.edges(task))
    opening = "has, as an UNLIKE tuple does," if feature.negated else kind
    return Edit(
        kind,
        about,
        about if kind == "shares" else None,
        f"{opening} {task.words(edges, row)}",
        edges,
    )
