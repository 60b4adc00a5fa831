"""WITHIN n EDITS: error-tolerant exemplar queries (Shao et al. 2021)."""

from .search import EditsSearch

__all__ = ["EditsSearch"]
