"""Precision on the intents, beside two plain baselines."""

import random
from collections.abc import Callable, Iterator
from functools import cache
from math import log
from statistics import mean, median
from typing import Any

import pyoxigraph as ox

from .harness import graph, index_of, ms, store, table, timed, workload

Row = tuple[Any, ...]
Method = Callable[[list[Row], int], list[Row]]
Intent = tuple[set[Row], list[list[Row]]]
GRAPH = "freebase.nt.gz"


def rows_of(sparql: str) -> set[Row]:
    solutions = store(GRAPH).query(sparql)
    assert isinstance(solutions, ox.QuerySolutions)
    return set(map(tuple, solutions))


@cache
def facts(node: Any) -> frozenset[tuple[Any, bool, Any]]:
    out = [(q.predicate, True, q.object) for q in store(GRAPH).quads_for_pattern(node, None, None)]
    into = [
        (q.predicate, False, q.subject) for q in store(GRAPH).quads_for_pattern(None, None, node)
    ]
    return frozenset(fact for fact in out + into if not isinstance(fact[2], ox.Literal))


@cache
def holders(fact: tuple[Any, bool, Any]) -> list[Any]:
    predicate, outgoing, value = fact
    return [node for p, out, node in facts(value) if p == predicate and out != outgoing]


def linked_alike(examples: list[Row]) -> list[Row]:
    """Any tuple with the links that the examples have; for lone entities, any that shares a
    fact."""
    width = len(examples[0])
    if width == 1:
        rows = {
            (node,)
            for fact in frozenset.intersection(*(facts(row[0]) for row in examples))
            for node in holders(fact)
        }
    else:
        links = [
            {
                (a, p, row.index(o))
                for a in range(width)
                for p, out, o in facts(row[a])
                if out and o in row
            }
            for row in examples
        ]
        body = " ".join(f"?c{a} {p} ?c{b} ." for a, p, b in set.intersection(*links))
        rows = rows_of(f"SELECT {' '.join(f'?c{n}' for n in range(width))} {{ {body} }}")
    return sorted(rows - set(examples), key=str)


def busiest(examples: list[Row], k: int) -> list[Row]:
    return sorted(linked_alike(examples), key=lambda row: -sum(len(facts(node)) for node in row))[
        :k
    ]


def rarest_shared(examples: list[Row], k: int) -> list[Row]:
    nodes = index_of(graph(GRAPH)).statistics.nodes
    shared = [frozenset.intersection(*map(facts, column)) for column in zip(*examples, strict=True)]

    def rarity(row: Row) -> float:
        return sum(
            log(nodes / len(holders(f)))
            for node, common in zip(row, shared, strict=True)
            for f in common & facts(node)
        )

    return sorted(linked_alike(examples), key=rarity, reverse=True)[:k]


def ours(algorithm: str) -> Method:
    return lambda examples, k: list(
        map(tuple, graph(GRAPH).similar(*examples, limit=k, algorithm=algorithm))
    )


def intents(single_relation: bool = False) -> list[Intent]:
    chosen = [
        row
        for row in workload("freebase-intents")
        if not single_relation or row["sparql"].count("<") == 1
    ]
    return [
        (
            rows_of(row["sparql"]),
            [[tuple(map(ox.NamedNode, e)) for e in draw] for draw in row["examples"]],
        )
        for row in chosen
    ]


def fresh_draws() -> list[Intent]:
    """The workload's intents, with other examples."""
    chance = random.Random(11)
    return [
        (truth, [chance.sample(sorted(truth, key=str), 3) for _ in range(3)])
        for truth, _ in intents()
    ]


def any_fact(chance: random.Random, node: Any) -> tuple[Any, bool, Any]:
    """A label first, so that one with many values does not crowd out the others."""
    options = sorted(facts(node), key=str)
    label = chance.choice(list(dict.fromkeys(fact[:2] for fact in options)))
    return chance.choice([fact for fact in options if fact[:2] == label])


def generated_intents(count: int) -> Iterator[Intent]:
    """A relation, a relation with a value, or two values, drawn at random: a check against
    fitting the workload."""
    chance = random.Random(7)
    triples = sorted(
        (q.triple for q in store(GRAPH) if not isinstance(q.object, ox.Literal)), key=str
    )
    while count:
        subject, predicate, target = chance.choice(triples)
        first, second, far = (
            f"{variable} {p} {value} ." if outgoing else f"{value} {p} {variable} ."
            for variable, node in (("?a", subject), ("?a", subject), ("?b", target))
            for p, outgoing, value in [any_fact(chance, node)]
        )
        bodies = [
            f"?a ?b {{ ?a {predicate} ?b }}",
            f"?a ?b {{ {first} ?a {predicate} ?b }}",
            f"?a ?b {{ {far} ?a {predicate} ?b }}",
            f"?a {{ {first} {second} }}",
        ]
        rows = sorted(
            (
                row
                for row in rows_of("SELECT DISTINCT " + bodies[count % 4])
                if len(set(row)) == len(row)
            ),
            key=str,
        )
        if 20 <= len(rows) <= (5000 if count % 4 == 0 else 400):
            count -= 1
            yield set(rows), [chance.sample(rows, 3) for _ in range(2)]


def precision(method: Method, given: list[Intent], examples: int, k: int) -> tuple[float, float]:
    """And the median time."""
    outcomes = [
        (truth, timed(method, draw[:examples], k)) for truth, draws in given for draw in draws
    ]
    return mean(len(truth.intersection(rows)) / k for truth, (rows, _) in outcomes), median(
        s for _, (_, s) in outcomes
    )


def run() -> None:
    methods = {
        "evidence": ours("evidence"),
        "gqbe": ours("gqbe"),
        "busiest first": busiest,
        "rarest shared facts": rarest_shared,
    }
    samples, lines = (intents(), fresh_draws(), list(generated_intents(40))), []
    for name, method in methods.items():
        figures = [
            precision(method, sample, examples, 10) for sample in samples for examples in (1, 3)
        ]
        times = (
            [ms(seconds) for _, seconds in figures[:2]]
            if name in ("evidence", "gqbe")
            else ["", ""]
        )
        lines.append([name, *(f"{share:.2f}" for share, _ in figures), *times])
    columns = [
        "1 example",
        "3 examples",
        "other draws, 1",
        "other draws, 3",
        "generated, 1",
        "generated, 3",
        "median time, 1",
        "median time, 3",
    ]
    table(["precision at 10", *columns], lines)
    single = precision(ours("gqbe"), intents(single_relation=True), 1, 25)[0]
    print(f"\ngqbe, precision at 25 with one example of a single relation: {single:.2f}")
    index = index_of(graph(GRAPH))
    hub = index.terms.term(int(index.nodes()[index.degrees(index.nodes()).argmax()]))
    partners = [node for _, _, node in sorted(facts(hub), key=str)[:: len(facts(hub)) // 5]]
    for algorithm in ("evidence", "gqbe"):
        slowest = max(
            timed(ours(algorithm), [row], 10)[1]
            for row in [(hub,), *((node, hub) for node in partners)]
        )
        print(
            f"{algorithm}, slowest of {len(partners) + 1} tuples with the busiest entity: "
            f"{ms(slowest)}"
        )
