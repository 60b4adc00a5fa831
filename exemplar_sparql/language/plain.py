"""Checks SPARQL that goes to a store as the user wrote it."""

import re
import secrets
from contextlib import suppress
from itertools import pairwise

from pyoxigraph import Literal, NamedNode, Store, Variable

from ..model import limits
from ..model.errors import QueryError, listing
from ..model.query import Role
from ..model.terms import to_text
from .scope import Scope
from .tokens import Token, scan

_CHAINED = frozenset(
    ["&&", "||", "+", "-", "*", "/", "|", "!", "^", "{", "FILTER", "BIND", "AS", "VALUES"]
)
_UPDATES = frozenset(
    ["INSERT", "DELETE", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY", "WITH"]
)
QUERY_FORMS = ("SELECT", "ASK", "CONSTRUCT", "DESCRIBE")


def standard_text(scope: Scope, tokens: list[Token]) -> str:
    """The text with backticked names looked up and known prefixes declared.

    Line numbers stay as they are.
    """
    pieces, position, undeclared = [], 0, {}
    for place, token in enumerate(tokens):
        replacement = None
        if token.type == "NAME":
            replacement = to_text(scope.resolve(scope.name(token), role_at(tokens, place)))
        elif token.type == "PNAME" and (place == 0 or tokens[place - 1].keyword != "PREFIX"):
            prefix, _, local = token.text.partition(":")
            iri = scope.iri(token)
            if local.count(".") > 1:  # valid, but pyoxigraph refuses it
                replacement = str(iri)
            elif prefix not in scope.declared:
                undeclared[prefix] = f"PREFIX {prefix}: <{scope.prefixes[prefix]}> "
        if replacement is not None:
            pieces += [scope.text[position : token.start], replacement]
            position = token.end
    return ("".join(undeclared.values()) + "".join(pieces) + scope.text[position:]).replace(
        "\ufeff", " ", 1
    )


def mentions(scope: Scope, tokens: list[Token]) -> tuple[tuple[NamedNode, Role], ...]:
    """The IRIs of the query, but for datatypes, functions and graphs."""
    found: dict[NamedNode, Role] = {}
    for place, token in enumerate(tokens[1:-1], 1):
        before = tokens[place - 1].keyword or tokens[place - 1].text
        other_use = (
            before in ("^^", "FROM", "NAMED", "GRAPH", "SERVICE") or tokens[place + 1].text == "("
        )
        if token.type in ("IRI", "PNAME") and not other_use:
            with suppress(QueryError):  # `?a<1&&?b>2` only looks as if it held an IRI
                found.setdefault(scope.iri(token), role_at(tokens, place))
    return tuple(found.items())


def dataset_of(standard: str) -> tuple[list[str], list[str]] | None:
    """The IRIs after FROM and after FROM NAMED, in a query that declares its prefixes.

    None if it has neither.
    """
    if "from" not in standard.lower():
        return None
    scope = Scope(standard, {}, lambda name, role: Literal(name))
    tokens = scope.read_prologue(scan(standard))
    default, named = (
        [
            scope.iri(name).value
            for before, name in pairwise(tokens)
            if before.keyword == word and not name.keyword
        ]
        for word in ("FROM", "NAMED")
    )
    return (default, named) if default or named else None


def role_at(tokens: list[Token], place: int) -> Role:
    """What a name stands for, as far as its neighbours tell."""
    before = tokens[place - 1] if place else tokens[0]
    if before.text in ("a", "rdf:type", "wdt:P31"):
        return "class"
    after_subject = (
        place > 1 and before.type != "MARK" and tokens[place - 2].text in ("{", ".", "}", ")")
    )
    return "predicate" if after_subject or before.text in (";", "/", "^", "|", "[") else "entity"


def refuse_updates(scope: Scope, tokens: list[Token]) -> None:
    if tokens and tokens[0].keyword in _UPDATES:
        raise scope.error(
            tokens[0].start, f"{tokens[0].keyword} is an update, not a query. Use `kg.update`."
        )
    if tokens and not tokens[0].keyword.startswith((*QUERY_FORMS, "VERSION")):
        raise scope.error(
            tokens[0].start, f"expected {listing(QUERY_FORMS)}, but found '{tokens[0].text[:40]}'."
        )


def refuse_long_chains(tokens: list[Token]) -> None:
    """Refuses what would overflow pyoxigraph's stack. The rows of VALUES cost it nothing."""
    operators = separators = 0
    in_values = False
    for token in tokens:
        if not in_values:
            signed = token.type == "NUMBER" and token.text[0] in "+-"
            operators += signed or (token.keyword or token.text) in _CHAINED
            separators += token.text in (".", ";", ",") or token.type == "VAR"
        in_values = token.keyword == "VALUES" or (in_values and token.text != "}")
    limits.enforce(operators, limits.OPERATORS, "operators, groups and filters in a query")
    limits.enforce(separators, 3 * limits.OPERATORS, "variables, triples and arguments in a query")


def syntax_error(text: str, *, update: bool = False) -> SyntaxError | None:
    """What pyoxigraph's parser says of the text.

    An update is tried on an empty store, so it must not LOAD.
    """
    try:
        if update:
            Store().update(text)
        else:
            # Substituting a variable that the query lacks fails after parsing, and before anything
            # is run.
            Store().query(text, substitutions={Variable("v" + secrets.token_hex(8)): Literal("")})
    except SyntaxError as error:
        return error
    except (RuntimeError, OSError):
        pass
    return None


def refuse_network(text: str, *, update: bool = False) -> None:
    """Refuses text that uses SERVICE or LOAD, however they are spelled or glued to their
    neighbours.

    The words may also occur in names and strings. So they are respelled everywhere, and the store's
    own parser decides: only a keyword cannot bear that.
    """
    plain = re.sub(
        r"\\(?:u|U0000)00([4-7][0-9A-Fa-f])", lambda code: _letter(code[0], int(code[1], 16)), text
    )
    keywords = re.compile("SERVICE|LOAD" if update else "SERVICE", re.IGNORECASE)
    if not (used := {word.upper() for word in keywords.findall(plain)}):
        return
    nonsense = "q" + secrets.token_hex(3)
    if syntax_error(keywords.sub(lambda word: word[0][:2] + nonsense, plain), update=update):
        raise QueryError(
            f"{listing(sorted(used))} would reach the network. "
            "Open the graph with allow_network=True to allow that."
        )


def _letter(escape: str, code: int) -> str:
    return chr(code) if chr(code).isalpha() else escape


def explain_syntax_error(error: SyntaxError, sent: str, written: str) -> QueryError:
    """pyoxigraph's complaint about the text `sent`, placed in the text that the user wrote."""
    found = re.match(r"error at (\d+):(\d+): (.*)", str(error), re.DOTALL)
    if not found:
        return QueryError(f"This is not valid SPARQL: {error}")
    lines, sent_lines = written.split("\n"), sent.split("\n")
    line = min(int(found[1]), len(lines)) - 1
    column = int(found[2]) - 1 - (len(sent_lines[line]) - len(lines[line]))
    offset = sum(len(earlier) + 1 for earlier in lines[:line]) + min(
        max(column, 0), len(lines[line])
    )
    expected = " ".join(found[3].split())
    return QueryError.at(
        written, offset, f"this is not valid SPARQL: {expected[:160]}{'…' * (len(expected) > 160)}"
    )
