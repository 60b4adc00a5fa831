"""A SPARQL endpoint."""

from .copying import CopyStore
from .store import EndpointStore

__all__ = ["CopyStore", "EndpointStore"]
