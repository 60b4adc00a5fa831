"""Compares the names of predicates and classes by meaning, with a small sentence model."""

import os
from collections.abc import Sequence
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ..model import dotted
from ..model.errors import OptionError, SourceError
from ..model.progress import one_off
from ..model.rows import Array
from ..model.terms import words

DEFAULT_MODEL = "Xenova/all-MiniLM-L6-v2"
# The cosines of unrelated names, and of near synonyms.
_UNRELATED, _SYNONYMOUS = 0.15, 0.85
_MOST_WORDS = 24


class SentenceModel:
    """`model` is a name on huggingface.co or a folder, with `tokenizer.json` and `model.onnx` or `onnx/model.onnx`."""

    def __init__(self, model: str | os.PathLike[str]) -> None:
        if not all(map(find_spec, ("onnxruntime", "tokenizers", "huggingface_hub"))):
            raise OptionError(
                "`semantic` needs more packages: pip install 'exemplar-sparql[semantic]'"
            )
        self._model = os.fspath(model)
        self._vectors: dict[str, Array] = {}
        if (isinstance(model, os.PathLike) or self._model.startswith((".", "/", "~"))) and not Path(
            model
        ).is_dir():
            raise SourceError(f"The model folder {self._model} does not exist.")

    def likeness(self, wanted: Sequence[str], options: Sequence[Sequence[str]]) -> list[float]:
        """From 0 to 1, for each option. Both the wanted thing and an option may have several names."""
        own, theirs = _phrases(wanted), [_phrases(names) for names in options]
        if (
            new := {phrase for phrases in (own, *theirs) for phrase in phrases}
            - self._vectors.keys()
        ):
            with one_off("Reading names for their meaning", len(new)) as advance:
                for phrase in new:
                    self._vectors[phrase] = self._embed(phrase)
                    advance(1)
        query = np.array([self._vectors[phrase] for phrase in own])
        cosines = [
            (np.array([self._vectors[phrase] for phrase in phrases]) @ query.T).max(axis=1)
            for phrases in theirs
        ]
        # The best phrase counts most; the others say whether its context fits too.
        blended = np.array([0.75 * each.max() + 0.25 * each.mean() for each in cosines])
        return list(np.clip((blended - _UNRELATED) / (_SYNONYMOUS - _UNRELATED), 0, 1).tolist())

    def _embed(self, phrase: str) -> Array:
        tokenizer, session = self._loaded
        ids = np.array([tokenizer.encode(phrase).ids], np.int64)
        inputs = {
            "input_ids": ids,
            "attention_mask": np.ones_like(ids),
            "token_type_ids": np.zeros_like(ids),
        }
        tokens = session.run(
            None, {wanted.name: inputs[wanted.name] for wanted in session.get_inputs()}
        )[0][0]
        vector = tokens.mean(axis=0)
        return vector / np.linalg.norm(vector)

    @cached_property
    def _loaded(self) -> tuple[Any, Any]:
        import onnxruntime
        from tokenizers import Tokenizer

        onnxruntime.disable_telemetry_events()
        try:
            tokenizer = Tokenizer.from_file(self._file("tokenizer.json"))
            session = onnxruntime.InferenceSession(
                self._file("onnx/model.onnx"), providers=["CPUExecutionProvider"]
            )
        except Exception as error:  # the three libraries have no common error
            raise SourceError(f"The model {self._model} cannot be loaded: {error}") from error
        tokenizer.padding = None
        return tokenizer.compile(), session

    def _file(self, name: str) -> str:
        if (folder := Path(self._model)).is_dir():
            return str(folder / name if (folder / name).exists() else folder / Path(name).name)
        from huggingface_hub import hf_hub_download, try_to_load_from_cache

        cached = try_to_load_from_cache(self._model, name)
        return cached if isinstance(cached, str) else hf_hub_download(self._model, name)


def _phrases(names: Sequence[str]) -> list[str]:
    """In a dotted name the filler drowns the word that matters, so its ends are read by themselves too."""
    phrases = []
    for name in names:
        for segments in dotted.segments(name):
            phrases += [segments[-1], " ".join(segments[-2:])]
    return list(
        dict.fromkeys(" ".join(words(phrase)[:_MOST_WORDS]) or phrase[:100] for phrase in phrases)
    )
