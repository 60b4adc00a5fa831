"""A literal of type `rdf:langString` that has no language, as DBpedia's dumps have many.

RDF does not allow it, but what is meant is clear: it is kept as a plain string.
"""

import re

from pyoxigraph import Literal, NamedNode, Quad

from ...model.vocabulary import RDF

UNTAGGED = "an rdf:langString has no language, and is kept as a plain string"
_LANG_STRING = NamedNode(RDF + "langString")
_WRITTEN_TYPE = re.compile(r"""(?<=["'])\s*\^\^\s*(<[^<>]*#langString>|[\w.-]*:langString\b)""")


def without_lang_string(statement: str) -> str:
    """For Turtle and its kin."""
    return _WRITTEN_TYPE.sub("", statement)


def is_untagged(quad: Quad) -> bool:
    target = quad.object
    return type(target) is Literal and target.datatype == _LANG_STRING and not target.language


def as_plain(quad: Quad) -> Quad:
    assert isinstance(quad.object, Literal)
    return Quad(quad.subject, quad.predicate, Literal(quad.object.value), quad.graph_name)
