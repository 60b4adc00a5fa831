"""Everything that one search works with."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

from pyoxigraph import NamedNode, Variable

from ..engines.base import Engine
from ..engines.choice import engine_name, make_engine
from ..index.lexicon import Lexicon
from ..index.terms import ids_of
from ..index.view import GraphView
from ..language.parser import Parser
from ..model.answer import Answer
from ..model.budget import Budget
from ..model.errors import did_you_mean, warn
from ..model.options import Options
from ..model.pattern import unique
from ..model.query import Query, Role
from ..model.rows import Ids
from ..model.terms import Node, Term
from ..model.vocabulary import TYPE_PREDICATES
from ..output.findings import Asked, Findings
from ..output.results import Results
from ..stores.base import Store
from .cluster import Cluster
from .meanings import Meanings

_MOST_WARNINGS = 10


@dataclass(frozen=True)
class Settings:
    """What was chosen when the graph was opened."""

    ignored: frozenset[NamedNode]
    language: str
    meanings: Meanings | None = None


@dataclass
class Search:
    query: Query
    options: Options
    budget: Budget
    view: GraphView
    store: Store
    parser: Parser
    settings: Settings
    cluster: Cluster | None = None

    @cached_property
    def engine_name(self) -> str:
        return engine_name(self.options.engine, self.view, self.query.examples)

    @cached_property
    def engine(self) -> Engine:
        engine = make_engine(self.engine_name, self.view, self.store, self.budget)
        engine.threads = self.options.threads
        return engine

    @cached_property
    def lexicon(self) -> Lexicon:
        return Lexicon(self.view, self.settings.language, self.query.prefixes)

    @cached_property
    def ignored(self) -> Ids:
        """The sorted predicates that we never choose ourselves."""
        return ids_of(self.view.terms, self.settings.ignored)

    @cached_property
    def named_nodes(self) -> tuple[Term, ...]:
        """The example nodes and fixed nodes that the data has."""
        fixed = [term for example in self.query.examples for term in example.constants]
        return tuple(term for term in unique([*self.query.originals.values(), *fixed]) if self.view.has(term))

    def warn_of_unknown_iris(self) -> None:
        roles: dict[object, Role] = dict.fromkeys(self.query.originals.values(), "entity")
        for example in self.query.examples:
            for subject, predicate, target in example.edges:
                roles[predicate] = "predicate"
                if type(subject) is NamedNode:
                    roles[subject] = "entity"
                if type(target) is NamedNode:
                    roles[target] = "class" if predicate in TYPE_PREDICATES else "entity"
        if unknown := [(iri, role) for iri, role in roles.items() if type(iri) is NamedNode and not self.view.has(iri)]:
            warn_of_unknown_iris(self.lexicon, unknown)

    def results(
        self,
        size: int,
        answer_at: Callable[[int], Answer],
        sparql: Callable[[], Iterable[str]],
        example: Callable[[Answer], Asked] | None = None,
    ) -> Results:
        names = names_of(self.query.variables)
        reason = " ".join(self.budget.shortfalls) or None
        findings = Findings(names, size, answer_at, sparql, self.lexicon, self.query.prefixes, reason)
        title = "Query" if self.query.form == "where" else "Example"
        return Results(replace(findings, example=example or self._as_written, example_title=title))

    def _as_written(self, answer: Answer) -> Asked:
        names: dict[Node, Node] = dict(self.query.originals.items())
        edges = (edge for example in self.query.examples for edge in example.edges)
        return [edge.renamed(names) for edge in edges], [e.renamed(names) for edit in answer.edits for e in edit._edges]


def names_of(variables: Iterable[Variable]) -> tuple[str, ...]:
    return tuple(variable.value for variable in variables)


def warn_of_unknown_iris(lexicon: Lexicon, mentions: Iterable[tuple[NamedNode, Role]]) -> None:
    for iri, role in islice((mention for mention in mentions if not lexicon.view.has(mention[0])), _MOST_WARNINGS):
        nearest = map(lexicon.short if role == "predicate" else lexicon.describe, lexicon.nearest_iris(iri, role))
        warn(f"{lexicon.short(iri)} is not in the data.{did_you_mean(nearest)}")
