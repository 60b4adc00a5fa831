"""Questions that a newcomer asks of graphs with hierarchies, restrictions and statement nodes.

The questions are model-labelled. Each has the query that was meant, whose rows are the right ones.
For a line on each question, of all calls or of some:

    python -m benchmarks.modelled [similar] [query] [diagnose] [lookup] [--about TEXT]
"""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import cache
from statistics import median
from typing import Any, NamedTuple

from pyoxigraph import Literal, NamedNode

import exemplar_sparql as es

from .harness import data_file, ms, table, timed, workload

Row = tuple[Any, ...]
Question = dict[str, Any]


class Verdict(NamedTuple):
    is_good: bool
    # The figures behind it, in words.
    figures: str


@cache
def graph_of(*files: str) -> es.KnowledgeGraph:
    kg = es.open([data_file(f"data/{name}") for name in files])
    kg.count("SELECT * LIKE { ?s ?p ?o } LIMIT 1")  # so that no question pays for the index
    return kg


def rows_of(kg: es.KnowledgeGraph, sparql: str) -> set[Row]:
    return set(map(tuple, kg.query(sparql)))


def f1(found: set[Row], right: set[Row]) -> float:
    return 2 * len(found & right) / (len(found) + len(right)) if found or right else 1


def judge_top_ten(answers: Iterable[es.Answer], right: set[Row]) -> Verdict:
    """Good if 8 are right. With fewer than ten right rows, 80% of those are enough."""
    hits = sum(tuple(answer) in right for answer in list(answers)[:10])
    possible = min(10, len(right))
    return Verdict(hits >= 0.8 * possible, f"{hits} of {possible} right")


def judge_query(kg: es.KnowledgeGraph, given: list[Any], right: set[Row]) -> Verdict:
    return judge_top_ten(kg.query(given[0]), right)


def judge_similar(kg: es.KnowledgeGraph, given: list[Any], right: set[Row]) -> Verdict:
    """The top ten as for a query, and an F1 of 0.8 for the inferred one. Examples do not count."""
    examples = [tuple(example) if isinstance(example, list) else (example,) for example in given]
    results = kg.similar(*examples, limit=10)
    known = {row for row in right if any(is_example(kg, row, cells) for cells in examples)}
    inferred = rows_of(kg, results.sparql[0]) if results.sparql else set()
    top = judge_top_ten(results, right - known)
    score = f1(inferred - known, right - known)
    return Verdict(top.is_good and score >= 0.8, f"{top.figures}, F1 {score:.2f}")


def is_example(kg: es.KnowledgeGraph, row: Row, cells: Row) -> bool:
    """Whether the cells name the row's entities. A value is taken to go with its entities."""
    return all(
        isinstance(term, Literal) or term in entities_named(kg, cell)
        for term, cell in zip(row, cells, strict=True)
    )


@cache
def entities_named(kg: es.KnowledgeGraph, cell: str) -> list[Any]:
    if "://" in cell:
        return [NamedNode(cell)]
    if ":" in cell and " " not in cell:
        return [term for (term,) in rows_of(kg, f"SELECT ?x {{ VALUES ?x {{ {cell} }} }}")]
    return [entity.term for entity in kg.lookup(cell, limit=1)]


def judge_diagnose(kg: es.KnowledgeGraph, given: list[Any], right: set[Row]) -> Verdict:
    """Good if the first repair has an F1 of 0.9."""
    repairs = kg.diagnose(given[0]).repairs
    if not repairs:
        return Verdict(False, "no repair")
    score = f1(rows_of(kg, repairs[0].sparql), right)
    return Verdict(score >= 0.9, f"F1 {score:.2f}")


def judge_lookup(kg: es.KnowledgeGraph, given: list[Any], right: set[Row]) -> Verdict:
    """Good if the entity is among the first three."""
    for rank, entity in enumerate(kg.lookup(given[0]), 1):
        if (entity.term,) in right:
            return Verdict(rank <= 3, f"rank {rank}")
    return Verdict(False, "not found")


JUDGES = {
    "similar": judge_similar,
    "query": judge_query,
    "diagnose": judge_diagnose,
    "lookup": judge_lookup,
}


def judged(questions: Iterable[Question]) -> Iterator[tuple[Question, Verdict, float]]:
    """Each question with its verdict, and the seconds that asking and judging it took."""
    for question in questions:
        kg = graph_of(*question["files"])
        right = rows_of(kg, question["meant"])
        try:
            verdict, seconds = timed(JUDGES[question["call"]], kg, question["given"], right)
        except es.ExemplarError as error:
            verdict, seconds = Verdict(False, str(error).splitlines()[0][:80]), 0
        yield question, verdict, seconds


def run(calls: Collection[str] = JUDGES, about: str = "", each_question: bool = False) -> None:
    questions = [
        question
        for question in workload("modelled-questions")
        if question["call"] in calls and about in f"{question['files']} {question['note']}"
    ]
    by_call = defaultdict(list)
    for question, verdict, seconds in judged(questions):
        by_call[question["call"]].append((verdict.is_good, seconds))
        if each_question:
            mark = "good" if verdict.is_good else "BAD "
            asked = f"{question['call']}, {question['files'][0]}, {question['note']}"
            print(f"{mark} {asked}: {verdict.figures} ({ms(seconds)})", flush=True)
    lines = []
    for call, outcomes in by_call.items():
        good, times = zip(*outcomes, strict=True)
        lines.append([call, len(outcomes), sum(good), ms(median(times)), ms(max(times))])
    table(["modelled questions", "number", "good", "median", "slowest"], lines)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.modelled")
    parser.add_argument("calls", nargs="*", metavar="CALL", help=f"any of {', '.join(JUDGES)}")
    parser.add_argument("--about", default="", help="only questions with this in a file or note")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", es.ExemplarWarning)
    run(arguments.calls or JUDGES, arguments.about, each_question=True)
