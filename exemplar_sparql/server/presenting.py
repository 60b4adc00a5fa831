"""Terms, results and inferences as the JSON that the page shows."""

from collections.abc import Collection
from typing import Any

from pyoxigraph import BlankNode, NamedNode

from ..meaning.facts import facts_of, gist_of
from ..meaning.lexicon import Lexicon
from ..methods.inference import Review
from ..methods.inference.result import WEAK, InferredRow
from ..model.terms import Term, to_text
from ..output.html import pictures
from ..output.results import Results
from ..output.spreadsheets import can_use_workbooks
from ..output.table import notes, number, printable

Fields = dict[str, Any]

# The most answers that the page shows at once.
_SHOWN_ROWS = 200
_SHOWN_QUERIES = 10


class Presenter:
    def __init__(self, lexicon: Lexicon) -> None:
        self._lexicon = lexicon

    def term(self, term: Term) -> Fields:
        return {
            "term": to_text(term),
            "label": printable(self._lexicon.name(term)),
            "hasFacts": isinstance(term, NamedNode | BlankNode),
        }

    def results(self, results: Results) -> Fields:
        findings, answers = results._findings, results[:_SHOWN_ROWS]
        self._lexicon.expect(term for answer in answers for term in answer if term is not None)
        rows = [
            {
                "cells": self._row(tuple(answer)),
                "distance": answer.distance,
                "score": number(answer.score),
                "notes": list(map(printable, notes(answer))),
                "pictures": pictures(findings, answer),
            }
            for answer in answers
        ]
        return {
            "kind": findings.kind,
            "variables": results.variables,
            "size": len(results),
            "rows": rows,
            "sparql": list(map(_query_text, results.sparql[:_SHOWN_QUERIES])),
            "reason": results.reason,
            "hasWorkbook": can_use_workbooks(),
        }

    def review(self, review: Review) -> Fields:
        """The ranking, with the inferred query beside it."""
        query = review.query
        self._lexicon.expect(term for row in review.questions for term in row if term is not None)
        inferred = {
            "description": printable(query.description),
            "sparql": query.sparql,
            "shownSparql": _query_text(query.sparql),
            "variables": query.variables,
            "count": query.count,
            "confidence": query.confidence,
            "isWeak": query.confidence < WEAK,
            "isChanged": review.is_changed,
            "conditions": [
                {"words": printable(words), "key": key} for words, key in review.conditions
            ],
            "readings": [
                {"words": printable(words), "key": other.description, "count": other.count}
                for other, words in review.readings
            ],
            "questions": list(map(self._row, review.questions)),
        }
        return {**self.results(review.ranking), "inferred": inferred}

    def facts(self, node: Term, unfolded: Collection[str]) -> Fields:
        lexicon = self._lexicon
        groups = [
            {
                "key": facts.key,
                "verb": printable(lexicon.verb(facts.predicate)),
                "predicate": printable(lexicon.short(facts.predicate)),
                "outgoing": facts.outgoing,
                "total": facts.total,
                "values": [
                    {**self.term(value), "gist": list(map(self.term, gist_of(lexicon, value)))}
                    for value in facts.values
                ],
            }
            for facts in facts_of(lexicon, node, unfolded)
        ]
        return {
            **self.term(node),
            "short": printable(lexicon.short(node)),
            "groups": groups,
            "mayBeCut": lexicon.view.is_bounded,
        }

    def _row(self, row: InferredRow) -> list[Fields | None]:
        return [None if term is None else self.term(term) for term in row]


def _query_text(query: str) -> str:
    return printable(query, keep="\n\t\r")
