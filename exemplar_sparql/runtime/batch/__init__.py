"""Batches of queries that share their work (Ren and Wang 2016).

`search` opens with the idea. The other modules, in the order in which a batch meets them:

    screening     which queries are worth planning
    graphs        patterns as graphs of integers, and how alike two are
    isomorphism   whether one such graph lies in another, and what two have in common
    containment   the map of which graph contains which, and the order of execution
    spreading     runs the independent parts of the map in turn, on threads or on a cluster
    costs         whether caching a graph's matches is worth it
    caching       how matches are cached
    group_caches  which caches a query can use, and when they are freed
    joint         finds a query's matches from those of its parents
    sharing       offers that to the methods as an engine
    explanation   the plan in words
"""

from .search import DEFAULT_CACHE_BYTES, Batch
from .spreading import outcomes_of

__all__ = ["DEFAULT_CACHE_BYTES", "Batch", "outcomes_of"]
