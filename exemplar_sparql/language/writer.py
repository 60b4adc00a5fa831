"""Patterns as plain SPARQL 1.1."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial

from pyoxigraph import BlankNode, Literal, NamedNode, Variable

from ..model.paths import PropertyPath, terms_in
from ..model.pattern import Edge, Pattern, PredicateSet, fresh_variable
from ..model.prefixes import Abbreviator, invented_prefix, portable_namespace
from ..model.terms import Node, Term, to_text
from .paths import path_lines

Spelling = Callable[[Node], str]


def abbreviator_for(named: Iterable[object], prefixes: Mapping[str, str]) -> Abbreviator:
    """Spells the terms of one query, with a prefix of our own for each namespace that it repeats.

    Args:
        named: The IRIs that the query will name, each as often as it does. A literal counts for
            its datatype, and anything else, such as a variable, is passed over.
        prefixes: The known prefixes. They keep their names and their meanings.
    """
    known = Abbreviator(prefixes, portable=True)
    mentions: Counter[str] = Counter()
    for term in named:
        iri = term.datatype if isinstance(term, Literal) else term
        # A plain string, an integer and `a` are written with no IRI.
        is_spelled_out = isinstance(term, Term) and known.predicate(term).endswith(">")
        if is_spelled_out and isinstance(iri, NamedNode):
            namespace = portable_namespace(iri.value)
            if namespace is not None:
                mentions[namespace] += 1
    extended = dict(prefixes)
    for namespace, times in sorted(mentions.items()):
        if times > 1:
            extended[invented_prefix(namespace, extended)] = namespace
    return Abbreviator(extended, portable=True)


def triple_text(edge: Edge, spell: Spelling, taken: set[Variable]) -> str:
    """One triple pattern. A set of predicates becomes a new variable and a filter, which every
    store can run."""
    subject, target = spell(edge.subject), spell(edge.object)
    if not isinstance(edge.predicate, PredicateSet):
        verb = (
            spell.predicate(edge.predicate)
            if isinstance(spell, Abbreviator)
            else spell(edge.predicate)
        )
        return f"{subject} {verb} {target} ."
    wildcard = fresh_variable("_p", taken)
    members = ", ".join(sorted(map(spell, edge.predicate.members)))
    if edge.predicate.negated and not members:
        return f"{subject} {wildcard} {target} ."
    return (
        f"{subject} {wildcard} {target} FILTER({wildcard} "
        f"{'NOT IN' if edge.predicate.negated else 'IN'} ({members}))"
    )


def absence_text(edge: Edge, spell: Spelling, taken: set[Variable]) -> str:
    return f"FILTER NOT EXISTS {{ {triple_text(edge, spell, taken)} }}"


def difference_text(
    node: Node, others: Sequence[Node], resources: set[Node], spell: Spelling
) -> str:
    """A filter that `node` is none of `others`.

    `!=` compares literals by value, so it serves for `resources` only.
    """
    if node in resources or all(
        other in resources or isinstance(other, NamedNode) for other in others
    ):
        if len(others) == 1:
            return f"FILTER({spell(node)} != {spell(others[0])})"
        return f"FILTER({spell(node)} NOT IN ({', '.join(map(spell, others))}))"
    return f"FILTER({' && '.join(f'!sameTerm({spell(node)}, {spell(other)})' for other in others)})"


def _differences(pattern: Pattern, spell: Spelling) -> Iterator[str]:
    subjects = {edge.subject for edge in pattern.edges}
    for group in pattern.distinct:
        nodes = sorted(
            group, key=lambda node: (not isinstance(node, Variable), node not in subjects)
        )
        for place, node in enumerate(nodes[:-1]):
            others = [
                n for n in nodes[place + 1 :] if not (node in subjects and isinstance(n, Literal))
            ]
            if isinstance(node, Variable) and others:
                yield difference_text(node, others, subjects, spell)


def to_sparql(
    pattern: Pattern,
    variables: Iterable[Variable],
    prefixes: Mapping[str, str],
    *,
    aliases: Mapping[Variable, Node] | None = None,
    label: Callable[[Term], str | None] | None = None,
    paths: Mapping[Variable, PropertyPath] | None = None,
) -> str:
    """A query for people to read and keep.

    A variable in `aliases` takes the value of another node. One in `paths` is a predicate that is
    written as that path.
    """
    taken = {*pattern.variables, *variables}
    # SPARQL cannot name a blank node of the data.
    blanks = [
        node
        for group in (pattern.nodes, *pattern.distinct)
        for node in group
        if isinstance(node, BlankNode)
    ]
    if blanks:
        pattern = pattern.renamed(
            {node: fresh_variable("_blank", taken) for node in dict.fromkeys(blanks)}
        )
        pattern = pattern.part(pattern.edges)
    in_paths = [term for path in (paths or {}).values() for term in terms_in(path)]
    spell = abbreviator_for([*_named_in(pattern), *in_paths, *(aliases or {}).values()], prefixes)
    lines = []
    for edge in pattern.edges:
        if paths and isinstance(edge.predicate, Variable) and edge.predicate in paths:
            new_variable = partial(fresh_variable, taken=taken)
            path = paths[edge.predicate]
            lines += path_lines(edge.subject, path, edge.object, spell, new_variable)
            lines[-1] += comment_on((edge.subject, *terms_in(path), edge.object), label)
        else:
            lines.append(triple_text(edge, spell, taken) + comment_on(edge, label))
    lines += [f"BIND({spell(node)} AS {variable})" for variable, node in (aliases or {}).items()]
    lines += [absence_text(edge, spell, taken) for edge in pattern.absent]
    lines += [*map(str, pattern.filters), *dict.fromkeys(_differences(pattern, spell))]
    body = "".join(f"  {line}\n" for line in lines)
    return (
        f"{spell.declarations()}SELECT DISTINCT {' '.join(map(str, variables))} WHERE {{\n{body}}}"
    )


def _named_in(pattern: Pattern) -> Iterator[Node]:
    for subject, predicate, target in (*pattern.edges, *pattern.absent):
        yield from (subject, target)
        yield from predicate.members if isinstance(predicate, PredicateSet) else [predicate]
    for group in pattern.distinct:
        yield from group


def comment_on(parts: Iterable[object], label: Callable[[Term], str | None] | None) -> str:
    named = [part for part in parts if isinstance(part, NamedNode)]
    labels = [text for text in map(label, named) if text] if label else []
    # A line break would end the comment, and some parsers expand \u escapes before they look for
    # comments.
    safe = "".join(
        mark if mark.isprintable() and mark != "\\" else " " for mark in ", ".join(labels)
    )
    return f"  # {safe}" if safe else ""


def edge_words(edge: Edge, spell: Spelling = to_text) -> str:
    """An edge as it is shown in messages."""
    predicate = (
        "(any predicate)" if isinstance(edge.predicate, PredicateSet) else spell(edge.predicate)
    )
    return f"{spell(edge.subject)} {predicate} {spell(edge.object)}"
