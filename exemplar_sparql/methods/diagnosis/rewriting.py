"""Splices that change one triple or clause, and leave the rest of the text as it was written."""

from pyoxigraph import Literal

from ...language.paths import path_text
from ...language.sparql import tree
from ...language.sparql.editing import Splice, WrittenTriple
from ...language.tokens import Token
from ...model.paths import Having, Hop, Member, PropertyPath, chain, parts_of
from ...model.terms import Node
from ...model.vocabulary import MEMBER_PREFIX
from .conditions import Step, as_written
from .reading import Reading


def replacing(part: tree.Part, text: str) -> Splice:
    return Splice(part.start, part.end, text)


def inserting(offset: int, text: str) -> Splice:
    return Splice(offset, offset, text)


def along(
    reading: Reading, step: Step, path: PropertyPath, end: Node | None = None
) -> list[Splice]:
    """Puts a path in the place of a step's predicate, and perhaps another term at its end.

    None are given if the place in the text cannot take the path.
    """
    triple, path = step.triple, as_written(step, path)
    is_expression = not any(isinstance(part, Having | Member) for part in parts_of(path))
    if not step.is_whole_triple and (end is not None or not is_expression):
        return []
    target = reading.source(triple.object) if end is None else reading.spell(end)
    if not is_expression:
        return _with_brackets(reading, step, path, target)
    if isinstance(path, Hop) and not path.outgoing and _may_swap(step):
        verb = spelled_path(reading, step, Hop(path.predicate))
        subject = reading.source(triple.subject)
        parts = triple.subject, triple.verb, triple.object
        return list(map(replacing, parts, (target, verb, subject)))
    before = reading.text[triple.verb.start : step.verb.start]
    after = reading.text[step.verb.end : triple.verb.end]
    splices = with_verb(reading, triple, before + spelled_path(reading, step, path) + after)
    return splices if end is None else [*splices, replacing(triple.object, target)]


def spelled_path(reading: Reading, step: Step, path: PropertyPath) -> str:
    """The step's own predicate keeps the spelling that the user gave it."""

    def spell(node: Node) -> str:
        if node == step.predicate:
            return next(tree.find(step.verb, Token)).text
        return reading.spell(node)

    return path_text(path, spell)


def with_verb(reading: Reading, triple: WrittenTriple, verb: str) -> list[Splice]:
    """In a `,` list the other objects keep the verb that they had."""
    properties = tree.find(triple.statement, tree.PredicateObjects)
    objects = next(each for each in properties if each.verb is triple.verb).objects
    place = [each.start for each in objects].index(triple.object.start)
    own = objects[place]
    if place:
        splices = [Splice(objects[place - 1].end, own.start, f" ; {verb} ")]
    else:
        splices = [replacing(triple.verb, verb)]
    if place + 1 < len(objects):
        old = reading.source(triple.verb)
        splices.append(Splice(own.end, objects[place + 1].start, f" ; {old} "))
    return splices


def cut(text: str, span: tree.Span) -> Splice:
    """Leaves the span out, with its line if nothing else is on it."""
    start, end = span
    before, after = text[:start].rstrip(" \t"), text[end:].lstrip(" \t")
    if before.endswith("\n") and after.startswith("\n"):
        return Splice(len(before), len(text) - len(after) + 1, "")
    return Splice(start, len(text) - len(after) if len(before) < start else end, "")


def following(text: str, element: tree.Part, clause: str) -> Splice:
    """Puts a clause after an element of a group: on a new line, if the element has its own."""
    indent = text[text.rfind("\n", 0, element.start) + 1 : element.start]
    if indent.strip():
        return inserting(element.end, f" {clause}")
    line_end = (text + "\n").index("\n", element.end)
    has_comment = text[element.end : line_end].lstrip().startswith("#")
    return inserting(line_end if has_comment else element.end, f"\n{indent}{clause}")


def appended(text: str, group: tree.GroupPattern, clause: str) -> Splice:
    """Puts a clause at the end of a group."""
    if not group.elements:
        return inserting(group.end - 1, f"{clause} ")
    return following(text, group.elements[-1], clause)


def moved(reading: Reading, element: tree.Part, group: tree.GroupPattern) -> list[Splice]:
    """Takes a clause from where it is to the end of a group."""
    return [taken_out(reading, element), appended(reading.text, group, reading.source(element))]


def taken_out(reading: Reading, element: tree.Part) -> Splice:
    """Leaves a clause out. A dot takes its place if it was all that kept two triples apart."""
    for group in tree.find(reading.tree, tree.GroupPattern):
        elements = group.elements
        for before, own, after in zip(elements, elements[1:], elements[2:], strict=False):
            are_triples = all(isinstance(each, tree.SameSubject) for each in (before, after))
            if own is element and are_triples and not reading.source(before).endswith("."):
                return replacing(element, ".")
    return cut(reading.text, element.span)


def _may_swap(step: Step) -> bool:
    statement, triple = step.triple.statement, step.triple
    is_alone = len(statement.properties) == 1 and len(statement.properties[0].objects) == 1
    is_plain = all(isinstance(part, Token) for part in triple[:3])
    return is_alone and is_plain and triple.subject is statement.subject


def _with_brackets(reading: Reading, step: Step, path: PropertyPath, target: str) -> list[Splice]:
    """A path with a test on its way, as in `rdfs:subClassOf [ owl:onProperty :p ; … ?x ]`."""
    parts, filters = parts_of(path), []
    place, test = next(each for each in enumerate(parts) if isinstance(each[1], Having | Member))
    if not place:
        return []
    if isinstance(test, Having):
        onward = spelled_path(reading, step, chain(*parts[place + 1 :]))
        value = spelled_path(reading, step, Hop(test.value))
        inside = f"{reading.spell(test.predicate)} {value} ; {onward} {target}"
    else:
        position = reading.new_variable("position")
        inside = f"{position} {target}"
        clause = f"FILTER(STRSTARTS(STR({position}), {Literal(MEMBER_PREFIX)}))"
        filters.append(following(reading.text, step.triple.statement, clause))
    verb = spelled_path(reading, step, chain(*parts[:place]))
    brackets = replacing(step.triple.object, f"[ {inside} ]")
    return [*with_verb(reading, step.triple, verb), brackets, *filters]
