"""Batches of queries that share their work (Ren and Wang 2016)."""

from .search import DEFAULT_CACHE_BYTES, Batch

__all__ = ["DEFAULT_CACHE_BYTES", "Batch"]
