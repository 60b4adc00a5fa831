"""A wrong or missing PREFIX line, or a wrong namespace in whole IRIs.

The terms that share the namespace are mended by one change, to the namespace under which the data
has most of their local names.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from pyoxigraph import NamedNode

from ....language.sparql.editing import Splice
from ....language.tokens import Token
from ....model.pattern import unique
from ....model.terms import local_name, split_iri
from ....model.vocabulary import USUAL_PREFIXES, XSD
from .. import changes
from ..changes import Change, change
from ..failures import Attempt, Failure
from ..reading import prefix_of
from ..rewriting import inserting, replacing

# The local names that are looked up to find namespaces, and those that each is tested on.
_MOST_LOOKED_UP, _MOST_TESTED = 3, 12
_MOST_OPTIONS = 3
# How alike two namespaces are, out of 100, if one is a slip for the other; and if only by a letter.
_ALIKE, _NEARLY_EQUAL = 80, 95


class _Option(NamedTuple):
    namespace: str
    # The share of the local names that the data lacks under it too.
    lacking: float


def wrong_namespaces(failure: Failure) -> Iterator[Change]:
    attempt, reading = failure.attempt, failure.attempt.reading
    yield from of_functions(attempt)
    written = (_written_namespace(token) for token in failure.iris.values())
    for own in unique(written)[:_MOST_OPTIONS]:
        tokens = [t for t in reading.roles if t.type != "NAME" and _written_namespace(t) == own]
        iris = unique(filter(None, map(reading.iri, tokens)))
        unknown = [iri for iri in iris[:_MOST_TESTED] if not _is_known(attempt, iri)]
        is_whole = len(unknown) == len(iris[:_MOST_TESTED])
        if not is_whole:
            tokens = [t for t in tokens if reading.iri(t) in failure.iris.keys() & unknown]
        for option in _options(attempt, tokens) if tokens else ():
            yield _to_namespace(attempt, tokens, option, is_whole)


def undeclared(attempt: Attempt) -> Iterator[Change]:
    """For each prefix that neither the query nor the graph has."""
    reading = attempt.reading
    for prefix in sorted(reading.undeclared_prefixes.difference(reading.scope.prefixes)):
        tokens = [t for t in reading.tokens if t.type == "PNAME" and prefix_of(t) == prefix]
        for option in _options(attempt, tokens)[:1]:
            reason = f"The prefix {prefix}: is not declared."
            yield _to_namespace(attempt, tokens, option)._replace(reason=reason)


def of_functions(attempt: Attempt) -> Iterator[Change]:
    """Datatypes and casts are in no triple, so only their own namespace can tell."""
    for declaration in attempt.reading.tree.prologue:
        written = declaration.value.text
        if "w3.org/2001/xmlschema" in written.lower() and written != f"<{XSD}>":
            yield change(
                changes.NAMESPACE,
                [replacing(declaration.value, f"<{XSD}>")],
                f"replace {written} with <{XSD}>",
                f"The namespace of datatypes is <{XSD}>, not {written}.",
            )


def indirectness(namespace: str) -> float:
    """A little more cost, to choose among the dozen predicates of a Wikidata property.

    `wdt:` links two things, and `ps:` and `pq:` lead to values. The others lead to further nodes.
    """
    if namespace in (USUAL_PREFIXES["ps"], USUAL_PREFIXES["pq"]):
        return 0.02
    is_other = namespace.startswith(USUAL_PREFIXES["p"]) and namespace != USUAL_PREFIXES["wdt"]
    return 0.04 * is_other


def _is_known(attempt: Attempt, iri: NamedNode) -> bool:
    """`wdt:P39` is a good name in a graph that has only `p:P39` and `ps:P39`."""
    return not attempt.is_unknown(iri) or bool(attempt.schema.compounds_meaning(iri))


def _written_namespace(token: Token) -> str:
    """A prefix with its colon, or the start of an IRI with its bracket."""
    if token.type == "PNAME":
        return prefix_of(token) + ":"
    return "<" + split_iri(token.text[1:-1])[0]


def _local(token: Token) -> str:
    return token.text.removeprefix(_written_namespace(token)).removesuffix(">").replace("\\", "")


def _options(attempt: Attempt, tokens: list[Token]) -> list[_Option]:
    """The namespaces that have the most of the local names, and at least half."""
    from rapidfuzz.fuzz import ratio

    names = unique(map(_local, tokens))[:_MOST_TESTED]
    usual = [attempt.search.parser.prefixes, USUAL_PREFIXES]
    namespaces = [known[p] for known in usual if (p := prefix_of(tokens[0])) in known]
    predicates = map(attempt.view.terms.term, attempt.view.statistics.predicates)
    holders = {name: list(attempt.lexicon.terms_called(name)) for name in names[:_MOST_LOOKED_UP]}
    for predicate in predicates:
        if isinstance(predicate, NamedNode):
            holders.setdefault(local_name(predicate.value), []).append(predicate)
    for name in names:
        iris = (term.value for term in holders.get(name, []) if isinstance(term, NamedNode))
        starts = (iri.removesuffix(name) for iri in iris if name and iri.endswith(name))
        namespaces += [start for start in starts if start.endswith(("/", "#", ":", "_"))]
    options = [_Option(each, _lacking(attempt, each, names)) for each in unique(namespaces)[:20]]
    least = min([0.5, *(option.lacking for option in options)])
    written = getattr(attempt.reading.iri(tokens[0]), "value", "").removesuffix(names[0])
    best = [option for option in options if option.lacking == least]
    return sorted(best, key=lambda o: (indirectness(o.namespace), -ratio(o.namespace, written)))[
        :_MOST_OPTIONS
    ]


def _lacking(attempt: Attempt, namespace: str, names: tuple[str, ...]) -> float:
    present = 0
    for name in names:
        with suppress(ValueError):  # it makes no IRI
            present += attempt.view.has(NamedNode(namespace + name))
    return 1 - present / len(names)


def _to_namespace(
    attempt: Attempt, tokens: list[Token], option: _Option, is_whole: bool = True
) -> Change:
    """`is_whole` says that the tokens are all that the query has of their namespace."""
    from rapidfuzz.fuzz import ratio

    reading, new = attempt.reading, option.namespace
    written, prefix = _written_namespace(tokens[0]), prefix_of(tokens[0])
    old = getattr(reading.iri(tokens[0]), "value", "").removesuffix(_local(tokens[0]))
    # Of two namespaces that both have the names, the one that is nearer to the user's wins.
    likeness = ratio(old, new)
    is_slip = likeness >= _ALIKE or not old or len(set(map(_local, tokens))) > 1
    cost = (changes.NAMESPACE if is_slip else changes.IDENTITY) + 0.01 * (1 - likeness / 100)
    cost += indirectness(new)
    reason = f"The data has nothing under <{old}> that the query names. It uses <{new}>."
    lines = [d for d in reading.tree.prologue if d.prefix and d.prefix.text == written]
    is_namespace_known = new in reading.scope.prefixes.values()
    splices: list[Splice]
    # `dbo:` stays what everyone knows it as, even if `dbp:` was meant.
    is_usual = USUAL_PREFIXES.get(prefix) == old and likeness < _NEARLY_EQUAL
    predicates = map(attempt.view.terms.term, attempt.view.statistics.predicates)
    if not is_whole or any(split_iri(getattr(each, "value", ""))[0] == old for each in predicates):
        is_usual, reason = True, ""  # the line is right, and only these names are not under it
    if lines and not is_usual:
        splices, words = [replacing(lines[-1].value, f"<{new}>")], f"declare {written} as <{new}>"
    elif tokens[0].type == "PNAME" and not is_namespace_known and not is_usual:
        line = f"PREFIX {prefix}: <{new}>" + ("\n" if "\n" in reading.text.strip() else " ")
        splices, words = [inserting(reading.tree.form.start, line)], f"declare {written} as <{new}>"
    else:
        spelled = [reading.spell(NamedNode(new + _local(token))) for token in tokens]
        splices = list(map(replacing, tokens, spelled))
        words = f"replace {tokens[0].text} with {spelled[0]} (another namespace)"
        if len(set(spelled)) > 1:
            words = f"replace the namespace <{old}> with <{new}>"
    return change(cost, splices, words, reason)
