"""A hypothesis as plain SPARQL 1.1, as a person would write it."""

import math
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal

from pyoxigraph import Literal, NamedNode, Variable

from ...language.examples import variable_name
from ...language.paths import path_lines
from ...language.writer import abbreviator_for, comment_on
from ...meaning.values import YEAR, OrderedValues, ordered_values
from ...model.paths import AnyOf, PropertyPath, Repeated, chain, parts_of
from ...model.pattern import fresh_variable
from ...model.rows import among, as_ids
from ...model.terms import Node, Term, to_text
from ...model.vocabulary import XSD
from ...ranking.context import Search
from .conditions import AtLeast, Clause, Condition, Exceeds, HasAspect, InRange, LinkedTo, Reaches
from .frames import Link
from .naming import Nouns
from .refinement import Hypothesis
from .steps import StepPath, Steps

# Stands for `[]`, a node that the query does not name.
_ANYTHING = Variable("_anything")
_HAVE_YEARS = {NamedNode(XSD + "date"), NamedNode(XSD + "dateTime")}
_DOUBLE, _FLOAT = NamedNode(XSD + "double"), NamedNode(XSD + "float")
_FRACTIONAL = {_DOUBLE, _FLOAT, NamedNode(XSD + "decimal")}


def variables_for(nouns: Sequence[str], columns: Sequence[Variable] = ()) -> list[Variable]:
    """One for each noun, in camel case. The first may be given."""
    taken = {*columns, _ANYTHING}
    return [*columns, *(fresh_variable(_camel_case(noun), taken) for noun in nouns[len(columns) :])]


def to_sparql(
    search: Search,
    steps: Steps,
    hypothesis: Hypothesis,
    variables: Sequence[Variable],
    shown: Sequence[Variable],
) -> str:
    """`variables` has one for each node of the frame, and `shown` those to select."""
    named: list[Node] = []

    def record(node: Node) -> str:
        named.append(node)
        return to_text(node)

    # A first writing finds the IRIs, from which the prefixes of the second follow.
    _Writer(search, steps, hypothesis, variables, record).body()
    spell = abbreviator_for(named, search.query.prefixes)
    body = "".join(
        f"  {line}\n" for line in _Writer(search, steps, hypothesis, variables, spell).body()
    )
    return f"{spell.declarations()}SELECT DISTINCT {' '.join(map(str, shown))} WHERE {{\n{body}}}"


def number_text(number: float) -> str:
    return f"{Decimal(repr(number)).normalize():f}"


def _camel_case(noun: str) -> str:
    first, *rest = noun.split()
    return variable_name(first + "".join(word.capitalize() for word in rest))


class _Writer:
    def __init__(
        self,
        search: Search,
        steps: Steps,
        hypothesis: Hypothesis,
        variables: Sequence[Variable],
        spell: Callable[[Node], str],
    ) -> None:
        self._search = search
        self._steps = steps
        self._hypothesis = hypothesis
        self._frame = hypothesis.matrix.frame
        self._variables = variables
        self._spell_term = spell
        self._taken = {*variables, _ANYTHING}
        self._nouns = Nouns(steps, search.lexicon)
        # The terms on the line that is being written, for its comment.
        self._mentioned: list[Term] = []

    def body(self) -> list[str]:
        """What finds nodes comes first, then what is optional, then the filters."""
        clauses = self._hypothesis.clauses
        finding = [clause for clause in clauses if clause[0].finds_nodes]
        lines = [self._commented(self._path(*run)) for run in self._chains()]
        lines += [self._commented(self._clause(clause)) for clause in finding]
        for links in self._frame.optional:
            path = tuple(link.step for link in links)
            inner = self._path(
                self._variables[links[0].source], path, self._variables[links[-1].target]
            )
            lines.append(self._commented([f"OPTIONAL {_group(inner)}"]))
        lines += [
            self._commented(self._clause(clause)) for clause in clauses if clause not in finding
        ]
        return [*(line for group in lines for line in group), *self._differences()]

    def _spell(self, node: Node) -> str:
        if isinstance(node, NamedNode):
            self._mentioned.append(node)
        return "[]" if node == _ANYTHING else self._spell_term(node)

    def _new_variable(self, noun: str) -> Variable:
        return fresh_variable(_camel_case(noun), self._taken)

    def _commented(self, lines: list[str]) -> list[str]:
        """With the labels of the IRIs that have been spelled since the last call."""
        mentioned, self._mentioned = list(dict.fromkeys(self._mentioned)), []
        return [
            *lines[:-1],
            lines[-1] + comment_on(mentioned, self._search.lexicon.informative_label),
        ]

    def _chains(self) -> Iterator[tuple[Variable, StepPath, Variable]]:
        """The required links. A hidden node that only lies on the way becomes a `/` in a path."""
        frame, conditions = self._frame, self._hypothesis.conditions
        tested = {condition.node for condition in conditions}
        tested |= {c.test.other for c in conditions if isinstance(c.test, LinkedTo | Exceeds)}
        onward: dict[int, list[Link]] = {}
        for link in frame.all_links:
            onward.setdefault(link.source, []).append(link)
        passed = {
            node
            for node, links in onward.items()
            if node >= frame.width
            and node not in tested
            and len(links) == 1
            and links[0] in frame.links
        }
        for link in frame.links:
            if link.source not in passed:
                path, end = [link.step], link.target
                while end in passed:
                    path.append(onward[end][0].step)
                    end = onward[end][0].target
                yield self._variables[link.source], tuple(path), self._variables[end]

    def _path(self, start: Node, steps: StepPath, end: Node) -> list[str]:
        path = self._steps.path(*steps)
        if isinstance(end, NamedNode):
            path = self._shortened(path, end)
        return path_lines(start, path, end, self._spell, self._new_variable)

    def _shortened(self, path: PropertyPath, end: NamedNode) -> PropertyPath:
        """Without the kinds of statement in a closing hierarchy that nothing below the end has."""
        *before, last = parts_of(path)
        if isinstance(last, Repeated) and isinstance(last.part, AnyOf) and not last.at_least_once:
            return chain(*before, Repeated(self._search.schema.shortest_step_below(end, last.part)))
        return path

    def _clause(self, clause: Clause) -> list[str]:
        if len(clause) == 1:
            return self._condition(clause[0])
        tests = [c.test for c in clause if isinstance(c.test, Reaches) and c.test.value is not None]
        if len(tests) == len(clause) and len({(c.node, c.path) for c in clause}) == 1:
            node, path = self._variables[clause[0].node], clause[0].path
            values = as_ids(test.value for test in tests if test.value is not None)
            chosen = self._new_variable(self._nouns.at_end(values, path[-1])) if path else node
            terms = sorted(map(self._steps.view.terms.term, values.tolist()), key=str)
            lines = [f"VALUES {chosen} {{ {' '.join(map(self._spell, terms))} }}"]
            return lines + (self._path(node, path, chosen) if path else [])
        first, *rest = (_group(self._condition(condition)) for condition in clause)
        return [first, *(f"UNION {group}" for group in rest)]

    def _condition(self, condition: Condition) -> list[str]:
        node, test = self._variables[condition.node], condition.test
        if isinstance(test, HasAspect | Exceeds) or (isinstance(test, InRange) and not test.path):
            expression = self._expression(node, test)
            # A test of the wrong kind of term is an error, which has to count as not passing.
            return [
                f"FILTER(!COALESCE({expression}, false))"
                if condition.negated
                else f"FILTER({expression})"
            ]
        lines = self._pattern(node, test)
        if not condition.negated:
            return lines
        return [
            f"MINUS {lines[0]}"
            if isinstance(test, AtLeast)
            else f"FILTER NOT EXISTS {_group(lines)}"
        ]

    def _pattern(self, node: Variable, test: Reaches | InRange | AtLeast | LinkedTo) -> list[str]:
        match test:
            case Reaches(path, value):
                end = _ANYTHING if value is None else self._steps.view.terms.term(value)
                return (
                    self._path(node, path, end)
                    if path
                    else [f"VALUES {node} {{ {self._spell(end)} }}"]
                )
            case InRange(path, step):
                reached = self._new_variable(
                    self._nouns.at_end(as_ids([]), step).replace("thing", "value")
                )
                return [
                    *self._path(node, path, reached),
                    f"FILTER({self._expression(reached, test)})",
                ]
            case AtLeast(step, count):
                counted = self._new_variable(self._nouns.at_end(as_ids([]), step))
                inner = _group(self._path(node, (step,), counted))
                having = f"GROUP BY {node} HAVING(COUNT(DISTINCT {counted}) >= {count})"
                return [f"{{ SELECT {node} WHERE {inner} {having} }}"]
            case LinkedTo(step, other):
                return self._path(node, (step,), self._variables[other])

    def _expression(self, node: Variable, test: HasAspect | Exceeds | InRange) -> str:
        match test:
            case HasAspect("namespace", text):
                return f"isIRI({node}) && STRSTARTS(STR({node}), {Literal(text)})"
            case HasAspect("language", text):
                return f"LCASE(LANG({node})) = {Literal(text)}"
            case HasAspect(_, text):
                return f"DATATYPE({node}) = {self._spell(NamedNode(text))}"
            case Exceeds(other):
                return f"isNumeric({node}) && {node} > {self._variables[other]}"
        assert isinstance(test, InRange)
        values = ordered_values(self._steps.view, test.step >> 1)[test.scale]
        bounds = self._numbers if test.scale == "number" else self._years
        return " && ".join(bounds(node, test, values))

    def _numbers(self, node: Variable, test: InRange, values: OrderedValues) -> Iterator[str]:
        if not values.are_all:
            yield f"isNumeric({node})"
        for operator, bound in ((">=", test.low), ("<=", test.high)):
            if math.isfinite(bound):
                yield f"{node} {operator} {self._bound(bound, operator, values)}"

    def _bound(self, bound: float, operator: str, values: OrderedValues) -> str:
        """Spelled so that it admits a value of the same digits, of whichever datatype.

        The double 0.3 is a little less than the decimal, and the float a little more. Some engines
        tell them apart.
        """
        text = number_text(bound)
        if Decimal(text) == Decimal(bound):
            return text
        if values.datatypes & _FRACTIONAL == {_FLOAT}:
            return f'"{text}"^^{self._spell(_FLOAT)}'
        is_double_wider = (Decimal(bound) < Decimal(text)) == (operator == ">=")
        return f"{text}e0" if is_double_wider and values.datatypes & {_DOUBLE, _FLOAT} else text

    def _years(self, node: Variable, test: InRange, values: OrderedValues) -> Iterator[str]:
        """Not every engine has YEAR for a year or a month, or before year 1. All compare texts."""
        if not values.are_all:
            datatypes = ", ".join(map(self._spell, sorted(values.datatypes, key=str)))
            yield f"DATATYPE({node}) IN ({datatypes})"
        has_year = values.datatypes <= _HAVE_YEARS and values.keys[0] >= YEAR
        if math.isfinite(test.low):
            first = int(test.low // YEAR)
            yield f"YEAR({node}) >= {first}" if has_year else f'STR({node}) >= "{first:04}"'
        if math.isfinite(test.high):
            last = int(test.high // YEAR)
            yield f"YEAR({node}) <= {last}" if has_year else f'STR({node}) < "{last + 1:04}"'

    def _differences(self) -> Iterator[str]:
        """That two columns differ, unless their steps leave them no term in common."""
        steps, frame = self._steps, self._frame
        ways = [way for link in frame.links for way in (link, link.reversed())]
        for one, other in frame.distinct_pairs:
            first, *rest = (steps.sources(way.step) for way in ways if way.source in (one, other))
            for sources in rest:
                first = first[among(first, sources)]
            left, right = self._variables[one], self._variables[other]
            # `!=` compares literals by their values, and fails on those of different kinds.
            if steps.view.terms.are_literals(first).any():
                yield f"FILTER(!sameTerm({left}, {right}))"
            elif len(first):
                yield f"FILTER({left} != {right})"


def _group(lines: list[str]) -> str:
    return f"{{ {' '.join(lines).removesuffix(' .')} }}"
