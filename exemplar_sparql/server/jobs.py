"""What a worker does for each kind of request: one call of the graph, and its reply."""

import json
import warnings
from collections.abc import Callable
from dataclasses import dataclass

from ..graph import KnowledgeGraph
from ..model.errors import (
    ExemplarError,
    ExemplarWarning,
    QueryError,
    QueryTimeout,
    SourceError,
    is_about_completeness,
)
from ..output.table import printable
from .messages import WARNING, Job, Refusal, ServerReply, header_text
from .negotiation import negotiated
from .page_calls import PageCalls
from .presenting import Fields


@dataclass
class Jobs:
    """`searched` is called when a search is over, and only its reply is left to write."""

    kg: KnowledgeGraph
    max_answers: int
    searched: Callable[[], object] = lambda: None

    def run(self, job: Job) -> ServerReply:
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", ExemplarWarning)
                outcome = self._outcome(job)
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

    def _outcome(self, job: Job) -> ServerReply | Fields:
        """A whole reply, or the fields of the JSON object that the page expects."""
        if job.kind == "sparql":
            return self._sparql(job.timeout, **job.arguments)
        calls = PageCalls(self.kg, job.timeout, self.max_answers, self.searched)
        outcome: ServerReply | Fields = getattr(calls, job.kind)(**job.arguments)
        return outcome

    def _sparql(
        self, timeout: float, query: str, accept: str, default: list[str], named: list[str]
    ) -> ServerReply:
        kg = self.kg
        if default or named:
            kg = KnowledgeGraph(kg._workspace.within_graphs(default, named))
        results = kg.query(query, timeout=timeout, max_answers=self.max_answers)
        self.searched()
        return negotiated(results, accept, self.max_answers)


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
