"""The size, the precision and the build time of the path index, on every graph.

It is the second table of the `alignment` section.
"""

import random

import numpy as np

import exemplar_sparql as es
from exemplar_sparql.index.index import Index
from exemplar_sparql.index.neighbourhoods import Neighbourhoods, step_code
from exemplar_sparql.index.paths import PathIndex

from .harness import best_of_three, data_file, index_of, table

GRAPHS = [
    "brick-soda.ttl",
    "schemaorg",
    "yeast.nt.gz",
    "hprd.nt.gz",
    "lubm.ttl.gz",
    "dbpedia-music.nt.gz",
    "freebase.nt.gz",
    "wikidata.nt.gz",
]
SAMPLED_PATHS = 3000


def run() -> None:
    lines = []
    for name in GRAPHS:
        path = data_file(f"data/{name}")
        if path.is_dir():
            path = next(path.glob("*.ttl*"))
        index = index_of(es.open(path))
        path_index, seconds = best_of_three(build, index)
        lines.append(
            [
                name,
                f"{len(index):,}",
                f"{path_index.nbytes / len(index):.1f}",
                f"{wrongly_admitted(index):.2%}",
                f"{seconds / len(index) * 1e9:,.0f}",
            ]
        )
    table(
        ["path index", "triples", "bytes a triple", "absent paths admitted", "build, ns a triple"],
        lines,
    )


def build(index: Index) -> PathIndex:
    return PathIndex(Neighbourhoods(index.outgoing, index.incoming))


def wrongly_admitted(index: Index) -> float:
    """The share admitted of two-step paths that a node lacks, although it has the first step."""
    chance = random.Random(1)
    predicates = list(index.statistics.predicates)
    subjects, objects = index.outgoing.first(), index.outgoing.third
    admitted = []
    for triple in chance.choices(range(len(index)), k=SAMPLED_PATHS):
        # The first step follows a triple from one of its ends. The second is any step at all.
        first_is_outgoing = chance.random() < 0.5
        second_is_outgoing = chance.random() < 0.5
        first = int(index.outgoing.second[triple])
        second = chance.choice(predicates)
        start = (subjects if first_is_outgoing else objects)[[triple]]
        middle = index.edges(start, first_is_outgoing, first).neighbours
        if index.fan(middle, second_is_outgoing, second).any():
            continue
        first_step = int(step_code(first, first_is_outgoing))
        second_step = int(step_code(second, second_is_outgoing))
        admitted.append(index.paths.admits(start, first_step, second_step)[0])
    return float(np.mean(admitted))
