"""Batches of queries that share their work (Ren and Wang 2016)."""

from .search import DEFAULT_CACHE_BYTES, Batch
from .spreading import outcomes_of

__all__ = ["DEFAULT_CACHE_BYTES", "Batch", "outcomes_of"]
