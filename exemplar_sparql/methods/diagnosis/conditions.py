"""A group of a query as a list of conditions, any of which can be asked about without the others.

Each triple is a `Step`, and so is each step of a path: `?x :bornIn/:country :France` is two. Every
other element of the group is a `Clause`. One that has groups inside is asked about as a whole, and
can be opened into its `branches`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import count

from pyoxigraph import NamedNode, Variable

from ...language.paths import path_lines
from ...language.sparql import tree
from ...language.sparql.editing import WrittenTriple, triples_of
from ...language.sparql.variables import in_scope, selected, variables_in
from ...language.tokens import Token
from ...model.paths import Hop, PropertyPath, Repeated, inverse, parts_of
from ...model.pattern import Edge, Filter
from ...model.terms import Node, to_text
from .reading import Reading

# Variables of ours, which no message shows. The first stands where we ask what would fit.
HIDDEN = "_hidden"
OPEN, MIDDLE = Variable(HIDDEN + "_open"), Variable(HIDDEN + "_middle")


@dataclass(eq=False)
class Condition:
    """
    Attributes:
        standard: In SPARQL with whole IRIs.
        binds: The variables that it may give a value.
        tests: Those that it only reads.
        can_fail: False for OPTIONAL and BIND, which leave every row.
        edge, constraint: The same for the engines, if it is a plain triple or a plain FILTER.
        written: As the user wrote it. Empty for a condition of ours.
        parts: Where it stands in the text.
    """

    standard: str
    binds: frozenset[str] = frozenset()
    tests: frozenset[str] = frozenset()
    can_fail: bool = True
    edge: Edge | None = None
    constraint: Filter | None = None
    written: str = ""
    parts: tuple[tree.Part, ...] = ()

    @property
    def variables(self) -> frozenset[str]:
        return self.binds | self.tests


@dataclass(eq=False, kw_only=True)
class Step(Condition):
    """
    Attributes:
        verb: The triple's verb, or one step of it.
        predicate: Its one predicate, if that is all it has beside `^`, `*` and `+`.
        start, end: The nodes at which the predicate starts and ends. None for a list or the like.
    """

    triple: WrittenTriple
    group: tree.GroupPattern
    verb: tree.Verb
    predicate: NamedNode | None
    start: Node | None
    end: Node | None
    is_inverted: bool
    repeat: str

    @property
    def is_whole_triple(self) -> bool:
        """Whether the triple is just subject, predicate and object."""
        return self.verb is self.triple.verb and isinstance(self.verb, Token)

    def repeated(self, path: PropertyPath) -> PropertyPath:
        """The path, with the `*` or `+` that the predicate has."""
        return Repeated(path, self.repeat == "+") if self.repeat else path


@dataclass(eq=False, kw_only=True)
class Clause(Condition):
    element: tree.Syntax
    group: tree.GroupPattern
    # The names under which the variables of a subquery are kept apart from those around it.
    renamed: Mapping[str, str] = field(default_factory=dict)

    @property
    def keyword(self) -> str:
        match self.element:
            case tree.GroupClause(keyword=keyword):
                return keyword
            case tree.FilterClause(condition=condition):
                test = tree.unbracketed(condition)
                if isinstance(test, tree.ExistsTest):
                    return "NOT EXISTS" if test.is_negated else "EXISTS"
                return "FILTER"
            case tree.Assignment():
                return "BIND"
        return ""

    @property
    def expression(self) -> tree.Expression | None:
        """That of a plain FILTER, or of a BIND."""
        if isinstance(self.element, tree.FilterClause) and self.keyword == "FILTER":
            return self.element.condition
        return self.element.expression if isinstance(self.element, tree.Assignment) else None

    @property
    def subquery(self) -> tree.QueryTree | None:
        return self.element if isinstance(self.element, tree.QueryTree) else None


class ConditionReader:
    """Reads the groups of one text."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._hidden: dict[object, Variable] = {}

    def of_query(self, query: tree.QueryTree, renamed: Mapping[str, str]) -> list[Condition]:
        if query.where is None:
            return self._described(query)
        found = self.of_group(query.where, renamed)
        if query.values:
            found.append(self._clause(query.values, query.where, renamed))
        return found

    def of_group(self, group: tree.GroupPattern, renamed: Mapping[str, str]) -> list[Condition]:
        found: list[Condition] = []
        for element in group.elements:
            if isinstance(element, tree.SameSubject):
                for triple in triples_of(element):
                    found += self._steps(triple, group, renamed)
            elif isinstance(element, tree.GroupPattern) and _is_subquery(element):
                found += self.of_group(element, renamed)
            else:
                found.append(self._clause(element, group, renamed))
        # A BIND that a triple has to agree with is as good as a test.
        in_triples = {name for each in found if isinstance(each, Step) for name in each.binds}
        for each in found:
            if isinstance(each, Clause) and each.keyword == "BIND":
                each.can_fail = bool(each.binds & in_triples)
        return found

    def of_column(self, column: tree.Assignment) -> Clause:
        """A computed column of the whole query, to be examined as a BIND is."""
        return self._clause(column, self._reading.tree.where or tree.GroupPattern(0, 0, []), {})

    def branches(self, clause: Clause) -> list[list[Condition]]:
        """The conditions inside it: one list, or for a UNION one for each side."""
        match clause.element:
            case tree.UnionPattern(branches=groups):
                return [self.of_group(group, clause.renamed) for group in groups]
            case tree.GroupClause(keyword="SERVICE"):
                return []
            case tree.GroupClause(group=group) | (tree.GroupPattern() as group):
                return [self.of_group(group, clause.renamed)]
            case tree.QueryTree() as query:
                own = set(variables_in(query)).difference(selected(query))
                apart = {name: f"{name}{HIDDEN}{query.start}" for name in own}
                return [self.of_query(query, {**clause.renamed, **apart})]
            case tree.FilterClause(condition=condition):
                if isinstance(test := tree.unbracketed(condition), tree.ExistsTest):
                    return [self.of_group(test.group, clause.renamed)]
        return []

    def _described(self, query: tree.QueryTree) -> list[Condition]:
        """DESCRIBE gives the triples of which its terms are the subjects."""
        found = []
        for part in query.selection:
            if (term := self._reading.term(part)) is not None:
                edge = Edge(term, self._variable((part, 0)), self._variable((part, 1)))
                condition = edge_condition(edge)
                condition.written, condition.parts = f"{self._reading.written(part)} ?p ?o", (part,)
                found.append(condition)
        return found

    def _clause(
        self, element: tree.Syntax, group: tree.GroupPattern, renamed: Mapping[str, str]
    ) -> Clause:
        reading = self._reading
        binds = frozenset(renamed.get(name, name) for name in in_scope(element))
        names = frozenset(renamed.get(name, name) for name in variables_in(element))
        standard = reading.standard(element, renamed)
        clause = Clause(
            f"{{ {standard} }}" if isinstance(element, tree.QueryTree) else standard,
            binds,
            written=_shortened(reading.written(element)),
            parts=(element,),
            element=element,
            group=group,
            renamed=renamed,
        )
        clause.can_fail = clause.keyword != "OPTIONAL"
        if clause.keyword in ("FILTER", "EXISTS", "NOT EXISTS", "MINUS", "BIND"):
            clause.tests = names - binds
        test = clause.expression
        if clause.keyword == "FILTER" and test and not any(tree.find(test, tree.ExistsTest)):
            pieces = ("(", *reading.pieces(test, renamed), ")")
            clause.constraint = Filter(pieces, tuple(map(Variable, sorted(names))))
        return clause

    def _steps(
        self, triple: WrittenTriple, group: tree.GroupPattern, renamed: Mapping[str, str]
    ) -> Iterator[Step]:
        verb = triple.verb
        is_sequence = isinstance(verb, tree.PathOperation) and verb.operator == "/"
        verbs = verb.parts if isinstance(verb, tree.PathOperation) and is_sequence else [verb]
        between = [self._variable((triple.object, place)) for place in range(len(verbs) - 1)]
        stops: list[tree.Part | Variable] = [triple.subject, *between, triple.object]
        for place, own in enumerate(verbs):
            yield self._step(triple, group, (stops[place], own, stops[place + 1]), renamed)

    def _step(
        self,
        triple: WrittenTriple,
        group: tree.GroupPattern,
        places: tuple[tree.Part | Variable, tree.Verb, tree.Part | Variable],
        renamed: Mapping[str, str],
    ) -> Step:
        texts, names = [], set[str]()
        nodes = [self._node(place, renamed) for place in places]
        for place, node in zip(places, nodes, strict=True):
            pieces: list[str | Variable]
            if node is not None:
                pieces = [node if isinstance(node, Variable) else to_text(node)]
            else:
                assert not isinstance(place, Variable)
                pieces = self._reading.pieces(place, renamed)
            texts.append("".join(map(str, pieces)))
            names.update(piece.value for piece in pieces if isinstance(piece, Variable))
        token, is_inverted, repeat = _unwrapped(places[1])
        predicate = self._node(token, renamed) if token else None
        start, end = (nodes[2], nodes[0]) if is_inverted else (nodes[0], nodes[2])
        edge = None
        has_ends = start is not None and end is not None
        if has_ends and not repeat and isinstance(predicate, NamedNode | Variable):
            assert start is not None and end is not None
            edge = Edge(start, predicate, end)
        written = (
            "[…]" if isinstance(part, tree.BlankProperties) else self._reading.written(part)
            for part in triple[:3]
        )
        return Step(
            " ".join(texts) + " .",
            frozenset(names),
            edge=edge,
            written=" ".join(written),
            parts=tuple(p for p in places if not isinstance(p, Variable | tree.BlankProperties)),
            triple=triple,
            group=group,
            verb=places[1],
            predicate=predicate if isinstance(predicate, NamedNode) else None,
            start=start,
            end=end,
            is_inverted=is_inverted,
            repeat=repeat,
        )

    def _node(self, place: tree.Part | Variable, renamed: Mapping[str, str]) -> Node | None:
        if isinstance(place, Variable):
            return place
        if isinstance(place, tree.BlankProperties):
            return self._variable(place)
        if isinstance(place, Token) and place.type == "BLANK":
            return self._variable(place.text)
        if isinstance(place, Token) and place.type == "VAR":
            return Variable(renamed.get(place.text[1:], place.text[1:]))
        return self._reading.term(place)

    def _variable(self, key: object) -> Variable:
        return self._hidden.setdefault(key, Variable(f"{HIDDEN}{len(self._hidden)}"))


def edge_condition(edge: Edge) -> Condition:
    assert isinstance(edge.predicate, NamedNode | Variable)
    text = " ".join(map(to_text, (edge.subject, edge.predicate, edge.object))) + " ."
    return Condition(text, frozenset(variable.value for variable in edge.variables), edge=edge)


def path_conditions(start: Node, path: PropertyPath, end: Node) -> list[Condition]:
    """That the path leads from `start` to `end`, as plain edges where it has nothing else."""
    fresh = (Variable(f"{HIDDEN}_stop{number}") for number in count())
    hops = [part for part in parts_of(path) if isinstance(part, Hop)]
    if len(hops) < len(parts_of(path)):
        lines = path_lines(start, path, end, to_text, lambda _: next(fresh))
        names = frozenset(node.value for node in (start, end) if isinstance(node, Variable))
        return [Condition(" ".join(lines), names)]
    stops = [start, *(next(fresh) for _ in hops[1:]), end]
    edges = (Edge(a, hop.predicate, b) for a, hop, b in zip(stops, hops, stops[1:], strict=False))
    return [
        edge_condition(edge if hop.outgoing else edge.reversed())
        for edge, hop in zip(edges, hops, strict=True)
    ]


def as_written(step: Step, path: PropertyPath) -> PropertyPath:
    """A path in the predicate's place, as it leads from the subject towards the object."""
    path = step.repeated(path)
    return inverse(path) if step.is_inverted else path


def shown_name(variable: str) -> str:
    """As the user wrote it. Empty for a variable of ours."""
    return variable.partition(HIDDEN)[0]


def _unwrapped(verb: tree.Verb) -> tuple[Token | None, bool, str]:
    """The one token of `p`, `^p`, `p*` and the like, whether it is inverted, and any repeat."""
    is_inverted, repeat = False, ""
    while isinstance(verb, tree.PathOperation):
        if verb.operator not in ("^", "(", "*", "+") or len(verb.parts) != 1:
            return None, False, ""
        is_inverted ^= verb.operator == "^"
        repeat = verb.operator if verb.operator in "*+" else repeat
        verb = verb.parts[0]
    return verb, is_inverted, repeat


def _is_subquery(group: tree.GroupPattern) -> bool:
    return any(isinstance(element, tree.QueryTree) for element in group.elements)


def _shortened(text: str) -> str:
    return text if len(text) <= 100 else f"{text[:80]} … {text[-15:]}"
