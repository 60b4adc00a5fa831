"""A literal that the data spells another way, or that names an entity."""

import re
from collections.abc import Iterator

from pyoxigraph import Literal, NamedNode, Variable

from ....index.names import fold
from ....language.sparql import tree
from ....language.tokens import Token
from ....meaning import cells
from ....meaning.labels import labels_of
from ....meaning.values import value_of
from ....model.terms import Term
from ....model.vocabulary import PREFERRED_LABELS
from .. import changes
from ..changes import Change, change
from ..conditions import OPEN, Clause, Condition, Step, edge_condition
from ..failures import Attempt, Failure
from ..rewriting import cut, following, inserting, replacing
from .operands import Operand, comparable

_MOST_OPTIONS = 4
# How alike, out of 100, two texts are of which one is a typo for the other.
_NEAR = 80


def other_spellings(failure: Failure) -> Iterator[Change]:
    attempt, reading = failure.attempt, failure.attempt.reading
    for step in failure.conditions:
        if isinstance(step, Step) and isinstance(step.end, Literal):
            values = failure.options(step, [_with_open_end(step, step.end)])
            yield from _respelled(attempt, step.triple.object, values)
            yield from _by_value(attempt, step, step.end, values)
    # All the literals of a list have the same slip, as a rule, and are mended together.
    for clause in failure.clauses:
        options = [
            found
            for part, values in _equated(failure, clause)
            if (found := _respelled(attempt, part, values)) and reading.term(part) not in values
        ]
        if len(options) == 1:
            yield from options[0]
        elif options:
            firsts = [own[0] for own in options]
            splices = [splice for each in firsts for splice in each.splices]
            words = f"{firsts[0].words}, and likewise the others"
            yield change(max(each.cost for each in firsts), splices, words)


def things_without_labels(failure: Failure) -> Iterator[Change]:
    """`?x rdfs:label "Ann"`, where the name is only in the thing's IRI."""
    reading = failure.attempt.reading
    for step in failure.steps:
        removal, name = step.triple.removal, step.end
        is_named = step.predicate in PREFERRED_LABELS and isinstance(step.triple.subject, Token)
        if not is_named or not removal or not isinstance(name, Literal):
            continue
        variable = reading.source(step.triple.subject)
        for term in failure.attempt.lexicon.readings(name.value)[:_MOST_OPTIONS]:
            is_unlabelled = isinstance(term, NamedNode) and not failure.attempt.lexicon.label(term)
            if is_unlabelled and variable[0] in "?$":
                clause = f"VALUES {variable} {{ {reading.spell(term)} }}"
                splices = [
                    inserting(step.group.start + 1, f" {clause}"),
                    cut(reading.text, removal),
                ]
                yield change(changes.NAMESAKE, splices, f"replace {step.written} with {clause}")


def alike_in_graph(attempt: Attempt, wanted: Literal) -> list[Term]:
    """Other literals of the graph with that text or value, and then the entities of that name."""
    view, text = attempt.view, wanted.value
    if cells.is_value(text):
        found: list[Term] = [r.literal for r in cells.readings_of(view, text) if r.is_exact]
        return [term for term in found if term != wanted][:_MOST_OPTIONS]
    entities = attempt.lexicon.readings(text)[:_MOST_OPTIONS]
    spelled = {Literal(text), Literal(text, language=attempt.search.settings.language or "en")}
    for entity in entities:
        labels = (label for label in labels_of(view, entity) if fold(label.text) == fold(text))
        spelled.update(Literal(label.text, language=label.language or None) for label in labels)
    literals = [term for term in spelled if term != wanted and view.has(term)]
    literals.sort(key=lambda term: (_likeness(attempt, wanted, term), str(term)))
    return [*literals[:2], *(term for term in entities if isinstance(term, NamedNode))]


def _with_open_end(step: Step, literal: Literal) -> Condition:
    if step.edge:
        return edge_condition(step.edge._replace(object=OPEN))
    text = step.standard.replace(str(literal), str(OPEN))
    return Condition(text, step.binds | {OPEN.value})


def _equated(failure: Failure, clause: Clause) -> Iterator[tuple[tree.Part, list[Term]]]:
    """Each literal that has to equal something, with the values that this takes."""
    pairs: list[tuple[tree.Part, tree.Part]] = []
    for part in tree.walk(clause.element, lambda node: not isinstance(node, tree.GroupPattern)):
        match part:
            case tree.InfixComparison(left=left, operator=Token(text="="), right=right):
                pairs += [(left, right), (right, left)]
            case tree.InList(left=left, is_negated=False, options=options):
                pairs += [(left, option) for option in options]
            case tree.ValuesClause(variables=variables, rows=rows):
                pairs += [pair for row in rows for pair in zip(variables, row.items, strict=True)]
            case tree.Assignment(expression=expression, variable=variable):
                pairs.append((variable, expression))
    reading = failure.attempt.reading
    for tested, part in failure.attempt.search.budget.watched(pairs):
        is_language = isinstance(tested, tree.FunctionCall) and tested.function.keyword == "LANG"
        if isinstance(reading.term(part), Literal) and not is_language:
            yield part, failure.values_of(clause, tested)


def _respelled(attempt: Attempt, part: tree.Part, values: list[Term]) -> list[Change]:
    """The changes from a literal to those of the values that it may stand for, best first."""
    reading, found = attempt.reading, []
    wanted = reading.term(part)
    if not isinstance(wanted, Literal):
        return []
    has_entities = any(isinstance(value, NamedNode) for value in values)
    named = attempt.lexicon.readings(wanted.value) if has_entities and wanted.value.strip() else []
    for value in attempt.search.budget.watched(values):
        if isinstance(value, Literal) and value != wanted:
            cost, why = _likeness(attempt, wanted, value)
        elif isinstance(value, NamedNode) and value.value == wanted.value:
            cost, why = changes.DATATYPE, "an IRI, not a text"
        elif value in named:
            cost, why = changes.NAMESAKE, "the entity of that name"
        else:
            continue
        if why:
            words = f"replace {reading.written(part)} with {reading.spell(value)} ({why})"
            found.append(change(cost, [replacing(part, reading.spell(value))], words))
    return sorted(found)[:_MOST_OPTIONS]


def _likeness(attempt: Attempt, wanted: Literal, value: Literal) -> tuple[float, str]:
    """What it costs to write the value for what the user wrote, and why. No reason if it cannot."""
    from rapidfuzz.fuzz import ratio

    languages = (wanted.language or attempt.search.settings.language).lower().split("-")[0], "mul"
    foreign = 0.02 * bool(value.language and value.language.split("-")[0] not in languages)
    if value.value == wanted.value or _have_one_value(wanted, value):
        return changes.DATATYPE + foreign, "as the data has it"
    # Another number or date is another question, however like it looks.
    if _digits(wanted.value) != _digits(value.value) or not any(map(str.isalpha, wanted.value)):
        return changes.REMOVAL, ""
    if fold(value.value) == fold(wanted.value):
        return changes.LANGUAGE + foreign, "as the data spells it"
    if (score := ratio(wanted.value.lower(), value.value.lower())) >= _NEAR:
        return changes.NAMESAKE + (100 - score) / 10 + foreign, "a near spelling"
    return changes.REMOVAL, ""


def _have_one_value(wanted: Literal, value: Literal) -> bool:
    own = value_of(value)
    if own is None or wanted.value[:1].isalpha():
        return False
    if own.scale == "number":
        return any(float(number) == own.key for number in cells.numbers_in(wanted.value)[:1])
    return own == value_of(wanted) and value.datatype == wanted.datatype


def _by_value(
    attempt: Attempt, step: Step, wanted: Literal, values: list[Term]
) -> Iterator[Change]:
    """A year or a day, where the data has the dates and times within it."""
    reading, place = attempt.reading, step.triple.object
    if not values or step.is_inverted or not cells.periods_in(wanted.value):
        return
    variable: Variable = reading.new_variable("date")
    sides = Operand(str(variable), values), Operand(reading.source(place), [wanted], True)
    for left, right in comparable(*sides, "=", reading.spell):
        test = f"FILTER({left} = {right})"
        splices = [
            replacing(place, str(variable)),
            following(reading.text, step.triple.statement, test),
        ]
        words = f"replace {reading.written(place)} with {variable} and {test}"
        yield change(changes.HIERARCHY, splices, words)


def _digits(text: str) -> list[str]:
    return re.findall(r"\d+", text)
