"""Random small graphs and queries."""

from dataclasses import dataclass, field

import pyoxigraph as ox
from hypothesis import strategies as st
from support import iri

TYPE = ox.NamedNode("http://www.w3.org/1999/02/22-rdf-syntax-ns#type")
LABEL = ox.NamedNode("http://www.w3.org/2000/01/rdf-schema#label")
ENTITIES = [iri(name) for name in "abcd"]
PREDICATES = [iri("p"), iri("q")]
CLASS = iri("C")
VARIABLES = [ox.Variable(name) for name in "xyzw"]
# The two numbers are equal in value, and different terms.
LITERALS = [ox.Literal(1), ox.Literal(1.0)]


@st.composite
def graphs(draw, most=22):
    subjects = [*ENTITIES, ox.BlankNode("n")]
    triple = st.tuples(
        st.sampled_from(subjects), st.sampled_from(PREDICATES), st.sampled_from(subjects)
    )
    odd = st.tuples(
        st.sampled_from([*subjects, PREDICATES[0]]),
        st.sampled_from([*PREDICATES, LABEL, iri("r")]),
        st.sampled_from([*LITERALS, *ENTITIES[:2], PREDICATES[0]]),
    )
    typed = st.tuples(st.sampled_from(subjects), st.just(TYPE), st.just(CLASS))
    size = draw(st.integers(1, most))
    plain = draw(st.lists(triple, min_size=size, max_size=size))
    return frozenset(plain + draw(st.lists(odd, max_size=5)) + draw(st.lists(typed, max_size=3)))


@st.composite
def connected_edges(
    draw,
    most=4,
    variables=VARIABLES,
    constants=True,
    open_predicates=True,
    nodes_as_predicates=True,
):
    """Edges with at least one variable. They may have loops, parallel edges and fixed nodes."""
    nodes = list(variables) * 3 + ([*ENTITIES[:3], LITERALS[0]] if constants else [])
    verbs = PREDICATES * 8 + [PREDICATES[0]] * 6 + [iri("r"), LABEL]
    verbs += [ox.Variable("u"), ox.Variable("u"), ox.Variable("v")] if open_predicates else []
    verbs += [variables[0]] if open_predicates and nodes_as_predicates else []
    placed, edges = [variables[0]], []
    for _ in range(draw(st.integers(1, most))):
        old = draw(st.sampled_from(placed))
        if constants and draw(st.integers(0, 11)) == 11:
            edges.append((old, TYPE, CLASS))
            continue
        new = draw(st.sampled_from([node for node in nodes if node not in placed] * 2 + placed))
        ends = (old, new) if draw(st.booleans()) else (new, old)
        edges.append((ends[0], draw(st.sampled_from(verbs)), ends[1]))
        placed.append(new)
    return tuple(dict.fromkeys(edges))


@dataclass(frozen=True)
class Condition:
    text: str
    variables: tuple
    holds: object = field(repr=False)


def conditions(variables):
    def is_iri(v):
        return Condition(f"FILTER(isIRI({v}))", (v,), lambda term: isinstance(term, ox.NamedNode))

    def other_kind(pair):
        a, b = pair
        text = f"FILTER(isBlank({a}) || isLiteral({b}) || sameTerm({a}, :a))"
        return Condition(
            text,
            pair,
            lambda s, t: isinstance(s, ox.BlankNode) or isinstance(t, ox.Literal) or s == iri("a"),
        )

    one = st.sampled_from(variables)
    return st.one_of(one.map(is_iri), st.tuples(one, one).map(other_kind))


def braces(edges, conditions=()):
    return (
        "{ "
        + " ".join([f"{s} {p} {o} ." for s, p, o in edges] + [c.text for c in conditions])
        + " }"
    )


@dataclass(frozen=True)
class Question:
    """A query with one pattern, as text for us and as parts for the oracle."""

    form: str
    edges: tuple
    conditions: tuple = ()
    keep: tuple = ()
    select: tuple = ()
    edits: int = 0

    @property
    def text(self):
        keep = "KEEP " + " ".join(map(str, self.keep)) if self.keep else ""
        within = f"WITHIN {self.edits} EDITS" if self.edits or self.form == "WHERE" else ""
        selection = " ".join(map(str, self.select)) or "*"
        return (
            f"SELECT {selection} {self.form} {braces(self.edges, self.conditions)} {keep} {within}"
        )


@st.composite
def questions(draw, edits=(0,), most=4):
    edges = draw(connected_edges(most, nodes_as_predicates=not any(edits)))
    variables = list(
        dict.fromkeys(part for edge in edges for part in edge if isinstance(part, ox.Variable))
    )
    constants = list(
        dict.fromkeys(
            end for s, _, o in edges for end in (s, o) if not isinstance(end, ox.Variable)
        )
    )
    rarely = st.integers(0, 3).map(lambda roll: roll == 3)
    return Question(
        draw(st.sampled_from(["LIKE", "LIKE", "WHERE"])),
        edges,
        tuple(draw(st.lists(conditions(variables), min_size=1, max_size=2)))
        if draw(rarely)
        else (),
        tuple(term for term in constants if draw(st.booleans()) or isinstance(term, ox.Literal)),
        tuple(draw(st.lists(st.sampled_from(variables), min_size=1, max_size=2, unique=True)))
        if draw(rarely)
        else (),
        draw(st.sampled_from(edits)),
    )
