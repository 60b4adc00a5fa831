"""The choices, made when a graph is opened, that decide how its terms are read."""

from dataclasses import dataclass

from pyoxigraph import NamedNode

from .sentence_model import SentenceModel


@dataclass(frozen=True)
class Settings:
    # The predicates that we never choose ourselves.
    ignored: frozenset[NamedNode]
    # The language in which labels are shown.
    language: str
    # With `semantic`, what compares names by meaning.
    sentence_model: SentenceModel | None = None
