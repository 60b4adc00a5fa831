"""The matches of a combination as a table, for as long as they are few.

*Bindings* are a `Table` with one column for each node copy and one row for each match. Inserted
nodes have no column, since no other path can meet them. To learn whether a combination still has a
match after one more path, it is enough to join two such tables, and that spares a call of the
engine. If the next path has another copy of ?x, the join keeps the rows in which the copies differ:

    ?x₀  :z        ?x₁  :z        ?x₀  :z  ?x₁
    :m   :z    ⋈   :m   :z    =   :m   :z  :n
                   :n   :z

Everywhere here, None in place of a table means "too many to hold", not "no match". This is ours.
"""

from collections.abc import Collection, Sequence

import numpy as np
from pyoxigraph import Variable

from ...engines.tables import Table
from ...model.rows import UNBOUND, stack
from ...ranking.context import Search
from .combinations import CombinationMember, NodeCopy
from .patterns import CombinationPattern

# The most rows that bindings may have. A higher limit spares more calls of the engine, but makes
# each fetch and each join longer. It does not change the answers.
_MOST_BINDINGS = 200

# The term id of each shown variable, or UNBOUND.
AnswerRow = tuple[int, ...]

# The bindings of a pattern without edges: it has one match, which binds nothing.
NOTHING_BOUND = Table((), np.empty((1, 0), np.int32))


def has_no_match(bindings: Table | None) -> bool:
    return bindings is not None and len(bindings.rows) == 0


def fetch_bindings(
    search: Search, combined: CombinationPattern, only: Collection[NodeCopy | None] | None = None
) -> Table | None:
    """Asks the engine for a pattern's bindings. None if they are too many.

    With `only`, the other copies get no column unless they are constants, which leaves fewer rows.
    """
    if not combined.edges:
        return NOTHING_BOUND
    variables: dict[NodeCopy, Variable] = {}
    constants: dict[NodeCopy, int] = {}
    for copy, node in combined.nodes.items():
        if not isinstance(node, Variable):
            constants[copy] = search.view.terms.id(node)
        elif only is None or copy in only:
            variables[copy] = node

    chunks = []
    size = 0
    wanted = list(variables.values())
    for chunk in search.engine.project(combined.pattern, wanted, combined.candidates):
        size += len(chunk)
        if size > _MOST_BINDINGS:
            return None
        chunks.append(chunk)
    table = Table(list(variables), stack(chunks, len(variables)))
    return table.with_constants(list(constants), list(constants.values()))


def join_path(earlier: Table, member: CombinationMember, alone: Table) -> Table | None:
    """The bindings of a combination with one more member. None if they are too many.

    `earlier` has the bindings of the combination, and `alone` those of the member's alignment by
    itself. Neither is empty.
    """
    # By itself an alignment has copy 0 of every node. A predicate variable keeps that one.
    columns = [member.copies.get(copy.node, copy) for copy in alone.columns]
    path = Table(columns, alone.rows)
    if not earlier.columns:
        return path
    if not path.columns:
        return earlier

    chunks = list(earlier.join(path))
    joined = Table(chunks[0].columns, np.concatenate([chunk.rows for chunk in chunks]))
    for added in joined.columns[len(earlier.columns) :]:
        for copy in earlier.columns:
            if copy.node == added.node:
                joined = joined.where(joined.column(copy) != joined.column(added))
    return joined if len(joined.rows) <= _MOST_BINDINGS else None


def answer_rows(bindings: Table, shown: Sequence[NodeCopy | None]) -> list[AnswerRow] | None:
    """The answer row of each row of the bindings.

    `shown` has the copy of each shown variable, or None for a variable that is left out. The result
    is None if one of these copies is on no edge yet, so that its term is still open.
    """
    columns = []
    for copy in shown:
        if copy is None:
            columns.append([UNBOUND] * len(bindings.rows))
        elif copy in bindings.columns:
            columns.append(bindings.column(copy).tolist())
        else:
            return None
    return list(zip(*columns, strict=True))
