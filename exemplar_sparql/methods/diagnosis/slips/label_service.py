"""Wikidata's label service, in a query for a graph that has none.

The service gives `?itemLabel` the label of `?item`, in the first of some languages that it has. An
OPTIONAL for each language does the same, since a later one cannot change what an earlier has bound.
"""

from collections.abc import Iterator

from pyoxigraph import Literal, NamedNode

from ....language.sparql import tree
from ....language.sparql.editing import Splice, triples_of
from ....language.sparql.variables import in_scope, variables_in
from ....model.vocabulary import iris
from .. import changes
from ..changes import Change, change
from ..failures import Attempt
from ..rewriting import appended, taken_out

_SERVICE, _LANGUAGE, _PARAMETERS = iris("wikibase:label wikibase:language bd:serviceParam")
# The longer ending first.
_ENDINGS = dict(
    zip(
        ("AltLabel", "Label", "Description"),
        iris("skos:altLabel rdfs:label schema:description"),
        strict=True,
    )
)


def replacements(attempt: Attempt) -> Iterator[Change]:
    reading = attempt.reading
    if not attempt.view.is_local and attempt.search.parser.allow_network:
        return
    for group in tree.find(reading.tree, tree.GroupPattern):
        for service in group.elements:
            if not isinstance(service, tree.GroupClause) or service.keyword != "SERVICE":
                continue
            if service.name is not None and reading.iri(service.name) == _SERVICE:
                yield change(
                    changes.SYNTAX,
                    [*_optionals(attempt, service, group), taken_out(reading, service)],
                    "replace the label service with OPTIONAL",
                    "The label service is part of Wikidata's own endpoint, and not of this graph.",
                )


def _optionals(
    attempt: Attempt, service: tree.GroupClause, group: tree.GroupPattern
) -> Iterator[Splice]:
    reading = attempt.reading
    others = [each for each in group.elements if each is not service]
    rest = tree.GroupPattern(group.start, group.end, others)
    for name, predicate, label in _labels(attempt, service, in_scope(rest)):
        home = _home(name, rest)
        for language in _languages(attempt, service):
            triple = f"?{name} {reading.spell(predicate)} ?{label}"
            test = f"FILTER(LANG(?{label}) = {Literal(language)})"
            yield appended(reading.text, home, f"OPTIONAL {{ {triple} {test} }}")


def _labels(
    attempt: Attempt, service: tree.GroupClause, bound: list[str]
) -> Iterator[tuple[str, NamedNode, str]]:
    """(a thing, a predicate, the variable for its text), as the service is asked for them."""
    reading = attempt.reading
    for triple in triples_of(service.group):
        predicate, names = reading.term(triple.verb), variables_in(triple.subject)
        if names and isinstance(predicate, NamedNode) and variables_in(triple.object):
            yield names[0], predicate, variables_in(triple.object)[0]
    for label in variables_in(reading.tree):
        ending = next((each for each in _ENDINGS if label.endswith(each)), "")
        is_free = label not in bound and label not in variables_in(service)
        if ending and is_free and label.removesuffix(ending) in bound:
            yield label.removesuffix(ending), _ENDINGS[ending], label


def _languages(attempt: Attempt, service: tree.GroupClause) -> list[str]:
    reading, own = attempt.reading, attempt.search.settings.language
    listed = [
        getattr(reading.term(triple.object), "value", "")
        for triple in triples_of(service.group)
        if (reading.term(triple.subject), reading.term(triple.verb)) == (_PARAMETERS, _LANGUAGE)
    ]
    tags = ",".join(listed).replace("[AUTO_LANGUAGE]", own).split(",")
    return list(dict.fromkeys(filter(None, map(str.strip, tags)))) or [own]


def _home(name: str, group: tree.GroupPattern) -> tree.GroupPattern:
    """The group in which the variable is bound. Where it is not, any label would match."""
    binders = [each for each in group.elements if name in in_scope(each)]
    optional = [each for each in binders if isinstance(each, tree.GroupClause)]
    if optional and len(optional) == len(binders) and optional[0].keyword == "OPTIONAL":
        return _home(name, optional[0].group)
    return group
