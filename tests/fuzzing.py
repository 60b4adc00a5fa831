"""Mutates queries, and fails on any error that is not ours.

`python tests/fuzzing.py SECONDS [SEED]` runs for long.
"""

import random
import re
import sys
import time
import warnings
from itertools import count, takewhile

from support import FIXTURE, ROOT

import exemplar_sparql as es

SEEDS = [
    "PREFIX x: <http://x/> BASE <http://b/> SELECT ?a LIKE { ?a x:p/^<q> [ a :Film ; ?v 'x'@en, "
    "1.5e3 ] } KEEP 1.5e3",
    "SELECT * LIKE ({ ?a :spouse ?b } OR { ?a :won ?c }) AND { _:n :starring ?a } OPTIONAL { ?a "
    ":bornIn ?d } LIMIT 2",
    'SELECT * LIKE TUPLES (`Jerry Yang` :Yahoo) (:Google "1998"^^xsd:integer) UNLIKE (:Apple '
    "true) OFFSET 1",
    "SELECT * { ?f :genre ?g FILTER(?g != :Drama && NOT EXISTS { ?f :won [] } || REGEX(?g, "
    "'''a''')) } WITHIN 2 EDITS",
    "SELECT DISTINCT ?x WHERE { ?x `founded by` :Stanford } KEEP :Stanford ALIGNED RANK BY walk",
    "CONSTRUCT { ?s ?p <<( ?s ?p 1 )>> } FROM :g { { ?s ?p ?o } UNION { VALUES ?s { :a } "
    "SERVICE :x {} } } ORDER BY ?s",
    *(
        block
        for page in sorted(ROOT.glob("docs/*.md"))
        for block in re.findall(r"```sparql\n(.*?)```", page.read_text(), re.S)
    ),
]
PIECE = re.compile(r"\s+|\w+|.", re.DOTALL)
ODD = [
    *"\0\x1b\ufeff\ud800\u202eé²٣ßİ😀\\%#\r\n",
    "\\u0041",
    "\\U00110000",
    "\\uD800",
    "9" * 5000,
    "-0",
    "<<",
    ")>>",
    "@",
    "@en--x",
    "''",
    "``",
]
PIECES = sorted({piece for seed in SEEDS for piece in PIECE.findall(seed)}) + ODD


def mutated(chance):
    pieces = PIECE.findall(chance.choice(SEEDS))
    for _ in range(chance.choice([1, 1, 1, 2, 3, 8])):
        start = chance.randrange(len(pieces) + 1)
        span = slice(start, start + chance.choice([0, 1, 1, 2, 6]))
        other = PIECE.findall(chance.choice(SEEDS))[chance.randrange(40) :][: chance.randrange(12)]
        repeated = pieces[span] * chance.choice([2, 3, 70, 3000])
        pieces[span] = chance.choice(
            [[], [chance.choice(PIECES)], [chance.choice(ODD)], other, repeated]
        )
    return "".join(pieces)


def fuzz(kg, seed, rounds):
    """The numbers of texts that were accepted and refused."""
    chance, outcomes = random.Random(seed), [0, 0]
    for _ in rounds:
        text = mutated(chance)
        try:
            with warnings.catch_warnings(action="ignore", category=es.ExemplarWarning):
                kg._workspace.parser.query(text)
            outcomes[0] += 1
        except es.ExemplarError:
            outcomes[1] += 1
        except Exception as error:
            raise AssertionError(ascii(text)) from error
    return outcomes


if __name__ == "__main__":
    end = time.monotonic() + float(sys.argv[1])
    accepted, refused = fuzz(
        es.open(FIXTURE),
        sys.argv[2:] and sys.argv[2] or 0,
        takewhile(lambda _: time.monotonic() < end, count()),
    )
    print(f"{accepted:,} accepted, {refused:,} refused")
