"""The top 10 by bounds, beside ranking every match."""

from statistics import median

from .harness import graph, ms, table, timed, workload


def run() -> None:
    kg, examples = (
        graph("freebase.nt.gz"),
        [row["example"] for row in workload("freebase-patterns")],
    )
    lines = []
    for ranking in ("similarity", "degree", "walk"):
        top = [
            timed(lambda text: list(kg.query(text)), f"{text} RANK BY {ranking} LIMIT 10")[1]
            for text in examples
        ]
        whole = [
            timed(kg.query, f"{text} RANK BY {ranking}", max_answers=10**7)[1] for text in examples
        ]
        lines.append([ranking, ms(median(top)), ms(max(top)), ms(median(whole)), ms(max(whole))])
    table(
        ["Freebase examples", "top 10, median", "slowest", "all answers, median", "slowest"], lines
    )
