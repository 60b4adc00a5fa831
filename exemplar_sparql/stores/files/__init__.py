"""RDF files, as they are really saved."""

from .finding import STANDARD_INPUT, rdf_files
from .loading import FileLoader

__all__ = ["STANDARD_INPUT", "FileLoader", "rdf_files"]
