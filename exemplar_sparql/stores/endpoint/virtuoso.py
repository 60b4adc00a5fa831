"""What is different about Virtuoso."""

import re

from ...language.tokens import CLOSING, OPENING, scan

# The graphs that every installation has.
OWN_GRAPHS = re.compile(
    r"http://(www\.openlinksw\.com/schemas/|www\.w3\.org/ns/ldp#|localuriqaserver/|[^/]*/DAV/?$)"
    r"|urn:(virtuoso|activitystreams-owl|core:services)"
)


def without_same_term(query: str) -> str:
    """With `=` for each `sameTerm`, which in some plans of version 7.2 is false of an IRI and itself.

    Virtuoso takes equal values for one term anyway, so the two mean the same there.
    """
    if "sameterm" not in query.lower():
        return query
    parts, position, previous = [], 0, ""
    # For each open bracket, whether it is that of a sameTerm.
    brackets: list[bool] = []
    for token in scan(query):
        new = token.text
        if token.keyword == "SAMETERM":
            new = "("
        elif token.text in OPENING:
            brackets.append(previous == "SAMETERM")
        elif token.text == "," and brackets[-1:] == [True]:
            new = ") = ("
        elif token.text in CLOSING and brackets and brackets.pop():
            new = "))"
        parts += [query[position : token.start], new]
        position, previous = token.end, token.keyword
    return "".join(parts)
