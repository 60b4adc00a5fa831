"""Query by example for RDF.

Open a graph, give an example, and get ranked, explained answers and the SPARQL that finds them:

    >>> import exemplar_sparql as es
    >>> kg = es.open("fixtures/founders-and-films.ttl")
    >>> results = kg.like(":Microsoft :foundedBy :Bill_Gates", limit=3)
    >>> results.variables
    ['Microsoft', 'Bill_Gates']

The examples in the other docstrings go on from this `kg`. The names below are the public API, and
everything in a submodule is private.
"""

import gc as _gc

# Importing makes many objects and next to no garbage, so looking for that would only take time.
_was_collecting = _gc.isenabled()
_gc.disable()
try:
    from .graph import KnowledgeGraph, open
    from .meaning.lexicon import Entity
    from .methods.diagnosis import Diagnosis, Repair
    from .methods.inference import Inference
    from .model.answer import Answer, Edit
    from .model.errors import BatchError, ExemplarError, ExemplarWarning, QueryTimeout
    from .model.options import SearchOptions
    from .output.results import Results
finally:
    if _was_collecting:
        _gc.enable()

__all__ = [
    "Answer",
    "BatchError",
    "Diagnosis",
    "Edit",
    "Entity",
    "ExemplarError",
    "ExemplarWarning",
    "Inference",
    "KnowledgeGraph",
    "QueryTimeout",
    "Repair",
    "Results",
    "SearchOptions",
    "open",
]
