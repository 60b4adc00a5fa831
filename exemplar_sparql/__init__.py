"""Query by example for RDF. The names below are the public API; everything in a submodule is private."""

from .graph import KnowledgeGraph, open
from .model.answer import Answer
from .model.errors import BatchError, ExemplarError, ExemplarWarning, QueryTimeout
from .output.results import Results

__all__ = [
    "Answer",
    "BatchError",
    "ExemplarError",
    "ExemplarWarning",
    "KnowledgeGraph",
    "QueryTimeout",
    "Results",
    "open",
]
