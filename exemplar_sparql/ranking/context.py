"""Everything that one search works with."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

from pyoxigraph import Literal, NamedNode, Variable

from ..engines.base import Engine
from ..engines.choice import choose_engine, make_engine
from ..engines.traits import EngineTraits
from ..index.terms import ids_of
from ..index.view import GraphView
from ..language.parser import Parser
from ..meaning.lexicon import Lexicon
from ..meaning.schema import Schema
from ..meaning.settings import Settings
from ..model.answer import Answer
from ..model.budget import Budget
from ..model.errors import SourceError, did_you_mean, warn
from ..model.options import Options
from ..model.pattern import unique
from ..model.prefixes import Abbreviator
from ..model.query import Query, Role
from ..model.rows import Ids
from ..model.terms import Node, Term
from ..model.vocabulary import TYPE_PREDICATES
from ..output.findings import Asked, Findings, Labels
from ..output.results import Results
from ..stores.base import Store

# Of unknown IRIs in one query. Each warning costs a search for similar names.
_MOST_WARNINGS = 10


@dataclass
class Search:
    """One query on one graph, with its options and its budget. A method is given nothing else."""

    query: Query
    options: Options
    budget: Budget
    store: Store
    parser: Parser
    settings: Settings
    # A view needs the index, which plain SPARQL does not, so it is opened at its first use.
    open_view: Callable[[], GraphView]

    @cached_property
    def view(self) -> GraphView:
        return self.open_view()

    @cached_property
    def engine_traits(self) -> EngineTraits:
        """Those of `engine`."""
        return choose_engine(self.options.engine, self.view, self.query.examples)

    @cached_property
    def engine(self) -> Engine:
        engine = make_engine(self.engine_traits.name, self.view, self.store, self.budget)
        engine.threads = self.options.threads
        return engine

    @cached_property
    def schema(self) -> Schema:
        return Schema(self.view, self.budget)

    @cached_property
    def lexicon(self) -> Lexicon:
        return Lexicon(self.view.bounded, self.settings.language, self.query.prefixes)

    @property
    def labels(self) -> Labels:
        """What results are shown with.

        The results of our own forms keep the index that they were found in, whatever changes later.
        """
        return _LazyLabels(self) if self.query.form == "plain" else self.lexicon

    @cached_property
    def ignored(self) -> Ids:
        """The sorted predicates that we never choose ourselves."""
        return ids_of(self.view.terms, self.settings.ignored)

    @cached_property
    def named_nodes(self) -> tuple[Term, ...]:
        """The example nodes and fixed nodes that the data has."""
        fixed = [term for example in self.query.examples for term in example.constants]
        return tuple(
            term for term in unique([*self.query.originals.values(), *fixed]) if self.view.has(term)
        )

    def warn_of_unknown_iris(self) -> None:
        roles: dict[object, Role] = dict.fromkeys(self.query.originals.values(), "entity")
        for example in self.query.examples:
            for subject, predicate, target in example.edges:
                roles[predicate] = "predicate"
                if type(subject) is NamedNode:
                    roles[subject] = "entity"
                if type(target) is NamedNode:
                    roles[target] = "class" if predicate in TYPE_PREDICATES else "entity"
        self.lexicon.expect(iri for iri in roles if type(iri) is NamedNode)
        unknown = [
            (iri, role)
            for iri, role in roles.items()
            if type(iri) is NamedNode and not self.view.has(iri)
        ]
        if unknown:
            warn_of_unknown_iris(self.lexicon, unknown)

    def results(
        self,
        size: int,
        answer_at: Callable[[int], Answer],
        sparql: Callable[[], Iterable[str]],
        example: Callable[[Answer], Asked] | None = None,
        footnote: str = "",
    ) -> Results:
        """Wraps up a method's answers. The functions are called only when results are read.

        Args:
            size: The number of answers.
            answer_at: Builds the answer at a position, where 0 is the best.
            sparql: Gives the plain queries that find the answers.
            example: Gives what an answer is drawn beside. By default, the query as written.
            footnote: What a person should know of the answers as a whole.
        """
        names = names_of(self.query.variables)
        reason = " ".join(self.budget.shortfalls) or None

        def runnable() -> Iterable[str]:
            return map(self.store.in_dialect, sparql())

        findings = Findings(
            names, size, answer_at, runnable, self.lexicon, self.query.prefixes, reason
        )
        title = "Query" if self.query.form == "where" else "Example"
        return Results(
            replace(
                findings,
                example=example or self._as_written,
                example_title=title,
                footnote=footnote,
            )
        )

    def _as_written(self, answer: Answer) -> Asked:
        """The query's edges, and those that the answer lacks, with the user's terms put back."""
        names: dict[Node, Node] = dict(self.query.originals.items())
        edges = (edge for example in self.query.examples for edge in example.edges)
        unmet = (edge for edit in answer.edits for edge in edit._edges)
        return [edge.renamed(names) for edge in edges], [edge.renamed(names) for edge in unmet]


class _LazyLabels:
    """Labels for results that may never be shown: the index is built only if they are."""

    def __init__(self, search: Search) -> None:
        self._search = search

    def display(self, node: Node) -> str:
        try:
            return self._search.lexicon.display(node)
        except SourceError:  # the graph was closed before its labels were needed
            if isinstance(node, Literal):
                return node.value
            return Abbreviator(self._search.query.prefixes, loose=True)(node)

    def name(self, term: Term) -> str:
        try:
            return self._search.lexicon.name(term)
        except SourceError:
            return self.display(term)

    def verb(self, predicate: NamedNode) -> str:
        return self._search.lexicon.verb(predicate)


def names_of(variables: Iterable[Variable]) -> tuple[str, ...]:
    return tuple(variable.value for variable in variables)


def warn_of_unknown_iris(lexicon: Lexicon, mentions: Iterable[tuple[NamedNode, Role]]) -> None:
    """Warns of the first few IRIs that the data lacks, each with those that may have been meant."""
    mentions = list(mentions)
    lexicon.expect(iri for iri, _ in mentions)
    unknown = ((iri, role) for iri, role in mentions if not lexicon.view.has(iri))
    for iri, role in islice(unknown, _MOST_WARNINGS):
        show = lexicon.short if role == "predicate" else lexicon.describe
        nearest = map(show, lexicon.nearest_iris(iri, role))
        warn(f"{lexicon.short(iri)} is not in the data.{did_you_mean(nearest)}")
