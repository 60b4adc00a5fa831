"""Query text, or the arguments of a call, to a `Query`."""

import difflib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, time
from typing import Any

from pyoxigraph import Literal, NamedNode, Quad, Triple, Variable

from ..model import limits
from ..model.answer import Answer
from ..model.errors import OptionError, QueryError, did_you_mean, listing
from ..model.options import require_count
from ..model.pattern import fresh_variable, is_connected, unique
from ..model.query import DEFAULT_LIMIT, RANKINGS, Name, PlainQuery, Query, Role
from ..model.terms import Term, as_term, local_name, normalise, to_text
from ..model.vocabulary import RDF_TYPE
from . import plain
from .draft import Draft, Group, constant_of, draft_of, group_of
from .examples import PatternBuilder, variable_name
from .scope import Resolver, Scope
from .sparql import effort
from .sparql.operations import UpdateRules
from .sparql.parsing import parse, parse_by
from .sparql.tree import Declaration, GroupPattern
from .tokens import Token

_ROW = (tuple, list, Answer)
_IRI_STRING = re.compile(r"[a-z][a-z0-9+.-]*://\S+|(urn|mailto|tag|did):\S+", re.IGNORECASE)


@dataclass(frozen=True)
class Parser:
    """Reads queries against the prefixes and names of one graph."""

    prefixes: Mapping[str, str]
    resolver: Resolver
    allow_network: bool = False

    def query(self, text: str) -> Query:
        tree = parse(text)
        scope = Scope(text, self.prefixes, self.resolver)
        scope.declare(tree.prologue)
        if not tree.is_plain:
            return self._build(scope, draft_of(text, tree))
        effort.refuse_long_chains([tree])
        standard = plain.standard_query(scope, tree)
        plain.check(scope, tree, standard, self.allow_network)
        return PlainQuery(
            prefixes=scope.prefixes, text=standard, mentions=plain.mentions(scope, tree)
        )

    def like(self, examples: Sequence[Any], keep: Any, edits: int, limit: int | None) -> Query:
        """The query of `kg.like`: an example is text or triples."""
        require_count("edits", edits)
        if limit is not None:
            require_count("limit", limit)
        if not examples:
            raise OptionError("`like` needs an example, as text or as triples.")
        limits.enforce(len(examples), limits.EXAMPLES, "examples")
        # The examples are read as one text, so that an error's line number points into them.
        texts = [example if isinstance(example, str) else "" for example in examples]
        scope, groups, offset = Scope("\n".join(texts), self.prefixes, self.resolver), [], 0
        for example, text in zip(examples, texts, strict=True):
            if isinstance(example, str):
                prologue, group = parse_by(_example, scope.text[: offset + len(text)], offset)
                scope.declare(prologue)
                groups.append(group_of(scope.text, group))
            else:
                groups.append(self._group_of(example))
            offset += len(text) + 1
        within = replace(self, prefixes=scope.prefixes)
        kept = [keep] if isinstance(keep, str) or not isinstance(keep, Iterable) else keep
        draft = Draft("like", [groups], keep=[within.entity(item) for item in kept])
        return _checked(replace(self._build(scope, draft), edits=edits, limit=limit))

    def similar(self, examples: Sequence[Any], unlike: Any, limit: int | None) -> Query:
        """The query of `kg.similar`: an example is a tuple or a lone entity."""
        if limit is not None:
            require_count("limit", limit)
        query = self._of_rows("similar", examples, unlike, confirmed=())
        return _checked(replace(query, limit=limit))

    def infer(
        self, examples: Sequence[Any], unlike: Any, confirmed: Any, avoid: Any, exhaustive: bool
    ) -> Query:
        """The query of `kg.infer`."""
        query = self._of_rows("infer", examples, unlike, confirmed)
        return replace(
            query, avoid=tuple(map(self.entity, _listed(avoid))), exhaustive=bool(exhaustive)
        )

    def _of_rows(self, call: str, examples: Sequence[Any], unlike: Any, confirmed: Any) -> Query:
        if not examples:
            raise OptionError(f"`{call}` needs an example: an entity, or a tuple of them.")

        if len(examples) == 1 and _is_table(examples[0]):
            examples = examples[0]

        def cells(row: Any) -> list[Term | Name | None]:
            if not isinstance(row, _ROW):
                return [self.entity(row)]
            return [None if _is_empty_cell(item) else self.entity(item) for item in row]

        draft = Draft("tuples", tuples=list(map(cells, examples)))
        draft.unlike = list(map(cells, _listed(unlike)))
        draft.confirmed = list(map(cells, _listed(confirmed)))
        return self._build(Scope("", self.prefixes, self.resolver), draft)

    def entity(self, value: object) -> Term | Name:
        """A term, an IRI string, a prefixed name, a literal as SPARQL spells it, or else a name."""
        if (term := as_term(value)) is not None:
            return normalise(term)
        if isinstance(value, bool | int | float):
            return normalise(Literal(value))
        if isinstance(value, date | time):  # read as if it had been typed
            return Name(value.isoformat())
        if not isinstance(value, str) or not value.strip():
            raise OptionError(
                f"An entity is a term, an IRI, a prefixed name or a name; not {value!r}."
            )
        text = value.strip()
        prefix, colon, local = text.partition(":")
        try:
            if _IRI_STRING.fullmatch(text):
                return NamedNode(text)
            if colon and prefix in self.prefixes and not re.search(r"\s", local):
                return NamedNode(self.prefixes[prefix] + local.replace("\\", ""))
        except ValueError as error:
            raise QueryError(f"{text} is not a valid IRI: {error}.") from None
        if re.fullmatch(r"<\S+>|`.+`|\".*\"(@\S+|\^\^\S+)?", text):
            scope = Scope(text, self.prefixes, self.resolver)
            written = parse_by(UpdateRules.whole_constant, text)
            if isinstance(written, Token) and written.type == "NAME":
                return Name(scope.name(written).text)
            constant = PatternBuilder(scope, (), False).node(constant_of(written))
            assert not isinstance(constant, Variable)
            return constant
        return Name(text)

    def term(self, value: object, role: Role = "entity") -> Term:
        entity = self.entity(value)
        return self.resolver(entity.text, role) if isinstance(entity, Name) else entity

    def _group_of(self, example: Any) -> Group:
        def part(value: Any) -> Any:
            if isinstance(value, Variable):
                return value
            if type(value).__name__ == "Variable" or (
                type(value) is str and re.fullmatch(r"\?\w+", value)
            ):
                return Variable(str(value).removeprefix("?"))
            return RDF_TYPE if type(value) is str and value == "a" else self.entity(value)

        return Group([(part(s), part(p), part(o)) for s, p, o in triples_in(example)])

    def _of_tuples(
        self, scope: Scope, draft: Draft, query: Query, builder: PatternBuilder
    ) -> Query:
        if draft.edits or draft.aligned or draft.ranking:
            clause = "WITHIN" if draft.edits else "ALIGNED" if draft.aligned else "RANK BY"
            raise QueryError(
                f"{clause} does not go with LIKE TUPLES, which ranks near matches in its own way."
            )
        rows = [*draft.tuples, *draft.unlike, *draft.confirmed]
        limits.enforce(len(rows), limits.TUPLES, "tuples")
        width = len(rows[0])
        limits.enforce(width, limits.TUPLE_ENTITIES, "entities in a tuple")
        for number, entities in enumerate(rows, 1):
            if len(entities) != width or not width:
                raise QueryError(
                    "Tuples must have the same length, and not be empty: "
                    f"the first has {width} entities, and tuple {number} has {len(entities)}."
                )

        def entity(part: Any) -> Any:
            if part is None or (isinstance(part, Token) and part.type == "UNDEF"):
                return None
            named = scope.name(part) if isinstance(part, Token) and part.type == "NAME" else part
            return named if isinstance(named, Name) else builder.node(named)

        tuples, unlike, confirmed = (
            tuple(tuple(map(entity, entities)) for entities in part)
            for part in (draft.tuples, draft.unlike, draft.confirmed)
        )
        taken: set[Variable] = set()
        columns = tuple(
            fresh_variable(_column_name(cells), taken) for cells in zip(*tuples, strict=True)
        )
        variables = selected(scope, draft.selection, columns)
        query = replace(query, tuples=tuples, unlike=unlike, confirmed=confirmed)
        return _checked(replace(query, variables=variables, entity_columns=columns))

    def _build(self, scope: Scope, draft: Draft) -> Query:
        groups = list(
            {id(g): g for groups in [*draft.alternatives, draft.optional] for g in groups}.values()
        )
        builder = PatternBuilder(scope, groups, self.allow_network)
        query = Query(draft.form, scope.prefixes, **_modifiers(scope, draft))
        if draft.form == "tuples":
            return self._of_tuples(scope, draft, query, builder)
        examples = [builder.edges(group) for group in groups]
        keep = frozenset(_kept(builder, draft.keep, examples))
        if like := draft.form == "like":
            examples = builder.generalise(examples, keep)
        patterns = {
            id(g): builder.pattern(g, edges, like=like)
            for g, edges in zip(groups, examples, strict=True)
        }
        variables = unique(
            v for pattern in patterns.values() for v in pattern.variables if v not in builder.hidden
        )
        if not variables:
            raise QueryError(
                "The pattern has nothing to find. Add a variable"
                + (", or KEEP less." if like else ".")
            )
        query = replace(
            query,
            variables=selected(scope, draft.selection, variables),
            projected=bool(draft.selection),
            alternatives=tuple(
                tuple(patterns[id(group)] for group in groups) for groups in draft.alternatives
            ),
            optional=tuple(patterns[id(group)] for group in draft.optional),
            originals=builder.originals,
            keep=keep,
        )
        return _checked(query)


def _example(rules: UpdateRules) -> tuple[list[Declaration], GroupPattern]:
    return rules.prologue(), rules.bare_group()


def _listed(given: Any) -> list[Any]:
    """The items of an argument that takes several, or one by itself."""
    is_single = isinstance(given, str | Answer | Triple) or not isinstance(given, Iterable)
    return [given] if is_single else list(given)


def _is_table(given: Any) -> bool:
    """Whether it is a list of rows, which no single row can be."""
    if not isinstance(given, tuple | list) or not given:
        return False
    return all(isinstance(row, _ROW) for row in given)


def _is_empty_cell(value: object) -> bool:
    """A data frame has NaN for an empty cell, and a file an empty text."""
    if isinstance(value, float):
        return math.isnan(value)
    return value is None or (type(value) is str and not value.strip())


def _column_name(cells: Sequence[Term | Name | None]) -> str:
    """After the first cell that is not empty."""
    cell = next((cell for cell in cells if cell is not None), None)
    if isinstance(cell, NamedNode):
        return variable_name(local_name(cell.value))
    return variable_name(cell.text if isinstance(cell, Name) else "value")


def is_lone_triple(given: Any) -> bool:
    is_row = (
        isinstance(given, tuple)
        and len(given) == 3
        and not isinstance(given[0], tuple | list | Triple | Quad)
    )
    return is_row or isinstance(given, Triple | Quad)


def triples_in(given: Any) -> list[tuple[Any, Any, Any]]:
    """The triples of an iterable of triples, or of a lone one."""
    try:
        items = [given] if is_lone_triple(given) else list(given)
        parts = [
            tuple(item.triple if isinstance(item, Quad) else item)
            for item in items
            if not isinstance(item, str)
        ]
        if len(parts) == len(items):
            return [(subject, predicate, target) for subject, predicate, target in parts]
    except (TypeError, ValueError):
        pass
    raise OptionError("Expected triples, each with a subject, a predicate and an object.")


def selected(
    scope: Scope, selection: list[Token], variables: tuple[Variable, ...]
) -> tuple[Variable, ...]:
    for token in selection:
        if scope.variable(token) not in variables:
            known = listing(map(str, variables), "and")
            raise scope.error(
                token.start, f"{token.text} is not in the pattern, whose variables are {known}."
            )
    return unique(map(scope.variable, selection)) or variables


def _kept(builder: PatternBuilder, parts: list[Any], examples: list[Any]) -> Iterable[Term]:
    present = {end for edges in examples for edge in edges for end in edge.ends} if parts else set()
    for part in parts:
        # In a call, `keep=["1975"]` or a class's name should find the node that the example has.
        spelled = [
            n
            for n in present
            if isinstance(part, Name) and isinstance(n, Literal) and n.value == part.text
        ]
        term = spelled[0] if spelled else builder.node(part)
        if isinstance(term, Variable) or term not in present:
            raise QueryError(
                f"KEEP names {to_text(term)}, which is not a subject or object of the pattern."
            )
        yield term


def _modifiers(scope: Scope, draft: Draft) -> dict[str, Any]:
    def count(token: Token) -> int:
        if len(token.text) > 18:
            problem = f"expected a number of at most 18 digits, but found '{token.text[:40]}'."
            raise scope.error(token.start, problem)
        return int(token.text)

    found: dict[str, Any] = {
        "aligned": draft.aligned,
        "edits": count(draft.edits) if draft.edits else 0,
    }
    for keyword, number in draft.slices:
        found[keyword.lower()] = count(number)
    if draft.ranking:
        found["ranking"] = ranking = draft.ranking.text.lower()
        if ranking not in RANKINGS:
            nearest = did_you_mean(difflib.get_close_matches(ranking, RANKINGS, 1))
            raise scope.error(
                draft.ranking.start, f"expected {listing(RANKINGS)} after RANK BY.{nearest}"
            )
    return found


def _checked(query: Query) -> Query:
    if query.limit is None and (query.aligned or query.form == "tuples"):
        query = replace(query, limit=DEFAULT_LIMIT)
    limits.enforce(query.edits, limits.EDITS, "edits")
    if query.aligned and query.form != "where":
        raise QueryError("ALIGNED goes with WHERE { … }, not with LIKE.")
    if (
        (query.edits or query.aligned)
        and query.form == "where"
        and not is_connected(query.pattern.edges)
    ):
        raise QueryError(
            "WITHIN and ALIGNED need a connected pattern. "
            "Link its parts, or ask for each by itself."
        )
    for example in query.examples if query.edits or query.aligned else ():
        for variable in {edge.predicate for edge in example.edges}.intersection(
            example.node_variables
        ):
            raise QueryError(
                f"{variable} is both a node and a predicate, which WITHIN and ALIGNED do not allow."
            )
    return query
