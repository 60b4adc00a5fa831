"""Short names for IRIs."""

import re
from collections.abc import Container, Mapping
from itertools import count

from pyoxigraph import Literal, NamedNode

from .errors import OptionError
from .terms import Node, to_text
from .vocabulary import RDF_TYPE, XSD

# pyoxigraph refuses a local name with dots in two places, so those are not portable.
_PORTABLE_LOCAL = re.compile(r"\w[\w-]*(\.[\w-]+)?", re.ASCII)
_READABLE_LOCAL = re.compile(r"\w([\w.-]*[\w-])?")
_LOOSE_LOCAL = re.compile(r"[^\s/#?<>]+")
# Parts of a namespace that do not tell it from others.
_GENERIC_PARTS = frozenset(
    {"www", "data", "ns", "id", "def", "rdf", "owl", "core", "terms", "vocab", "vocabulary"}
    | {"schema", "ontology", "ontologies", "resource", "entity", "purl", "urn"}
)
_LONGEST_PREFIX = 16
_ESCAPE = re.compile(r"\\\\([uU])|\\.")
_INTEGER = NamedNode(XSD + "integer")


def _without_false_escape(escape: re.Match[str]) -> str:
    """Some parsers expand code points before all else, even a `u` after an escaped backslash."""
    return rf"\\\U{ord(escape[1]):08X}" if escape[1] else escape[0]


class Abbreviator:
    """Writes terms with prefixes, and remembers which it used.

    `loose` names are for people, not for a parser.
    """

    def __init__(
        self, prefixes: Mapping[str, str], *, portable: bool = False, loose: bool = False
    ) -> None:
        # Of two prefixes for one namespace the later wins: the user's come after the usual ones.
        by_namespace = {namespace: prefix for prefix, namespace in prefixes.items()}
        self._namespaces = sorted(by_namespace.items(), key=lambda item: -len(item[0]))
        self._local = _PORTABLE_LOCAL if portable else _LOOSE_LOCAL if loose else _READABLE_LOCAL
        self.used: dict[str, str] = {}

    def __call__(self, node: Node) -> str:
        if isinstance(node, NamedNode):
            for namespace, prefix in self._namespaces:
                if node.value.startswith(namespace) and self._local.fullmatch(
                    node.value, len(namespace)
                ):
                    self.used[prefix] = namespace
                    return f"{prefix}:{node.value[len(namespace) :]}"
        elif isinstance(node, Literal) and not node.language:
            if node.datatype == _INTEGER and re.fullmatch(r"-?[0-9]+", node.value):
                return node.value
            if node.datatype.value != XSD + "string":
                return f"{self._text(Literal(node.value))}^^{self(node.datatype)}"
        return self._text(node)

    def _text(self, node: Node) -> str:
        if self._local is _PORTABLE_LOCAL and isinstance(node, Literal):
            return _ESCAPE.sub(_without_false_escape, to_text(node))
        return to_text(node)

    def predicate(self, node: Node) -> str:
        return "a" if node == RDF_TYPE else self(node)

    def declarations(self) -> str:
        return "".join(
            f"PREFIX {prefix}: <{namespace}>\n" for prefix, namespace in sorted(self.used.items())
        )


def portable_namespace(iri: str) -> str | None:
    """The namespace under which every store can read the IRI as a prefixed name, if any."""
    cut = max(map(iri.rfind, "/#:")) + 1
    namespace = iri[:cut]
    is_only_scheme = re.fullmatch(r"[^:]*:/*", namespace)
    if is_only_scheme or not is_valid_prefix("", namespace):
        return None
    return namespace if _PORTABLE_LOCAL.fullmatch(iri, cut) else None


def invented_prefix(namespace: str, taken: Container[str]) -> str:
    """The last telling word of the path, or else the first of the host, and not one of `taken`.

    `http://www.w3.org/2003/11/swrl#` gives `swrl`, and `http://data.nobel.org/terms/` `nobel`.
    """
    host, *path = re.split(r"[/#:]+", namespace.lower().partition(":")[2].strip("/"))
    parts = [*(segment.partition(".")[0] for segment in reversed(path)), *host.split(".")]
    telling = [
        part
        for part in parts
        if re.fullmatch(r"[a-z][a-z0-9_-]*", part)
        and not re.fullmatch(r"v[0-9]+", part)
        and part not in _GENERIC_PARTS
    ]
    stem = re.sub(r"[_-]", "", telling[0])[:_LONGEST_PREFIX] if telling else "ns"
    if stem not in taken:
        return stem
    return next(f"{stem}{number}" for number in count(2) if f"{stem}{number}" not in taken)


def checked_prefixes(given: object) -> dict[str, str]:
    """The user's prefixes, which are written into queries."""
    if given is not None and not isinstance(given, Mapping):
        raise OptionError("`prefixes` is a mapping from names to namespaces.")
    found = {
        str(name).removesuffix(":"): iri.value if isinstance(iri, NamedNode) else str(iri)
        for name, iri in (given or {}).items()
    }
    for name, iri in found.items():
        if not is_valid_prefix(name, iri):
            raise OptionError(
                f"{name!r} for {iri!r} is not a valid prefix. "
                "Give a plain name and an absolute IRI."
            )
    return found


def is_valid_prefix(name: str, iri: str) -> bool:
    return bool(
        re.fullmatch(r"([^\W\d_]([\w.-]*[\w-])?)?", name)
        and re.fullmatch(r'[a-zA-Z][\w+.-]*:[^\x00-\x20<>"{}|^`\\]*', iri)
    )
