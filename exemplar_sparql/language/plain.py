"""Prepares and checks SPARQL that goes to a store as the user wrote it."""

import re
import secrets
from collections.abc import Iterator

from pyoxigraph import Literal, NamedNode, Store, Variable

from ..model.errors import QueryError, listing
from ..model.query import Role
from ..model.terms import to_text
from .scope import Scope
from .sparql import effort
from .sparql.editing import Splice, spliced
from .sparql.restrictions import broken_restriction
from .sparql.tree import (
    Declaration,
    GroupClause,
    Part,
    QueryTree,
    QuotedLiteral,
    UpdateOperation,
    UpdateTree,
    find,
    walk,
)
from .tokens import Token, tokens_from

# Spaces that we take between tokens, and SPARQL does not.
_ODD_SPACE = re.compile(r"[^\S \t\r\n]|\ufeff")
_NETWORK_WORDS = re.compile("SERVICE|LOAD", re.IGNORECASE)


def standard_query(scope: Scope, query: QueryTree) -> str:
    """The text with backticked names looked up and known prefixes declared.

    Line numbers stay as they are. The scope has the query's own declarations.
    """
    undeclared: dict[str, str] = {}
    return _standard(scope, list(_splices(scope, query, undeclared)), undeclared)


def standard_update(scope: Scope, update: UpdateTree) -> str:
    """The same for an update. The scope takes in each operation's declarations on the way."""
    undeclared: dict[str, str] = {}
    splices: list[Splice] = []
    for operation in update.operations:
        scope.declare(operation.prologue)
        splices += _splices(scope, operation, undeclared)
    return _standard(scope, splices, undeclared)


def _standard(scope: Scope, splices: list[Splice], undeclared: dict[str, str]) -> str:
    text = spliced(scope.text, splices)
    if _ODD_SPACE.search(text):
        pieces, position = [], 0
        for token in tokens_from(text):
            pieces += [_ODD_SPACE.sub(" ", text[position : token.start]), token.text]
            position = token.end
        text = "".join(pieces)
    return "".join(f"PREFIX {name}: <{iri}> " for name, iri in undeclared.items()) + text


def _splices(scope: Scope, root: Part, undeclared: dict[str, str]) -> Iterator[Splice]:
    """What makes a part standard. The prefixes that it uses and does not declare are noted."""
    roles = scope.roles(root) if "`" in scope.text else {}
    for offset in effort.missing_flags(root):
        yield Splice(offset, offset, ', ""')
    for part in walk(root, lambda node: not isinstance(node, Declaration)):
        if isinstance(part, Declaration) and part.keyword == "VERSION":
            # It changes nothing for pyoxigraph, and older endpoints refuse it.
            yield Splice(*part.span, re.sub(".", " ", scope.text[part.start : part.end]))
        elif not isinstance(part, Token):
            continue
        elif part.type == "NAME":
            term = scope.resolve(scope.name(part), roles.get(part, "entity"))
            yield Splice(*part.span, to_text(term))
        elif part.type == "BOOLEAN":
            yield Splice(*part.span, part.text.lower())
        elif part.type == "PNAME":
            prefix, _, local = part.text.partition(":")
            iri = scope.iri(part)
            if local.count(".") > 1:  # valid, but pyoxigraph refuses it
                yield Splice(*part.span, str(iri))
            elif prefix not in scope.declared:
                undeclared[prefix] = scope.prefixes[prefix]


def mentions(scope: Scope, root: Part) -> tuple[tuple[NamedNode, Role], ...]:
    """The IRIs of a query, but for datatypes, functions and graphs."""
    found: dict[NamedNode, Role] = {}
    for token, role in scope.roles(root).items():
        if token.type != "NAME":
            found.setdefault(scope.iri(token), role)
    return tuple(found.items())


def scope_of(standard: str, query: QueryTree) -> Scope:
    """The scope of a query that declares its prefixes, and has no backticked names."""
    scope = Scope(standard, {}, lambda name, role: Literal(name))
    scope.declare(query.prologue)
    return scope


def dataset_of(standard: str, query: QueryTree) -> tuple[list[str], list[str]] | None:
    """The IRIs after FROM and after FROM NAMED, or None if the query has neither."""
    if not query.dataset:
        return None
    scope = scope_of(standard, query)
    default = [scope.iri(each.graph).value for each in query.dataset if not each.is_named]
    named = [scope.iri(each.graph).value for each in query.dataset if each.is_named]
    return default, named


def check(scope: Scope, root: Part, standard: str, allow_network: bool) -> None:
    """Refuses what the store would refuse, and what would reach the network without leave.

    Args:
        scope: That of the text that the user wrote.
        root: A query, an update, or the condition of a FILTER.
        standard: The whole query or update in which the store gets it.
        allow_network: Whether SERVICE and LOAD may be used.
    """
    is_update = isinstance(root, UpdateTree)
    words = {word.upper() for word in _NETWORK_WORDS.findall(standard)}
    may_use_network = "SERVICE" in words or (is_update and "LOAD" in words)
    if may_use_network and not allow_network:
        _refuse_network(scope, root, standard)
    # To check an update is to run it on an empty store.
    if (is_update and may_use_network and allow_network) or effort.is_slow_to_plan(root):
        _refuse_broken(scope, root)
    elif error := _syntax_error(standard, is_update):
        _refuse_broken(scope, root)
        raise _placed(error, standard, scope.text, root)


def _syntax_error(text: str, is_update: bool) -> SyntaxError | None:
    """What pyoxigraph's parser says of the text."""
    try:
        if is_update:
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


def _refuse_network(scope: Scope, root: Part, standard: str) -> None:
    clauses = (part for part in walk(root) if isinstance(part, GroupClause | UpdateOperation))
    used = {clause.keyword for clause in clauses} & {"SERVICE", "LOAD"}
    if not used and _hides_keyword(root, standard):
        _refuse_broken(scope, root)  # which is the likelier reason
        used = {word.upper() for word in _NETWORK_WORDS.findall(standard)}
    if used:
        raise QueryError(
            f"{listing(sorted(used))} would reach the network. "
            "Open the graph with allow_network=True to allow that."
        )


def _hides_keyword(root: Part, standard: str) -> bool:
    """Whether pyoxigraph might see SERVICE or LOAD where our grammar sees a name or a string.

    The words are respelled everywhere, and its own parser decides: only a keyword cannot bear that.
    """
    if effort.backtracks(root):  # its parser cannot be asked
        others = (token for token in tokens_from(standard) if token.type not in ("IRI", "STRING"))
        return any(
            "SERVICE" in token.text.partition(":")[0].upper()
            for token in others
            if token.type != "VAR"
        )
    nonsense = "q" + secrets.token_hex(3)
    respelled = _NETWORK_WORDS.sub(lambda word: word[0][:2] + nonsense, standard)
    return _syntax_error(respelled, isinstance(root, UpdateTree)) is not None


def _refuse_broken(scope: Scope, root: Part) -> None:
    """Says in our own words what is wrong with a tree, if we can tell."""
    for literal in find(root, QuotedLiteral):
        if literal.suffix is None or literal.suffix.type != "NAME":
            scope.literal(literal.string, literal.suffix)
    for token in find(root, Token):
        if token.type == "IRI":
            scope.iri(token)
    if broken := broken_restriction(root):
        raise scope.error(*broken)


def _placed(error: SyntaxError, sent: str, written: str, root: Part) -> QueryError:
    """pyoxigraph's complaint about the text `sent`, placed in the text that the user wrote."""
    found = re.match(r"error at (\d+):(\d+): (.*)", str(error), re.DOTALL)
    if not found:
        return QueryError(f"This is not valid SPARQL: {error}")
    complaint = " ".join(found[3].split())
    if len(complaint) > 160:
        complaint = complaint[:160] + "…"
    if not isinstance(root, QueryTree | UpdateTree):
        return QueryError.at(written, root.start, f"this FILTER is not valid SPARQL: {complaint}")
    lines, sent_lines = written.split("\n"), sent.split("\n")
    line = min(int(found[1]), len(lines)) - 1
    column = int(found[2]) - 1 - (len(sent_lines[line]) - len(lines[line]))
    line_start = sum(len(earlier) + 1 for earlier in lines[:line])
    offset = line_start + min(max(column, 0), len(lines[line]))
    return QueryError.at(written, offset, f"this is not valid SPARQL: {complaint}")
