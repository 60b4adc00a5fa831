"""Loads RDF files into a pyoxigraph store."""

import gzip
from collections.abc import Sequence
from pathlib import Path

import pyoxigraph as ox

from ..model.errors import SourceError
from ..model.progress import one_off

_FORMATS = {
    ".ttl": ox.RdfFormat.TURTLE,
    ".nt": ox.RdfFormat.N_TRIPLES,
    ".nq": ox.RdfFormat.N_QUADS,
    ".trig": ox.RdfFormat.TRIG,
    ".rdf": ox.RdfFormat.RDF_XML,
    ".jsonld": ox.RdfFormat.JSON_LD,
}


def load_files(store: ox.Store, paths: Sequence[Path]) -> dict[str, str]:
    """Returns the prefixes that the files declare."""
    prefixes: dict[str, str] = {}
    for path in paths:
        zipped = path.suffix == ".gz"
        syntax = _FORMATS.get(Path(path.stem).suffix if zipped else path.suffix)
        if syntax is None:
            raise SourceError(f"{path}: the syntax is unknown. Name the file {', '.join(_FORMATS)}.")
        try:
            with one_off(f"Loading {path.name}"), gzip.open(path) if zipped else path.open("rb") as stream:
                parser = ox.parse(stream, syntax, base_iri=path.resolve().as_uri(), rename_blank_nodes=True)  # type: ignore[arg-type]
                store.bulk_extend(parser)
        except SyntaxError as error:
            raise SourceError(f"{path}, line {error.lineno}: {error.msg}") from None
        except (OSError, EOFError) as error:
            raise SourceError(f"{path} cannot be read: {error}") from None
        prefixes |= parser.prefixes
    return prefixes
