"""What a worker does for each kind of request: one call of the graph, and its reply."""

import json
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from ..graph import KnowledgeGraph
from ..language.loosening import with_one_more_edit
from ..model.errors import (
    ExemplarError,
    ExemplarWarning,
    QueryError,
    QueryTimeout,
    SourceError,
    is_about_completeness,
)
from ..model.query import PlainQuery
from ..model.terms import Term, from_text, to_text
from ..output.html import pictures
from ..output.results import Results
from ..output.spreadsheets import (
    WORKBOOK_TYPE,
    can_use_workbooks,
    with_formulas_as_text,
    workbook_of,
)
from ..output.table import notes, number, printable
from .messages import WARNING, Job, Refusal, ServerReply, header_text
from .negotiation import negotiated
from .starters import starters

# The most that the page shows of answers, examples to start from, and completions of a name.
_SHOWN_ROWS = 200
_STARTERS = 6
_COMPLETIONS = 8


@dataclass
class Jobs:
    """Runs a job of kind `x` with the method `_x`.

    Such a method gives a whole reply, or the fields of the JSON object that the page expects.
    `searched` is called when a search is over, and only its reply is left to write.
    """

    kg: KnowledgeGraph
    max_answers: int
    searched: Callable[[], object] = lambda: None

    def run(self, job: Job) -> ServerReply:
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", ExemplarWarning)
                outcome = getattr(self, f"_{job.kind}")(job.timeout, **job.arguments)
        except Refusal as refusal:
            return refusal.reply
        except ExemplarError as error:
            message = printable(str(error), keep="\n")
            if job.kind == "sparql" or job.arguments.get("accept"):
                return Refusal(_status_of(error), message).reply
            # The page shows an error in its place in the query.
            outcome = {"error": message}
            if isinstance(error, QueryError):
                outcome |= {"line": error.line, "column": error.column}
        warned = _warnings_to_report(caught)
        if not isinstance(outcome, ServerReply):
            fields = {"warnings": list(map(printable, warned)), **outcome}
            return ServerReply(200, "application/json", json.dumps(fields).encode())
        if not warned:
            return outcome
        return outcome._replace(headers=outcome.headers | {WARNING: header_text(" ".join(warned))})

    def _sparql(
        self, timeout: float, query: str, accept: str, default: list[str], named: list[str]
    ) -> ServerReply | dict[str, Any]:
        kg = self.kg
        if default or named:
            kg = KnowledgeGraph(kg._workspace.within_graphs(default, named))
        results = kg.query(query, timeout=timeout, max_answers=self.max_answers)
        self.searched()
        return negotiated(results, accept, self.max_answers)

    def _query(self, timeout: float, query: str, accept: str = "") -> ServerReply | dict[str, Any]:
        results = self.kg.query(query, timeout=timeout, max_answers=self.max_answers)
        return self._outcome(results, accept)

    def _similar(
        self,
        timeout: float,
        like: list[list[str]],
        unlike: list[list[str]],
        limit: int,
        accept: str = "",
    ) -> ServerReply | dict[str, Any]:
        examples = [tuple(map(_entity, row)) for row in like]
        rejected = [tuple(map(_entity, row)) for row in unlike]
        results = self.kg.similar(
            *examples, unlike=rejected, limit=limit, timeout=timeout, max_answers=self.max_answers
        )
        return self._outcome(results, accept)

    def _outcome(self, results: Results, accept: str) -> ServerReply | dict[str, Any]:
        """The results in a media type of `accept`, or if that is empty as the page shows them."""
        self.searched()
        if accept:
            return self._download(results, accept)
        findings = results._findings
        rows = [
            {
                "cells": [None if term is None else self._described(term) for term in answer],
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
            "hasWorkbook": can_use_workbooks(),
        }

    def _download(self, results: Results, accept: str) -> ServerReply:
        """It is for a person's spreadsheet, so unlike the endpoint's CSV it has no formulas."""
        if accept == WORKBOOK_TYPE:
            return ServerReply(200, WORKBOOK_TYPE, workbook_of(results._findings))
        reply = negotiated(results, accept, self.max_answers)
        if reply.media_type != "text/csv":
            return reply
        return reply._replace(body=with_formulas_as_text(reply.body.decode()).encode())

    def _diagnose(self, timeout: float, query: str) -> dict[str, Any]:
        parsed = self.kg._workspace.parser.query(query)
        if isinstance(parsed, PlainQuery):
            return asdict(self.kg.diagnose(query, timeout=timeout))
        looser = with_one_more_edit(query, parsed)
        if not looser:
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
        shown = found[:_COMPLETIONS]
        looks = [(lexicon.name(term), lexicon.kind(term)) for term in shown]
        entities = []
        for term, (name, about) in zip(shown, looks, strict=True):
            if looks.count((name, about)) > 1:  # only the IRI tells them apart
                about = f"{about} {lexicon.short(term)}".strip()
            entities.append({**self._described(term), "about": printable(about)})
        return {"entities": entities}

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
        found = starters(lexicon, self.kg._workspace.settings.ignored, _STARTERS)
        examples = [
            {"tuple": [self._described(subject), self._described(target)], "link": printable(link)}
            for subject, _, target, link in found
        ]
        short = lexicon.short
        queries = [
            f"SELECT * LIKE {{\n  {short(subject)} {'/'.join(map(short, path))} {short(target)} .\n"
            "}\nLIMIT 10"
            for subject, path, target, _ in found
        ]
        return {
            "triples": len(self.kg),
            "examples": examples,
            "query": queries[0] if queries else "",
        }

    def _described(self, term: Term) -> dict[str, str]:
        return {"term": to_text(term), "label": printable(self.kg._workspace.lexicon().name(term))}


def _status_of(error: ExemplarError) -> int:
    if isinstance(error, QueryTimeout):
        return 503
    if isinstance(error, SourceError):
        return 502
    return 400


def _warnings_to_report(caught: list[warnings.WarningMessage]) -> list[str]:
    """Ours, but for that of incomplete results, which a reply tells in a place of its own."""
    texts = [str(each.message) for each in caught if each.category is ExemplarWarning]
    return [text for text in texts if not is_about_completeness(text)]


def _entity(text: str) -> Term | str:
    """The page can hand back a blank node that it was given."""
    try:
        return from_text(text) if text.startswith("_:") else text
    except SyntaxError:
        return text
