"""Mutates queries and updates, and fails on any error that is not ours.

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
from exemplar_sparql.language.sparql import editing, tree, variables
from exemplar_sparql.language.sparql.parsing import ParseError, parse, parse_update
from exemplar_sparql.language.updates import standard_update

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
    'VERSION "1.2" PREFIX x: <http://x/> SELECT REDUCED ?g (COUNT(DISTINCT ?f) AS ?n) '
    "(GROUP_CONCAT(?y; SEPARATOR=',') AS ?ys) FROM NAMED x:g { ?f `genre` ?g ; :releaseYear ?y } "
    "GROUP BY ?g (STR(?y) AS ?t) HAVING (SUM(?y) > 1) ORDER BY DESC(?n) ?g LIMIT 3 OFFSET 1",
    "ASK { ?s (:a|^:b)+/!(:c|^a)/:d? (1 [ :p -2.0 ] ()) OPTIONAL { GRAPH ?g { _:b a `Film` } } "
    "MINUS { ?s :p* [] } BIND(-?a * (2+?b) / 3 -1 AS ?c) LATERAL { SELECT * { ?s ?p ?o } } }",
    "DESCRIBE :Apple ?x { FILTER(?y<2000&&?y>1990 || !BOUND(?z) || ?y NOT IN (1, xsd:int('2'))) "
    "FILTER REGEX(REPLACE(SUBSTR(?x, 1), 'a', 'b'), 'c') } VALUES (?x ?y) { (UNDEF 'a'@en--ltr) }",
    "SELECT * { << ?s :p ?o ~ ?r >> :q 1 ~ _:r {| :by ?w |} FILTER(isTRIPLE(<<( :a :b ?o )>>)) }",
    "CONSTRUCT WHERE { ?s :p ?o , true ; a ?c }",
    "SELECT ?a, count(*) { dbr:Ann_(singer) :p “x” ?a :q ?b FILTER(?a == 1 AND NOT ?b) ",
    "INSERT DATA { :a :p 1 , [ :q (2) ] GRAPH :g { :a a `Film` } } ; PREFIX x: <http://x/> "
    "DELETE DATA { x:a x:p 'b' } ; DELETE WHERE { ?s `genre` ?o } ;",
    "WITH :g DELETE { ?s :p ?o } INSERT { GRAPH ?g { ?o :p _:b } } USING NAMED :h WHERE { ?s :p "
    "?o }",
    "CREATE SILENT GRAPH :g ; COPY DEFAULT TO :g ; MOVE GRAPH :g TO :h ; ADD :h TO DEFAULT ; "
    "CLEAR NAMED ; DROP ALL",
    "LOAD SILENT <urn:x> INTO GRAPH :g",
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


def read(parser, text):
    """Reads the text, and checks that a tree's spans nest and that a mend parses."""
    is_update = re.match(r"\s*(INSERT|WITH|CREATE|LOAD)", text)
    grammar = parse_update if is_update else parse
    try:
        root = grammar(text)
    except ParseError as error:
        if error.mend:
            try:
                grammar(error.mend.text)
            except ParseError as again:
                raise AssertionError("the mend does not parse") from again
        raise
    for part in tree.walk(root):
        offsets = [offset for child in tree.children(part) for offset in child.span]
        assert [part.start, *offsets, part.end] == sorted([part.start, *offsets, part.end])
    variables.in_scope(root)
    list(editing.triples_of(root))
    if is_update:
        standard_update(parser, text)
    else:
        parser.query(text)


def fuzz(kg, seed, rounds):
    """The numbers of texts that were accepted and refused."""
    chance, outcomes = random.Random(seed), [0, 0]
    for _ in rounds:
        text = mutated(chance)
        try:
            with warnings.catch_warnings(action="ignore", category=es.ExemplarWarning):
                read(kg._workspace.parser, text)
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
