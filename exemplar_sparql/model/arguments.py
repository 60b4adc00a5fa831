"""The types of what users pass to the public calls."""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, time
from typing import TYPE_CHECKING, TypeAlias

import pyoxigraph as ox

from .answer import Answer
from .terms import Term

if TYPE_CHECKING:  # importing it takes longer than many searches do
    import rdflib

FilePath: TypeAlias = str | os.PathLike[str]

# A term, an IRI, a prefixed name, a plain name or a value. rdflib's terms are strings too.
EntityLike: TypeAlias = Term | str | int | float | date | time

# One row of the wanted table: a tuple of entities, an earlier answer, or a lone entity. In a
# tuple, None says that the row has no value there.
ExampleRow: TypeAlias = EntityLike | Sequence[EntityLike | None] | Answer

TripleLike: TypeAlias = ox.Triple | ox.Quad | Sequence[EntityLike | ox.Variable]

# Triples as text, one triple, or several.
Triples: TypeAlias = str | TripleLike | Iterable[TripleLike]

# Groups of words or terms that mean the same, or a mapping from one to the others.
Synonyms: TypeAlias = (
    Iterable[Iterable[EntityLike]] | Mapping[str, EntityLike | Iterable[EntityLike]]
)

DataSource: TypeAlias = "FilePath | Sequence[FilePath] | ox.Store | rdflib.Graph"

GraphLike: TypeAlias = "str | ox.NamedNode | ox.BlankNode | ox.DefaultGraph | rdflib.Graph"
