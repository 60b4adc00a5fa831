"""Which SPARQL a server runs, found by trying it. A proxy may hide the server's name."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import pyoxigraph as ox

from ...language.tokens import CLOSING, OPENING, scan
from ...model.errors import QueryTimeout, SourceError
from ...model.vocabulary import XSD

# Neither reads any data.
_SAME_TERM_PROBE = "SELECT ?same { BIND(sameTerm(<urn:a>, <urn:a>) AS ?same) }"
_LATERAL_PROBE = "SELECT ?b { VALUES ?a { 1 } LATERAL { BIND(?a AS ?b) } }"
# In some plans of Virtuoso 7.2, `sameTerm` is false of an IRI and itself. Virtuoso takes equal
# values for one term anyway, so the two mean the same there.
_EQUALITY = "(({0}) = ({1}))"
# Elsewhere `=` serves for all but literals, which it compares by value.
_SAME_TERM_SPELLED_OUT = (
    "(IF(isLiteral({0}) && isLiteral({1}), STR({0}) = STR({1}) && LANG({0}) = LANG({1}) && "
    '(LANG({0}) != "" || DATATYPE({0}) = DATATYPE({1})), ({0}) = ({1})))'
)


class Dialect(NamedTuple):
    is_virtuoso: bool = False
    has_same_term: bool = True
    has_lateral: bool = False

    @classmethod
    def probed(cls, rows_of: Callable[[str], list[Any]]) -> "Dialect":
        """`rows_of` runs a query on the server."""

        def only_value(query: str) -> ox.Literal | None:
            with suppress(SourceError, QueryTimeout):
                match rows_of(query):
                    case [(ox.Literal() as value,)]:
                        return value
            return None

        same = only_value(_SAME_TERM_PROBE)
        if same is not None and same.datatype.value == XSD + "integer":
            return cls(is_virtuoso=True, has_same_term=False)  # it alone has numbers for truths
        return cls(False, same is not None, only_value(_LATERAL_PROBE) is not None)

    def written(self, query: str) -> str:
        """One of our queries, with the same meaning, as this server runs it."""
        if self.has_same_term or "sameterm" not in query.lower():
            return query
        return _replace_same_term(query, _EQUALITY if self.is_virtuoso else _SAME_TERM_SPELLED_OUT)


def with_dataset(query: str, clauses: str) -> str:
    """The query with the FROM clauses, unless it has its own."""
    depth = 0
    is_template = False
    for token in scan(query):
        if token.keyword == "FROM":
            return query
        starts_body = token.keyword == "WHERE" or (token.text == "{" and not is_template)
        if depth == 0 and starts_body:
            return f"{query[: token.start]}{clauses} {query[token.start :]}"
        depth += (token.text in OPENING) - (token.text in CLOSING)
        is_template = token.keyword == "CONSTRUCT"
    return f"{query}\n{clauses}"  # a DESCRIBE needs no body


def _replace_same_term(query: str, template: str) -> str:
    """The query with the template, filled with the two arguments, for each call of `sameTerm`."""
    # The text so far: of the query, and then of each argument of the calls that are open.
    texts: list[list[str]] = [[]]
    # For each open bracket, whether it is that of a call.
    brackets: list[bool] = []
    copied_to = 0
    previous = ""
    for token in scan(query):
        texts[-1].append(query[copied_to : token.start])
        copied_to = token.end
        is_in_call = bool(brackets) and brackets[-1]
        if token.text in OPENING:
            brackets.append(previous == "SAMETERM")
        elif token.text in CLOSING and brackets:
            brackets.pop()
        if previous == "SAMETERM" or (is_in_call and token.text == ","):
            texts.append([])
        elif is_in_call and token.text == ")":
            second, first = "".join(texts.pop()), "".join(texts.pop())
            texts[-1].append(template.format(first, second))
        elif token.keyword != "SAMETERM":
            texts[-1].append(token.text)
        previous = token.keyword
    return "".join(texts[0]) + query[copied_to:]
