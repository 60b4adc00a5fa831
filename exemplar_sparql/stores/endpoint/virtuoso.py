"""What is different about Virtuoso."""

import re

from ...language.tokens import CLOSING, OPENING, scan

# The graphs that every installation has.
OWN_GRAPHS = re.compile(
    r"http://(www\.openlinksw\.com/schemas/|www\.w3\.org/ns/ldp#|localuriqaserver/|[^/]*/DAV/?$)"
    r"|urn:(virtuoso|activitystreams-owl|core:services)"
)


def without_same_term(query: str) -> str:
    """The query with `((a) = (b))` for each `sameTerm(a, b)`.

    In some plans of version 7.2, `sameTerm` is false of an IRI and itself. Virtuoso takes equal
    values for one term anyway, so the two mean the same there.
    """
    if "sameterm" not in query.lower():
        return query
    parts = []
    copied_to = 0
    previous_keyword = ""
    # For each open bracket, whether it is that of a sameTerm.
    brackets: list[bool] = []
    for token in scan(query):
        replacement = token.text
        if token.keyword == "SAMETERM":
            replacement = "("
        elif token.text in OPENING:
            brackets.append(previous_keyword == "SAMETERM")
        elif token.text == "," and brackets and brackets[-1]:
            replacement = ") = ("
        elif token.text in CLOSING and brackets:
            closes_same_term = brackets.pop()
            if closes_same_term:
                replacement = "))"
        parts += [query[copied_to : token.start], replacement]
        copied_to = token.end
        previous_keyword = token.keyword
    return "".join(parts)
