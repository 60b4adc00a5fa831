"""An inverted index of one example's matches: the hash map H of Lissandrini et al. 2018, III-A.

It gives the matches that have a key, which is a node or the value of a variable. The matches are
ranked by their contribution to a score (see `bounds`), and each key lists its own best first. So
those that contribute enough are a prefix of the list, and the rest are never read.

All lists are in one sorted array, so that a whole block of keys is looked up by binary search.
An entry is the key times the number of matches, plus the match's rank. With two matches:

    match   keys    contribution   rank   entries
    0       3, 7    -1.0           1      3*2+1 = 7,  7*2+1 = 15
    1       3, 5     2.5           0      3*2+0 = 6,  5*2+0 = 10

The array is [6, 7, 10, 15]. Key 3 has the entries from 6 to below 8: match 1, then match 0.
"""

import numpy as np

from ...model.rows import Array, Rows


class PostingLists:
    def __init__(self, keys: Rows, contributions: Array) -> None:
        """`keys` has a row for each match, and `contributions` a number."""
        self._size = len(keys)
        self._match_by_rank = np.argsort(-contributions, kind="stable")
        # Negated, because a binary search needs rising values.
        self._negated_contributions = -contributions[self._match_by_rank]
        ranks = np.arange(self._size)[:, None]
        entries = keys[self._match_by_rank].astype(np.int64) * self._size + ranks
        self._entries = np.sort(entries, axis=None)

    def ranges(self, keys: Array, least_contributions: Array | None) -> tuple[Array, Array]:
        """For each key, the positions [low, high) of its matches.

        With `least_contributions`, one for each key, a range leaves out the matches below that.
        """
        first_entries = keys.astype(np.int64) * self._size
        useful_ranks: Array | int = self._size
        if least_contributions is not None:
            useful_ranks = np.searchsorted(
                self._negated_contributions, -least_contributions, "right"
            )
        low = np.searchsorted(self._entries, first_entries)
        high = np.searchsorted(self._entries, first_entries + useful_ranks)
        return low, high

    def matches_at(self, positions: Array) -> Array:
        ranks = self._entries[positions] % self._size
        return self._match_by_rank[ranks]
