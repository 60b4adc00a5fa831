"""An endpoint that is searched live: what the index would hold is fetched when it is needed, and kept."""

from .source import LiveSource

__all__ = ["LiveSource"]
