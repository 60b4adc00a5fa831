"""Finds the combinations that only give the user's examples back, which are no answers.

An entity in an example becomes a variable, and is that variable's *original*. A combination is the
examples themselves if each such variable has its original, or if it has the same triples as a
combination in which each does. For `{ :Ann :knows :Bob } AND { :Bob :knows ?x }` on a graph where
Ann and Bob know each other, (Ann, Bob, Ann) is the first kind and (Bob, Ann, Bob) the second.

The first kind shows in the row. For the second we take the few combinations that have enough of
the originals among their nodes, search those nodes for combinations of the first kind, and compare
the triples. This is ours.
"""

from collections.abc import Iterator

import numpy as np
from pyoxigraph import Variable

from ...model.rows import UNBOUND, Array, Ids, Rows, RowSet, among, as_ids, sorted_set, stack
from ...ranking.context import Search
from .combinations import Combinations
from .identity import DIGEST_COLUMNS, triple_digests
from .naive import naive_combinations
from .variants import ExampleVariant, QueryExamples, any_tier


def restates_examples(search: Search, examples: QueryExamples, found: Combinations) -> Array:
    """For each combination, whether it is to be left out as the examples themselves."""
    if not search.query.originals or search.options.include_example:
        return np.zeros(len(found.rows), bool)
    originals = _Originals(search, examples)
    verdicts = originals.are_in_place(found.rows)
    suspects = np.flatnonzero(~verdicts & originals.are_among(found.nodes))
    if len(suspects):
        verdicts[suspects] = originals.have_same_triples(found.where(suspects))
    return verdicts


class _Originals:
    def __init__(self, search: Search, examples: QueryExamples) -> None:
        self._search = search
        self._examples = examples
        self._id_by_variable = {
            variable: search.view.terms.id(term)
            for variable, term in search.query.originals.items()
        }
        self._columns = [examples.variables.index(variable) for variable in self._id_by_variable]
        self._ids = as_ids(self._id_by_variable.values())

    def are_in_place(self, rows: Rows) -> Array:
        """For each row, whether every variable that has an original is that, or is unbound."""
        cells = rows[:, self._columns]
        return ((cells == self._ids) | (cells == UNBOUND)).all(axis=1)

    def are_among(self, nodes: Rows) -> Array:
        """For each row of distinct nodes, whether it has enough originals to be the examples."""
        query = self._search.query
        counts = []
        for alternative in query.alternatives:
            variables = {variable for pattern in alternative for variable in pattern.variables}
            counts.append(len(variables.intersection(self._id_by_variable)))
        enough = min(counts) - query.edits  # each edit may drop a node
        in_data = sorted_set(self._ids[self._ids != UNBOUND])
        return among(nodes, in_data).sum(axis=1) >= enough

    def have_same_triples(self, suspects: Combinations) -> Array:
        """For each suspect, whether a combination with the originals in place has its triples."""
        view = self._search.view
        variables = self._examples.variables
        digests = (triple_digests(view, found, variables) for found in self._in_place(suspects))
        known = RowSet(stack(digests, DIGEST_COLUMNS))
        return known.has(triple_digests(view, suspects, variables))

    def _in_place(self, suspects: Combinations) -> Iterator[Combinations]:
        """The combinations on the suspects' nodes that have the originals in place."""
        nodes = sorted_set(suspects.nodes[suspects.nodes != UNBOUND])
        candidates = {
            variable: nodes
            for pattern in self._search.query.examples
            for variable in pattern.node_variables
        }
        for variable, original in self._id_by_variable.items():
            candidates[variable] = nodes[nodes == original]
        variables = self._examples.variables
        optional = {example.number for example in self._examples.optional}

        def candidates_of(variant: ExampleVariant) -> dict[Variable, Ids]:
            if variant.number in optional:
                return {}
            return {v: ids for v, ids in candidates.items() if v in variant.pattern.variables}

        # Folding might keep a mirror image instead of the match that has the originals in place.
        for choice in self._examples.choices(any_tier, fold=False):
            for found in naive_combinations(self._search, choice, variables, candidates_of):
                # The candidates do not restrict the optional examples.
                yield found.where(self.are_in_place(found.rows))
