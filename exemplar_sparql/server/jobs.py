"""What a worker does for each kind of request: one call of the graph, and its reply."""

import json
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from ..graph import KnowledgeGraph
from ..language.loosening import with_one_more_edit
from ..model.errors import ExemplarError, ExemplarWarning, QueryError, QueryTimeout, SourceError
from ..model.query import PlainQuery
from ..model.terms import Term, from_text, to_text
from ..output.html import pictures
from ..output.results import Results
from ..output.table import notes, number, printable
from .messages import WARNING, Job, Refusal, Reply, header_text
from .negotiation import negotiated
from .starters import starters

_SHOWN_ROWS, _STARTERS, _COMPLETIONS = 200, 6, 8


@dataclass
class Jobs:
    """`searched` is told when a search is over, and only its reply is left to write."""

    kg: KnowledgeGraph
    max_answers: int
    searched: Callable[[], object] = lambda: None

    def run(self, job: Job) -> Reply:
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", ExemplarWarning)
                outcome = getattr(self, f"_{job.kind}")(job.timeout, **job.arguments)
        except Refusal as refusal:
            return refusal.reply
        except ExemplarError as error:
            status = (
                503
                if isinstance(error, QueryTimeout)
                else 502
                if isinstance(error, SourceError)
                else 400
            )
            if job.kind == "sparql" or job.arguments.get("accept"):
                return Refusal(status, printable(str(error), keep="\n")).reply
            place = (
                {"line": error.line, "column": error.column}
                if isinstance(error, QueryError)
                else {}
            )
            outcome = {"error": printable(str(error), keep="\n"), **place}
        said = [
            text
            for w in caught
            if w.category is ExemplarWarning
            and not (text := str(w.message)).startswith("The results")
        ]
        if isinstance(outcome, Reply):
            return outcome._replace(
                headers=outcome.headers | ({WARNING: header_text(" ".join(said))} if said else {})
            )
        return Reply(
            200,
            "application/json",
            json.dumps({"warnings": list(map(printable, said)), **outcome}).encode(),
        )

    def _sparql(
        self, timeout: float, query: str, accept: str, default: list[str], named: list[str]
    ) -> Reply:
        kg = (
            KnowledgeGraph(self.kg._workspace.within_graphs(default, named))
            if default or named
            else self.kg
        )
        return self._query(timeout, query, accept, kg)

    def _query(
        self, timeout: float, query: str, accept: str = "", kg: KnowledgeGraph | None = None
    ) -> Any:
        results = (self.kg if kg is None else kg).query(
            query, timeout=timeout, max_answers=self.max_answers
        )
        return self._outcome(results, accept)

    def _similar(
        self,
        timeout: float,
        like: list[list[str]],
        unlike: list[list[str]],
        limit: int,
        accept: str = "",
    ) -> Any:
        examples, rejected = ([tuple(map(_entity, row)) for row in rows] for rows in (like, unlike))
        results = self.kg.similar(
            *examples, unlike=rejected, limit=limit, timeout=timeout, max_answers=self.max_answers
        )
        return self._outcome(results, accept)

    def _outcome(self, results: Results, accept: str) -> Reply | dict[str, Any]:
        self.searched()
        if accept:
            return negotiated(results, accept, self.max_answers)
        findings = results._findings
        rows = [
            {
                "cells": [term and self._described(term) for term in answer],
                "distance": answer.distance,
                "score": number(answer.score),
                "notes": list(map(printable, notes(answer))),
                "pictures": pictures(findings, answer),
            }
            for answer in results[:_SHOWN_ROWS]
        ]
        sparql = [printable(query, keep="\n\t\r") for query in results.sparql[:10]]
        return {
            "kind": findings.kind,
            "variables": results.variables,
            "size": len(results),
            "rows": rows,
            "sparql": sparql,
            "reason": results.reason,
        }

    def _diagnose(self, timeout: float, query: str) -> dict[str, Any]:
        if isinstance(parsed := self.kg._workspace.parser.query(query), PlainQuery):
            return asdict(self.kg.diagnose(query, timeout=timeout))
        if not (looser := with_one_more_edit(query, parsed)):
            return {"causes": [], "repairs": []}
        repair = {"sparql": looser, "changes": ["allow a predicate to be wrong or missing"]}
        return {"causes": ["Nothing in the graph matches the whole pattern."], "repairs": [repair]}

    def _names(self, timeout: float, text: str) -> dict[str, Any]:
        lexicon = self.kg._workspace.lexicon()
        found = [
            entity.term
            for entity in self.kg.lookup(text, 3 * _COMPLETIONS)
            if lexicon.role_of(entity.term) != "predicate"
        ]
        return {
            "entities": [
                {**self._described(term), "about": printable(lexicon.kind(term))}
                for term in found[:_COMPLETIONS]
            ]
        }

    def _labels(self, timeout: float, terms: list[str]) -> dict[str, Any]:
        known = {text: self.kg._workspace.parser.entity(_entity(text)) for text in terms}
        return {
            "labels": {
                text: self._described(term)["label"]
                for text, term in known.items()
                if isinstance(term, Term)
            }
        }

    def _start(self, timeout: float) -> dict[str, Any]:
        lexicon = self.kg._workspace.lexicon()
        found = starters(lexicon.view, self.kg._workspace.settings.ignored, _STARTERS)
        examples = [
            {"tuple": [self._described(s), self._described(o)], "link": printable(lexicon.verb(p))}
            for s, p, o in found
        ]
        queries = [
            f"SELECT * LIKE {{\n  {' '.join(map(lexicon.short, triple))} .\n}}\nLIMIT 10"
            for triple in found
        ]
        return {
            "triples": len(self.kg),
            "examples": examples,
            "query": queries[0] if queries else "",
        }

    def _described(self, term: Term) -> dict[str, str]:
        return {"term": to_text(term), "label": printable(self.kg._workspace.lexicon().name(term))}


def _entity(text: str) -> Term | str:
    """The page can hand back a blank node that it was given."""
    try:
        return from_text(text) if text.startswith("_:") else text
    except SyntaxError:
        return text
