"""The rules of OWL 2 RL that the reasoner lacks or gets wrong, as SPARQL over coded triples.

Their names are those of "OWL 2 Profiles", section 4.3. LATERAL makes each start from its axiom, so
a rule costs nothing on a graph that does not use it.
"""

from collections.abc import Iterator
from typing import Any

import pyoxigraph as ox

from ...model.vocabulary import OWL, RDF, RDFS
from .codes import HIDDEN_OWL, ONE, VALUE

_PROLOGUE = (
    f"PREFIX rdf: <{RDF}> PREFIX rdfs: <{RDFS}> PREFIX owl: <{OWL}> PREFIX hidden: <{HIDDEN_OWL}> "
)
_FIRST, _REST, _NIL = (ox.NamedNode(RDF + name) for name in ("first", "rest", "nil"))
_MEMBER = "rdf:rest*/rdf:first"
_SAME = "?a owl:sameAs ?b"
_SUBCLASS = "?a rdfs:subClassOf ?b"
_SUBPROPERTY = "?a rdfs:subPropertyOf ?b"
# Two literals are never made the same: each would replace the other all over the graph.
_TWO_THINGS = (
    f'FILTER(?a != ?b && !STRSTARTS(STR(?a), "{VALUE}") && !STRSTARTS(STR(?b), "{VALUE}"))'
)
_IS_ONE = f'FILTER(STRSTARTS(STR(?n), "{ONE}"))'


def _in_order(*patterns: str) -> str:
    first, *others = patterns
    return first + "".join(f" LATERAL {{ {pattern} }}" for pattern in others)


def _is_a(node: str, kind: str) -> str:
    return f"FILTER({kind} = owl:Thing || EXISTS {{ {node} a {kind} }})"


def _by_filler(kind: str) -> str:
    """Restrictions ?a and ?b on one property, where ?a has the narrower class."""
    return _in_order(
        f"?a {kind} ?c ; owl:onProperty ?p",
        "?c rdfs:subClassOf ?d",
        f"?b {kind} ?d",
        "?b owl:onProperty ?p",
    )


def _by_property(kind: str) -> str:
    """Restrictions ?a and ?b with one class or value, where ?a has the narrower property."""
    return _in_order(
        f"?a {kind} ?c ; owl:onProperty ?p",
        "?p rdfs:subPropertyOf ?q",
        f"?b {kind} ?c",
        "?b owl:onProperty ?q",
    )


# Each rule's conclusion, and its premises.
_RULES = {
    "prp-fp": (
        _SAME,
        _in_order("?p a hidden:FunctionalProperty", "?x ?p ?a", "?x ?p ?b") + _TWO_THINGS,
    ),
    "prp-ifp": (
        _SAME,
        _in_order("?p a hidden:InverseFunctionalProperty", "?a ?p ?x", "?b ?p ?x") + _TWO_THINGS,
    ),
    "cls-maxc2": (
        _SAME,
        _in_order(
            "?c hidden:maxCardinality ?n ; owl:onProperty ?p", "?x a ?c", "?x ?p ?a", "?x ?p ?b"
        )
        + f"{_IS_ONE} {_TWO_THINGS}",
    ),
    "cls-maxqc3, cls-maxqc4": (
        _SAME,
        _in_order(
            "?c hidden:maxQualifiedCardinality ?n ; owl:onProperty ?p ; hidden:onClass ?d",
            "?x a ?c",
            "?x ?p ?a",
            "?x ?p ?b",
        )
        + f"{_IS_ONE} {_TWO_THINGS} {_is_a('?a', '?d')} {_is_a('?b', '?d')}",
    ),
    "cls-oo": ("?x a ?c", _in_order("?c hidden:oneOf ?list", f"?list {_MEMBER} ?x")),
    "scm-sco": (_SUBCLASS, "?a rdfs:subClassOf+ ?b"),
    "scm-spo": (_SUBPROPERTY, "?a rdfs:subPropertyOf+ ?b"),
    "scm-eqc1": (_SUBCLASS, "?a owl:equivalentClass|^owl:equivalentClass ?b"),
    "scm-eqp1": (_SUBPROPERTY, "?a owl:equivalentProperty|^owl:equivalentProperty ?b"),
    "scm-eqc2": ("?a owl:equivalentClass ?b", _in_order(_SUBCLASS, "?b rdfs:subClassOf ?a")),
    "scm-eqp2": (
        "?a owl:equivalentProperty ?b",
        _in_order(_SUBPROPERTY, "?b rdfs:subPropertyOf ?a"),
    ),
    "scm-dom1": ("?p rdfs:domain ?b", _in_order("?p rdfs:domain ?a", _SUBCLASS)),
    "scm-dom2": ("?a rdfs:domain ?c", _in_order("?b rdfs:domain ?c", _SUBPROPERTY)),
    "scm-rng1": ("?p rdfs:range ?b", _in_order("?p rdfs:range ?a", _SUBCLASS)),
    "scm-rng2": ("?a rdfs:range ?c", _in_order("?b rdfs:range ?c", _SUBPROPERTY)),
    "scm-int": (_SUBCLASS, _in_order("?a owl:intersectionOf ?list", f"?list {_MEMBER} ?b")),
    "scm-uni": (_SUBCLASS, _in_order("?b owl:unionOf ?list", f"?list {_MEMBER} ?a")),
    "scm-hv": (_SUBCLASS, _by_property("owl:hasValue")),
    "scm-svf1": (_SUBCLASS, _by_filler("owl:someValuesFrom")),
    "scm-svf2": (_SUBCLASS, _by_property("owl:someValuesFrom")),
    "scm-avf1": (_SUBCLASS, _by_filler("owl:allValuesFrom")),
    "scm-avf2": ("?b rdfs:subClassOf ?a", _by_property("owl:allValuesFrom")),
}

# What is wrong, in words, and the pattern that shows it.
_CONTRADICTIONS = {
    "{x} is both a {c} and a {d}, which are disjoint": _in_order(
        "{ ?c hidden:disjointWith|hidden:complementOf ?d } UNION { "
        + _in_order(
            "?all a hidden:AllDisjointClasses ; hidden:members ?list",
            f"?list {_MEMBER} ?c",
            f"?list {_MEMBER} ?d",
        )
        + " FILTER(?c != ?d) }",
        "?x a ?c",
        "?x a ?d",
    ),
    "{x} is an owl:Nothing": "?x a hidden:Nothing",
    "{x} is both the same as {y} and different from it": (
        "?x hidden:differentFrom ?y FILTER(?x = ?y || EXISTS { ?x owl:sameAs ?y })"
    ),
    "{x} has the irreflexive {p} to itself": _in_order(
        "?p a hidden:IrreflexiveProperty", "?x ?p ?x"
    ),
    "{x} and {y} have the asymmetric {p} to each other": _in_order(
        "?p a hidden:AsymmetricProperty", "?x ?p ?y", "?y ?p ?x"
    ),
    "{x} has both {p} and {q} to {y}, which are disjoint": _in_order(
        "?p hidden:propertyDisjointWith ?q", "?x ?p ?y", "?x ?q ?y"
    ),
}


def conclusions(coded: ox.Store) -> Iterator[str]:
    """What follows by one use of each rule, as lines of N-Triples."""
    for conclusion, premises in [*_RULES.values(), *_chain_rules(coded), *_key_rules(coded)]:
        for triple in _ask(coded, f"CONSTRUCT {{ {conclusion} }} WHERE {{ {premises} }}"):
            yield f"{triple} .\n"


def contradictions(coded: ox.Store) -> Iterator[tuple[str, dict[str, str]]]:
    """One of each kind that the triples have: its wording, and the codes to fill in."""
    for wording, pattern in _CONTRADICTIONS.items():
        found = _ask(coded, f"SELECT * WHERE {{ {pattern} }} LIMIT 1")
        names = [variable.value for variable in found.variables]
        for row in found:
            yield wording, {name: str(row[name]) for name in names if row[name] is not None}


def _chain_rules(coded: ox.Store) -> Iterator[tuple[str, str]]:
    """prp-spo2, for each chain of properties."""
    for whole, links in _list_axioms(coded, "propertyChainAxiom"):
        steps = [f"?x{place} {link} ?x{place + 1}" for place, link in enumerate(links)]
        yield f"?x0 {whole} ?x{len(links)}", _in_order(*steps)


def _key_rules(coded: ox.Store) -> Iterator[tuple[str, str]]:
    """prp-key, for each key."""
    for kind, keys in _list_axioms(coded, "hasKey"):
        shared = [f"?{node} {key} ?v{place}" for place, key in enumerate(keys) for node in "ab"]
        yield _SAME, f"{_in_order(*shared)} {_TWO_THINGS} {_is_a('?a', kind)} {_is_a('?b', kind)}"


def _list_axioms(coded: ox.Store, name: str) -> Iterator[tuple[str, list[str]]]:
    """The subject and the members of each such axiom, unless its list is empty or broken."""
    for axiom in coded.quads_for_pattern(None, ox.NamedNode(HIDDEN_OWL + name), None):
        members: dict[Any, str] = {}
        cell: Any = axiom.object
        while cell != _NIL and cell not in members:
            first = next(coded.quads_for_pattern(cell, _FIRST, None), None)
            rest = next(coded.quads_for_pattern(cell, _REST, None), None)
            if first is None or rest is None:
                break
            members[cell] = str(first.object)
            cell = rest.object
        if members and cell == _NIL:
            yield str(axiom.subject), list(members.values())


def _ask(coded: ox.Store, query: str) -> Any:
    return coded.query(_PROLOGUE + query)
