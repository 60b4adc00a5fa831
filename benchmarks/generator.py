"""Seeded graphs with the skew of real ones. `python -m benchmarks.generator TRIPLES FILE.nt
[SEED]` writes one.

Entities have one of 12 classes and a label. Each of 120 predicates links two classes. The sizes
of classes and of predicates, and the popularity of objects, follow Zipf's law, so a few hubs
have about a hundredth of all triples.
"""

import sys
from pathlib import Path

import numpy as np

from exemplar_sparql.model.rows import Array, sorted_set
from exemplar_sparql.model.vocabulary import RDF_TYPE, RDFS

NAMESPACE = "http://g.example/"
_CLASSES, _PREDICATES, _TRIPLES_PER_ENTITY, _BLOCK = 12, 120, 10, 200_000
_SYLLABLES = [consonant + vowel for consonant in "bdfgklmnprstvz" for vowel in "aeiou"]


def word(number: int) -> str:
    """A different one for each number."""
    number, parts = number * 1_000_003 % len(_SYLLABLES) ** 4, []
    for _ in range(4):
        number, syllable = divmod(number, len(_SYLLABLES))
        parts.append(_SYLLABLES[syllable])
    return "".join(parts)


def _shares(count: int, exponent: float) -> Array:
    weights = np.arange(1.0, count + 1) ** -exponent
    return weights / weights.sum()


def _zipf(chance: np.random.Generator, size: int, count: int, exponent: float) -> Array:
    """Ranks below `size`, by inverting the continuous distribution."""
    power = 1 - exponent
    return ((1 + chance.random(count) * ((size + 1) ** power - 1)) ** (1 / power)).astype(
        np.int64
    ) - 1


def write_graph(path: Path, triples: int, seed: int = 1) -> None:
    chance, entities = np.random.default_rng(seed), triples // _TRIPLES_PER_ENTITY
    sizes = np.maximum((_shares(_CLASSES, 1) * entities).astype(int), 1)
    firsts = np.cumsum(sizes) - sizes
    # The schema is drawn first, so that it is the same at every size.
    domains, ranges = (
        chance.choice(_CLASSES, _PREDICATES, p=_shares(_CLASSES, skew)) for skew in (1, 0.3)
    )
    popularity = chance.uniform(0.5, 1.2, _PREDICATES)
    with path.open("w") as file:
        for kind, (first, size) in enumerate(zip(firsts.tolist(), sizes.tolist(), strict=True)):
            typed = f"{RDF_TYPE} <{NAMESPACE}{word(kind + 1).title()}> .\n"
            file.writelines(
                f'<{NAMESPACE}e{n}> {typed}<{NAMESPACE}e{n}> <{RDFS}label> "{word(n).title()}" .\n'
                for n in range(first, first + size)
            )
        counts = (_shares(_PREDICATES, 1) * (triples - 2 * sizes.sum())).astype(int)
        for number, (count, domain, target) in enumerate(
            zip(counts.tolist(), domains, ranges, strict=True)
        ):
            pairs = np.empty(0, np.int64)
            while len(pairs) < min(count, sizes[domain] * sizes[target] // 4):
                subjects = firsts[domain] + _zipf(chance, sizes[domain], count, 0.4)
                objects = firsts[target] + _zipf(chance, sizes[target], count, popularity[number])
                pairs = sorted_set(np.concatenate([pairs, subjects * entities + objects]))
            pairs, verb = (
                chance.permutation(pairs)[:count],
                f"> <{NAMESPACE}{word(1000 + number)}> <{NAMESPACE}e",
            )
            for start in range(0, len(pairs), _BLOCK):
                ends = (
                    part.tolist() for part in np.divmod(pairs[start : start + _BLOCK], entities)
                )
                file.writelines(
                    f"<{NAMESPACE}e{s}{verb}{o}> .\n" for s, o in zip(*ends, strict=True)
                )


if __name__ == "__main__":
    write_graph(Path(sys.argv[2]), int(sys.argv[1]), *map(int, sys.argv[3:]))
