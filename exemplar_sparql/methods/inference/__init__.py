"""LIKE TUPLES by the method of evidence, which infers the query behind the examples."""

from .evidence import EvidenceSearch

__all__ = ["EvidenceSearch"]
