"""LIKE TUPLES: query by example entities (Jayaram et al. 2015), and our method of evidence."""

from .search import TupleSearch

__all__ = ["TupleSearch"]
