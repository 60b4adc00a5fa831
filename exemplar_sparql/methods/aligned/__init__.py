"""ALIGNED: approximate answers by path alignment (De Virgilio et al. 2015)."""

from .search import AlignedSearch

__all__ = ["AlignedSearch"]
