"""The rows that the user has said yes or no to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.errors import OptionError, QueryError
from ...model.rows import UNBOUND, Array, Ids, Rows, RowSet, distinct_rows, row_keys, sorted_set
from ...ranking.context import Search
from ...ranking.tuples.entities import resolve
from .priors import Evidence


@dataclass(frozen=True)
class LabelledRows:
    """`rows` has the examples, then the confirmed rows, then the unlike ones.

    None is there twice.
    """

    rows: Rows
    evidence: Evidence

    @property
    def width(self) -> int:
        return int(self.rows.shape[1])

    @property
    def wanted_count(self) -> int:
        return self.evidence.examples + self.evidence.confirmed

    @property
    def wanted(self) -> Rows:
        return self.rows[: self.wanted_count]

    @cached_property
    def own_terms(self) -> Ids:
        return sorted_set(self.wanted)

    @cached_property
    def repeats_a_cell(self) -> bool:
        ordered = np.sort(self.wanted, axis=1)
        return bool(((ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] != UNBOUND)).any())


def read_labelled_rows(search: Search) -> LabelledRows:
    """Those of the search's query, with each cell as a term."""
    query = search.query
    rows = resolve(search, [*query.tuples, *query.confirmed, *query.unlike])
    ends = np.cumsum([len(query.tuples), len(query.confirmed)])
    examples, confirmed, unlike = map(distinct_rows, np.split(rows, ends))
    confirmed = confirmed[~RowSet(examples).has(confirmed)]
    wanted = np.concatenate([examples, confirmed])
    if RowSet(wanted).has(unlike).any():
        raise OptionError("A tuple is given both as an example and as UNLIKE. Leave one out.")
    for column in np.flatnonzero((wanted == UNBOUND).all(axis=0)).tolist():
        raise QueryError(
            f"Column {column + 1} is empty in every example. Fill it in for one, or leave it out."
        )
    evidence = Evidence(len(examples), len(confirmed), len(unlike), query.exhaustive)
    return LabelledRows(np.concatenate([wanted, unlike]), evidence)


def shuffled(search: Search, rows: Rows) -> Array:
    """The rows' positions in an order that looks random, and depends only on their terms."""
    terms, known = search.view.terms, np.maximum(rows, 0)
    checksums = (terms.ties(known).astype(np.int64) * (rows != UNBOUND)).sum(axis=1) % 65521
    return np.lexsort((row_keys(terms.ranks(rows)), checksums))
