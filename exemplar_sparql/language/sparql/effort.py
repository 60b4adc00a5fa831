"""What a query may cost pyoxigraph, which can be neither cancelled nor limited in memory.

A query is *quick* if its text and a few counts prove that it ends soon. For example, two triple
patterns with 30 matches each make at most 900 rows, however they are joined. Any other query is run
where it can be stopped (`stores/isolating.py`).
"""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

from ...model import limits
from ...model.errors import QueryError
from ..tokens import Token
from . import tree
from .cursor import Mismatch
from .editing import WrittenTriple, triples_of
from .queries import QueryRules

# Sorting so many rows on disk, the slowest thing to do with them, takes about a second.
_QUICK_ROWS = 20_000
# Counting so many matches costs less than starting a process.
_MOST_COUNTED = 2_000
# How many times longer than the data's texts an expression may make them.
_MOST_GROWTH = 1_000
# Planning is more than quadratic: 200 triple patterns take 0.6 s.
_MOST_PLANNED = 100
# pyoxigraph reads the arguments of these twice if the last is left out, so that the time doubles
# with each level of nesting.
_READ_TWICE = frozenset(["REPLACE", "REGEX", "SUBSTR", "GROUP_CONCAT"])
_MOST_READ_TWICE = 6
_MAY_BE_COSTLY = re.compile("EXISTS|REPLACE|REGEX|SUBSTR|CONCAT", re.IGNORECASE)
_CALLS = (tree.FunctionCall, tree.AggregateCall)
_CHAINED = (tree.GroupPattern, tree.FilterClause, tree.Assignment, tree.ValuesClause)


def _evaluated(root: tree.Part) -> Iterable[tree.Part]:
    """The parts, without the rows of VALUES and the triples of DATA, which are only data."""
    if isinstance(root, tree.UpdateTree):
        return (part for operation in root.operations for part in _evaluated(operation))
    if isinstance(root, tree.UpdateOperation) and root.keyword.endswith("DATA"):
        return ()
    return tree.walk(root, lambda node: not isinstance(node, tree.ValuesClause))


def refuse_long_chains(roots: Iterable[tree.Part]) -> None:
    """Refuses what would overflow pyoxigraph's stack."""
    operators = separators = 0
    for part in (part for root in roots for part in _evaluated(root)):
        if isinstance(part, Token):
            separators += part.type == "VAR"
            continue
        operators += isinstance(part, _CHAINED)
        match part:
            case tree.InfixChain(operators=marks) | tree.PrefixOperation(operators=marks):
                operators += len(marks)
            case tree.PathOperation(operator=operator, parts=parts) if operator not in "(?":
                operators += max(len(parts) - 1, 1)
            case tree.GroupPattern(elements=elements):
                statements = sum(isinstance(each, tree.SameSubject) for each in elements)
                separators += max(statements - 1, 0)
            case (
                tree.SameSubject(properties=items)
                | tree.BlankProperties(properties=items)
                | tree.PredicateObjects(objects=items)
                | tree.FunctionCall(arguments=items)
                | tree.InList(options=items)
                | tree.TermList(items=items)
            ):
                separators += max(len(items) - 1, 0)
    limits.enforce(operators, limits.OPERATORS, "operators, groups and filters in a query")
    limits.enforce(separators, 3 * limits.OPERATORS, "variables, triples and arguments in a query")


def backtracks(root: tree.Part) -> bool:
    """Whether pyoxigraph's parser may take exponential time."""
    ends: list[int] = []  # of the calls that are around the present one
    for part in _evaluated(root):
        if isinstance(part, _CALLS) and part.function.keyword in _READ_TWICE:
            ends = [end for end in ends if end > part.start] + [part.end]
            if len(ends) > _MOST_READ_TWICE:
                return True
    return False


def missing_flags(root: tree.Part) -> list[int]:
    """The offsets at which an empty last argument would mean the same, and end the backtracking."""
    if not backtracks(root):
        return []
    return [
        call.end - 1
        for call in tree.find(root, tree.FunctionCall)
        if (call.function.keyword, len(call.arguments)) in (("REPLACE", 3), ("REGEX", 2))
    ]


def is_slow_to_plan(root: tree.Part) -> bool:
    """Whether pyoxigraph may take long before it reads any data."""
    size = 0
    for part in _evaluated(root):
        match part:
            case tree.PredicateObjects(objects=items) | tree.TermList(items=items):
                size += len(items)
            case tree.PathOperation(parts=parts):
                size += len(parts)
    return size > _MOST_PLANNED or backtracks(root)


def _may_swell(root: tree.Part) -> bool:
    """Whether the functions could make a text that fills the memory."""
    growth = 1
    for call in _evaluated(root):
        if not isinstance(call, tree.FunctionCall):
            continue
        if call.function.keyword == "CONCAT":
            growth *= max(len(call.arguments), 1)
        elif call.function.keyword == "REPLACE":
            replacement = call.arguments[2]
            if not isinstance(replacement, tree.QuotedLiteral):
                return True
            growth *= len(replacement.string.text) - 1
    return growth > _MOST_GROWTH


def is_quick(query: tree.QueryTree, count: Callable[[Sequence[tree.Part], int], int]) -> bool:
    """Whether pyoxigraph is sure to come back soon, with the end or with a row.

    Args:
        query: A plain query.
        count: Given a subject, predicate and object and a limit, it counts at least the triples
            that match them, up to the limit.
    """
    if is_slow_to_plan(query) or _may_swell(query):
        return False
    if _is_scan(query):
        return True
    rows = 1
    for part in _evaluated(query):
        if isinstance(part, tree.ValuesClause):
            rows *= len(part.rows) + 1
        elif isinstance(part, tree.UnionPattern):
            rows *= len(part.branches)
        elif _is_uncounted(part):
            return False
    patterns = [query.where, *query.selection, *query.modifiers]
    for triple in (triple for part in patterns if part for triple in triples_of(part)):
        for step in _steps(triple):
            most = min(_QUICK_ROWS // rows, _MOST_COUNTED)
            matches = count(step, most)
            if matches >= most:
                return False
            rows *= matches + 1  # which also covers OPTIONAL and UNION
    return rows <= _QUICK_ROWS


def _steps(triple: WrittenTriple) -> list[Sequence[tree.Part]]:
    """The triple, or for a path each predicate between any two nodes."""
    if isinstance(triple.verb, Token):
        return [triple[:3]]
    return [(triple.verb, step, triple.verb) for step in tree.find(triple.verb, Token)]


def _is_uncounted(part: tree.Part) -> bool:
    """Whether it makes rows that no count of triple patterns bounds."""
    if isinstance(part, tree.GroupClause):
        return part.name is not None and (part.keyword == "SERVICE" or part.name.type == "VAR")
    if isinstance(part, tree.PathOperation):
        return part.operator in "*+?!"
    return isinstance(part, tree.TermList | tree.QuotedTriple | tree.AnnotatedObject)


def _is_scan(query: tree.QueryTree) -> bool:
    """Whether each match of one triple pattern is at once a row."""
    if query.distinct or query.values or query.template:
        return False
    only_limit = all(modifier.keyword == "LIMIT" for modifier in query.modifiers)
    only_variables = all(isinstance(item, Token) for item in query.selection)
    return only_limit and only_variables and _is_one_triple(query.where)


def _is_one_triple(group: tree.GroupPattern | None) -> bool:
    match group:
        case tree.GroupPattern(
            elements=[
                tree.SameSubject(
                    subject=Token(),
                    properties=[
                        tree.PredicateObjects(
                            verb=Token(), objects=[Token() | tree.QuotedLiteral()]
                        )
                    ],
                )
            ]
        ):
            # With a variable twice, it may read the whole graph for no match.
            names = [token.text[1:] for token in tree.find(group, Token) if token.type == "VAR"]
            return len(set(names)) == len(names)
    return False


def has_costly_filter(query: str) -> bool:
    """Whether one FILTER of a query that an engine wrote may take long, or much memory."""
    # The rows of VALUES come before any filter, and need not be read.
    start = query.find("FILTER")
    if start < 0 or not _MAY_BE_COSTLY.search(query, start):
        return False
    return _has_costly_filter(query[start:])


@lru_cache(maxsize=64)
def _has_costly_filter(ending: str) -> bool:
    rules = QueryRules(ending)
    while rules.symbol != "end":
        if rules.symbol in ('"', "'"):  # the word was in a string, so there is no telling
            return True
        if rules.take().keyword != "FILTER":
            continue
        try:
            condition = rules.constraint()
        except (Mismatch, QueryError):
            return True
        tests = tree.find(condition, tree.ExistsTest)
        if not all(_is_one_triple(test.group) for test in tests):
            return True
        if backtracks(condition) or _may_swell(condition):
            return True
    return False
