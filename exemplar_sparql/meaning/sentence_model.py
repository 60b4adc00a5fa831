"""Compares the names of predicates and classes by meaning, with a small sentence model.

`marriedTo` and `spouse` have no word in common. Each is read as a phrase ("married to", "spouse")
and embedded as a vector, and the cosine of the two, stretched to run from 0 to 1, is their
likeness. All short phrases have something in common, which makes a vague name like "position" seem
near to any other. So the mean vector of some everyday nouns is taken away from each.

It stands in for the WordNet of De Virgilio et al. 2015, and is ours.
"""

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
# The cosines of unrelated names and of near synonyms, which become a likeness of 0 and of 1.
_UNRELATED = 0.1
_SYNONYMOUS = 0.85
# A phrase is read by itself and as the name of a property, and the two vectors are added. These and
# the nouns were chosen on the names in fixtures/made-up-predicates.json that are not held out.
_FRAMES = ("{}", "what is its {}?")
_EVERYDAY_NOUNS = (
    "name kind place time owner size colour part source number group member title value cause "
    "purpose result level event material"
)
# A longer label is cut, which bounds the time that it takes to embed.
_MOST_WORDS = 24


class SentenceModel:
    """A model that is loaded at its first use.

    Args:
        model: A name on huggingface.co, or a folder. It has `tokenizer.json`, and `model.onnx` or
            `onnx/model.onnx`.
    """

    def __init__(self, model: str | os.PathLike[str]) -> None:
        if not all(map(find_spec, ("onnxruntime", "tokenizers", "huggingface_hub"))):
            raise OptionError(
                "`semantic` needs more packages: pip install 'exemplar-sparql[semantic]'"
            )
        self._model = os.fspath(model)
        self._vectors: dict[str, Array] = {}
        is_path = isinstance(model, os.PathLike) or self._model.startswith((".", "/", "~"))
        if is_path and not Path(model).is_dir():
            raise SourceError(f"The model folder {self._model} does not exist.")

    def likeness(self, wanted: Sequence[str], options: Sequence[Sequence[str]]) -> list[float]:
        """From 0 to 1, for each option. What is wanted and each option may have several names."""
        wanted_phrases = _phrases(wanted)
        option_phrases = [_phrases(names) for names in options]
        self._embed_missing(set(wanted_phrases).union(*option_phrases))
        wanted_vectors = self._matrix(wanted_phrases)
        blended = []
        for phrases in option_phrases:
            cosines = (self._matrix(phrases) @ wanted_vectors.T).max(axis=1)
            # The best phrase counts most; the others say whether its context fits too.
            blended.append(0.75 * cosines.max() + 0.25 * cosines.mean())
        stretched = (np.array(blended) - _UNRELATED) / (_SYNONYMOUS - _UNRELATED)
        return list(np.clip(stretched, 0, 1).tolist())

    def _matrix(self, phrases: list[str]) -> Array:
        return np.array([self._vectors[phrase] for phrase in phrases])

    def _embed_missing(self, phrases: set[str]) -> None:
        missing = phrases - self._vectors.keys()
        if not missing:
            return
        with one_off("Reading names for their meaning", len(missing)) as advance:
            for phrase in missing:
                self._vectors[phrase] = _unit(self._framed(phrase) - self._background)
                advance(1)

    @cached_property
    def _background(self) -> Array:
        return np.mean(list(map(self._framed, _EVERYDAY_NOUNS.split())), axis=0)

    def _framed(self, phrase: str) -> Array:
        return _unit(np.sum([self._embed(frame.format(phrase)) for frame in _FRAMES], axis=0))

    def _embed(self, phrase: str) -> Array:
        """The mean of the vectors of the phrase's tokens, scaled to length 1."""
        tokenizer, session = self._loaded
        ids = np.array([tokenizer.encode(phrase).ids], np.int64)
        inputs = {
            "input_ids": ids,
            "attention_mask": np.ones_like(ids),
            "token_type_ids": np.zeros_like(ids),
        }
        # Not every model takes all three.
        taken = {each.name: inputs[each.name] for each in session.get_inputs()}
        tokens = session.run(None, taken)[0][0]  # the first output, for the only phrase
        return _unit(tokens.mean(axis=0))

    @cached_property
    def _loaded(self) -> tuple[Any, Any]:
        """The tokenizer and the ONNX session."""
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
        # Only tokenizers before 1.0 have this, and transformers requires one of those.
        if no_padding := getattr(tokenizer, "no_padding", None):
            no_padding()
            return tokenizer, session
        tokenizer.padding = None
        return tokenizer.compile(), session

    def _file(self, name: str) -> str:
        """The path of one of the model's files, which is downloaded if need be."""
        folder = Path(self._model)
        if folder.is_dir():
            return str(folder / name if (folder / name).exists() else folder / Path(name).name)
        from huggingface_hub import hf_hub_download, try_to_load_from_cache

        cached = try_to_load_from_cache(self._model, name)
        return cached if isinstance(cached, str) else hf_hub_download(self._model, name)


def _unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)


def _phrases(names: Sequence[str]) -> list[str]:
    """The distinct phrases to embed for some names.

    In a dotted name the path drowns the word that matters, so only its last segment is read: by
    itself, and with the one before.
    """
    endings = []
    for name in names:
        for segments in dotted.segments(name):
            endings += [segments[-1], " ".join(segments[-2:])]
    return list(dict.fromkeys(map(_as_phrase, endings)))


def _as_phrase(text: str) -> str:
    phrase = " ".join(words(text)[:_MOST_WORDS])
    return phrase if phrase else text[:100]  # a name of symbols has no words
