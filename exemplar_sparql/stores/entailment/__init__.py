"""What OWL 2 RL entails from the triples of a store."""

from .closure import entailed_copy, require_reasoner

__all__ = ["entailed_copy", "require_reasoner"]
