"""RDF files, as they are really saved.

A load goes through these modules in turn:

    finding      paths and folders to files
    unpacking    a file to the documents in it
    decoding     a document's bytes to UTF-8
    syntaxes     tells which reader a text is for
    turtle, rdfxml, jsonld    the readers; each has a module that recovers from bad text
    ntriples     a quicker reader, for triples that need not enter the store at once
    loading      hands their quads to the store, and `faults` tells the user what was left out
"""

from .finding import RdfFile, rdf_files
from .loading import FileLoader

__all__ = ["FileLoader", "RdfFile", "rdf_files"]
