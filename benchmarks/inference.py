"""The F1 of the inferred query, on four workloads and beside published figures.

The priors were chosen on the first half of each workload: its even rows. The second half is what
the manual reports. To see one part, or a line for each case:

    python -m benchmarks.inference [PART…] [--half first|second|both] [--each]
"""

import argparse
import random
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from statistics import mean, median
from typing import Any

import pyoxigraph as ox

import exemplar_sparql as es

from .generator import write_graph
from .harness import index_of, load_store, ms, store, table, timed, workload
from .scale import linking_predicates
from .shapes import drawn_queries

Row = tuple[Any, ...]
FREEBASE = "freebase.nt.gz"
_FOLDS, _QUESTIONS = 10, 10
_LARGE = 10_000_000
# Means of a 10-fold cross-validation, from the READMEs of Ontolearn and EvoLearner.
_FAMILY = ("Aunt", "Cousin", "Uncle")
_PUBLISHED = {
    "Aunt, Cousin, Uncle": "ALCSAT 1.00, EvoLearner 0.98, CELOE 0.85",
    "lymphography": "EvoLearner 0.84",
    "mammographic": "EvoLearner 0.81",
    "pyrimidine": "EvoLearner 0.91",
}


@dataclass
class Run:
    half: str = "second"
    prints_each: bool = False
    # The confidence and the F1 of each inference from positive examples alone.
    judged: list[tuple[float, float]] = field(default_factory=list)

    def of(self, cases: Sequence[Any]) -> Sequence[Any]:
        return {"first": cases[::2], "second": cases[1::2], "both": cases}[self.half]

    def note(self, name: str, score: float, found: es.Inference) -> float:
        if self.prints_each:
            print(
                f"{score:.2f} {name}: {found.count} rows, {found.confidence:.2f}. "
                f"{found.description}"
            )
        return score


def rows_of(file: str, sparql: str) -> set[Row]:
    """On plain pyoxigraph, so that it is the text of the query that is judged."""
    return {tuple(row) for row in store(file).query(sparql)}  # type: ignore[union-attr]


def f1(found: set[Row], right: set[Row]) -> float:
    return 2 * len(found & right) / (len(found) + len(right)) if found or right else 1


def freebase_rows(names: Iterable[str]) -> list[Row]:
    return [(ox.NamedNode(name.replace("fb:", "http://rdf.freebase.com/ns/")),) for name in names]


def shapes(run: Run) -> None:
    lines = []
    for size in (3, 5, 10):
        scores, times = defaultdict(list), []
        for case in run.of(workload("freebase-shapes")):
            examples, right = freebase_rows(case["examples"][:size]), freebase_rows(case["answers"])
            found, seconds = timed(_opened(FREEBASE).infer, *examples)
            score = f1(rows_of(FREEBASE, found.sparql) - set(examples), set(right) - set(examples))
            scores[case["shape"]].append(run.note(f"{case['name']} from {size}", score, found))
            run.judged.append((found.confidence, score))
            times.append(seconds)
        overall = mean(score for own in scores.values() for score in own)
        lines.append(
            [
                size,
                f"{overall:.3f}",
                ms(median(times)),
                *(f"{mean(own):.2f}" for own in scores.values()),
            ]
        )
    table(["freebase-shapes, examples", "F1", "median", *scores], lines)


def questions(run: Run) -> None:
    scores, asked = [], []
    for case in run.of(workload("freebase-shapes")):
        examples, right = freebase_rows(case["examples"][:3]), set(freebase_rows(case["answers"]))
        yes, no = list[Row](), list[Row]()
        found = _opened(FREEBASE).infer(*examples)
        while found.question is not None and len(yes) + len(no) < _QUESTIONS:
            (yes if found.question in right else no).append(found.question)
            found = _opened(FREEBASE).infer(*examples, confirmed=yes, unlike=no)
        score = f1(rows_of(FREEBASE, found.sparql) - set(examples), right - set(examples))
        scores.append(run.note(f"{case['name']} after {len(yes)} yes, {len(no)} no", score, found))
        asked.append(len(yes) + len(no))
    print(f"\nFrom 3 examples and {mean(asked):.1f} questions on average: F1 {mean(scores):.3f}")


def exhaustive(run: Run) -> None:
    scores, times = [], []
    for case in run.of(workload("freebase-shapes")):
        right = freebase_rows(case["answers"])
        found, seconds = timed(_opened(FREEBASE).infer, *right, exhaustive=True)
        scores.append(
            run.note(case["name"], f1(rows_of(FREEBASE, found.sparql), set(right)), found)
        )
        times.append(seconds)
    print(f"\nGiven all the answers: F1 {mean(scores):.3f}, in {ms(median(times))} at the median")


def hidden_edges(run: Run) -> None:
    """The setting of Bai et al. 2024, on queries that are drawn afresh for each half."""
    partial = load_store(FREEBASE)
    edges = sorted((quad for quad in partial if not isinstance(quad.object, ox.Literal)), key=str)
    for quad in random.Random(1).sample(edges, len(edges) // 5):
        partial.remove(quad)
    kg, scores = es.open(partial), []
    seeds = {"first": [1], "second": [2], "both": [1, 2]}[run.half]
    for shape, right in (
        case for seed in seeds for case in drawn_queries(store(FREEBASE), 8, 32, seed)
    ):
        try:
            found = kg.infer(*sorted(right, key=str), exhaustive=True)
        except es.ExemplarError:  # all the facts about the answers are hidden
            scores.append(0.0)
            continue
        rows = rows_of(FREEBASE, found.sparql)
        scores.append(run.note(shape, len(rows & right) / len(rows | right), found))
    print(
        f"\nWith a fifth of the edges hidden, on {len(scores)} queries: Jaccard "
        f"{mean(scores):.3f} (Bai et al. publish 0.666)"
    )


def learning(run: Run) -> None:
    """Too few problems to halve, so each half is another division into folds."""
    scores = defaultdict(list)
    for problem in workload("learning-problems"):
        name = problem["name"]
        group = "the animals" if "animals" in problem["graph"] else "the other family problems"
        group = "Aunt, Cousin, Uncle" if name in _FAMILY else name if name in _PUBLISHED else group
        scores[group].append(_cross_validated(run, problem, seed=int(run.half != "first")))
    lines = [
        [group, f"{mean(own):.3f}", _PUBLISHED.get(group, "")] for group, own in scores.items()
    ]
    table(["learning-problems", "F1", "published"], lines)


def _cross_validated(run: Run, problem: dict[str, Any], seed: int) -> float:
    positives, negatives = (
        random.Random(seed).sample(
            [(ox.NamedNode(iri),) for iri in problem[kind]], len(problem[kind])
        )
        for kind in ("positives", "negatives")
    )
    predicted = set[Row]()
    for fold in range(_FOLDS):
        tested = {*positives[fold::_FOLDS], *negatives[fold::_FOLDS]}
        wanted, unwanted = (
            [row for row in rows if row not in tested] for rows in (positives, negatives)
        )
        found = _opened(problem["graph"]).infer(*wanted, unlike=unwanted)
        predicted |= rows_of(problem["graph"], found.sparql) & tested
    return run.note(problem["name"], f1(predicted, set(positives)), found)


@cache
def _opened(file: str) -> es.KnowledgeGraph:
    return es.open(store(file))


def tables(run: Run) -> None:
    file, scores = "company.nt.gz", []
    draws = [(case, rows) for case in workload("company-tables") for rows in case["draws"]]
    for case, rows in run.of(draws):
        examples = [tuple(cell and _term(cell) for cell in row) for row in rows]
        found = _opened(file).infer(*examples)
        score = f1(
            *(rows_of(file, query) - set(examples) for query in (found.sparql, case["sparql"]))
        )
        scores.append(run.note(case["name"], score, found))
        run.judged.append((found.confidence, score))
    print(f"\ncompany-tables: F1 {mean(scores):.3f}")


def large(run: Run) -> None:
    """The time on a generated graph. The examples have one fact in common, or one predicate."""
    with tempfile.TemporaryDirectory() as folder:
        write_graph(Path(folder, "graph.nt"), _LARGE)
        kg = es.open(Path(folder, "graph.nt"))
        index, chance = index_of(kg), random.Random(1)
        linking = linking_predicates(index)
        times: dict[str, list[float]] = {"3 entities": [], "3 pairs": []}
        while len(times["3 pairs"]) < 9:
            subjects, objects = index.pairs(chance.choice(linking))
            sharing = subjects[objects == chance.choice(objects)].tolist()
            if len(sharing) < 10:
                continue
            places = chance.sample(range(len(subjects)), 3)
            singles = [[subject] for subject in chance.sample(sharing, 3)]
            pairs = [[int(subjects[place]), int(objects[place])] for place in places]
            for own, rows in zip(times.values(), (singles, pairs), strict=True):
                own.append(timed(kg.infer, *(tuple(map(index.terms.term, row)) for row in rows))[1])
    lines = [[name, ms(median(own)), ms(max(own))] for name, own in times.items()]
    table([f"{_LARGE:,} generated triples", "median of 9", "slowest"], lines)


def _term(text: str) -> Any:
    """As a store holds it."""
    (holder := ox.Store()).load(f"<a:s> <a:p> {text} .", ox.RdfFormat.N_TRIPLES)
    return next(iter(holder)).object


def _confidence_by_band(judged: list[tuple[float, float]]) -> None:
    lines = []
    for low, high in ((0, 0.2), (0.2, 0.4), (0.4, 0.6), (0.6, 0.8), (0.8, 1.01)):
        if scores := [score for confidence, score in judged if low <= confidence < high]:
            share = mean(score >= 0.9 for score in scores)
            lines.append(
                [f"{low} to {min(high, 1)}", len(scores), f"{share:.2f}", f"{mean(scores):.2f}"]
            )
    table(["confidence", "inferences", "share with an F1 of 0.9", "mean F1"], lines)


PARTS: dict[str, Callable[[Run], None]] = {
    part.__name__: part
    for part in (shapes, questions, exhaustive, hidden_edges, learning, tables, large)
}


def run(parts: Iterable[str] = PARTS, half: str = "second", prints_each: bool = False) -> None:
    state = Run(half, prints_each)
    for part in parts:
        PARTS[part](state)
    if state.judged:
        _confidence_by_band(state.judged)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.inference")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--half", choices=["first", "second", "both"], default="second")
    parser.add_argument("--each", action="store_true", help="print a line for each case")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", es.ExemplarWarning)
    run(arguments.parts or PARTS, arguments.half, arguments.each)
