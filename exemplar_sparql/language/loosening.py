"""A query's text, made to allow one more edit."""

from ..model import limits
from ..model.errors import plural
from ..model.query import Query
from .tokens import tokenize


def with_one_more_edit(text: str, query: Query) -> str | None:
    """None if the query's form has no edits, or it is at their limit."""
    if query.form == "tuples" or query.aligned or query.edits >= limits.EDITS:
        return None
    tokens, clause = tokenize(text), f"WITHIN {plural(query.edits + 1, 'EDIT').upper()}"
    after = tokens[max(place for place, token in enumerate(tokens) if token.text == "}") :]
    for place, token in enumerate(after):
        if token.keyword == "WITHIN":
            return text[: token.start] + clause + text[after[place + 2].end :]
        if token.keyword in ("RANK", "LIMIT", "OFFSET"):
            return f"{text[: token.start]}{clause} {text[token.start :]}"
    return f"{text[: tokens[-1].end]} {clause}{text[tokens[-1].end :]}"
