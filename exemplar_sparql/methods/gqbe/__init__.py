"""LIKE TUPLES with `algorithm="gqbe"` (Jayaram et al. 2015)."""

from .search import GqbeSearch

__all__ = ["GqbeSearch"]
