"""The data, the clock and the tables that the sections share."""

import gzip
import json
import multiprocessing
import os
import resource
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import pyoxigraph as ox

import exemplar_sparql as es
from exemplar_sparql.index.index import Index
from exemplar_sparql.model.pattern import Pattern
from exemplar_sparql.model.query import Query

_Result = TypeVar("_Result")
Outcome = tuple[Any, float]
PEER_BYTES = 12 << 30
DATA = Path(os.environ.get("EXEMPLAR_SPARQL_DATA", Path(__file__).parent.parent.parent / "shared"))


def data_file(relative: str) -> Path:
    if not (DATA / relative).exists():
        raise FileNotFoundError(f"needs {relative} from the folder that EXEMPLAR_SPARQL_DATA names")
    return DATA / relative


def workload(name: str) -> list[dict[str, Any]]:
    return [
        json.loads(line) for line in data_file(f"workloads/{name}.jsonl").read_text().splitlines()
    ]


def load_store(name: str) -> ox.Store:
    path, store = data_file(f"data/{name}"), ox.Store()
    with gzip.open(path) if name.endswith(".gz") else path.open("rb") as stream:
        store.load(stream, ox.RdfFormat.from_extension(name.split(".")[1]))  # type: ignore[arg-type]
    return store


store = cache(load_store)


@cache
def graph(name: str) -> es.KnowledgeGraph:
    """Loaded and indexed, with the kernels ready."""
    kg = es.open(store(name))
    kg.count("SELECT * LIKE { ?s ?p ?o } LIMIT 1", engine="index")
    return kg


def index_of(kg: es.KnowledgeGraph) -> Index:
    index = kg._workspace.view()
    assert isinstance(index, Index)
    return index


def parsed(kg: es.KnowledgeGraph, text: str) -> Query:
    query = kg._workspace.parser.query(text)
    assert isinstance(query, Query)
    return query


def pattern_of(kg: es.KnowledgeGraph, text: str) -> Pattern:
    return parsed(kg, text).pattern


def timed(action: Callable[..., _Result], *arguments: Any, **options: Any) -> tuple[_Result, float]:
    started = time.perf_counter()
    return action(*arguments, **options), time.perf_counter() - started


def best_of_three(
    action: Callable[..., _Result], *arguments: Any, **options: Any
) -> tuple[_Result, float]:
    """What takes over a second is run once."""
    result, seconds = timed(action, *arguments, **options)
    if seconds < 1:
        seconds = min(seconds, *(timed(action, *arguments, **options)[1] for _ in range(2)))
    return result, seconds


def in_turns(rounds: int, actions: Sequence[Callable[[], Any]]) -> list[float]:
    """The least CPU time of each action. They take turns, so that a slow spell hits them all."""
    least = [float("inf")] * len(actions)
    for _ in range(rounds):
        for place, action in enumerate(actions):
            started = time.process_time()
            action()
            least[place] = min(least[place], time.process_time() - started)
    return least


def each_within(
    limit: float, setup: Callable[[], Callable[[Any], Callable[[], Any]]], cases: Sequence[Any]
) -> list[Outcome]:
    """`best_of_three` of each case in a child process, since some peers cannot be cancelled.

    A case that runs out of time or memory, or fails, gives (None, limit), and the peer is set up
    again.
    """
    context, outcomes = multiprocessing.get_context("fork"), list[Outcome]()

    def attempt(sender: Any) -> None:
        # A peer's runaway join must not take the machine down with it.
        resource.setrlimit(resource.RLIMIT_DATA, (PEER_BYTES, PEER_BYTES))
        prepare = setup()
        for case in cases[len(outcomes) :]:
            try:
                action = prepare(case)
            except RecursionError:
                action = None
            sender.send("ready")
            with suppress(Exception):
                sender.send(best_of_three(action))  # type: ignore[arg-type]
                continue
            sender.send((None, limit))

    while len(outcomes) < len(cases):
        receiver, sender = context.Pipe(duplex=False)
        (child := context.Process(target=attempt, args=(sender,))).start()
        sender.close()
        while len(outcomes) < len(cases) and receiver.recv():
            outcomes.append((None, limit))
            with suppress(EOFError):
                if receiver.poll(max(limit, 3.5)):
                    outcomes[-1] = receiver.recv()
                    continue
            break
        child.kill()
        child.join()
    return outcomes


def ms(seconds: float) -> str:
    return f"{seconds * 1000:,.{2 if seconds < 0.001 else 1 if seconds < 0.1 else 0}f} ms"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print()
    for row in (header, ["---"] * len(header)):
        print("| " + " | ".join(row) + " |")
    for cells in rows:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def require_equal(found: object, expected: object, what: str) -> None:
    if found != expected:
        raise SystemExit(f"{what}: got {found}, expected {expected}")
