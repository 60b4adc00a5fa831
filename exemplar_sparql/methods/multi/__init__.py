"""Several partial examples at once: multi-exemplar queries (Lissandrini et al. 2018)."""

from .search import MultiSearch

__all__ = ["MultiSearch"]
