"""`similar` from start to end, beside a process in which pyoxigraph only loads the same file.

The runs take turns, so that a busy moment slows all of them, and the best of each is kept.
EXEMPLAR_SPARQL_SIZES has the generated files' millions of triples; the default is 3.
"""

import gzip
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import exemplar_sparql as es

from .generator import NAMESPACE, write_graph
from .harness import data_file, table

PEER = """
import os, sys, pyoxigraph as ox
store = ox.Store()
getattr(store, sys.argv[2])(path=sys.argv[1], format=ox.RdfFormat.N_TRIPLES)
os._exit(0)  # freeing the store is no part of loading it
"""
# A process starts with the peak memory of its parent, so that has to be a small one.
MEASURER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run([sys.executable, *sys.argv[1:]], stdout=subprocess.DEVNULL, check=True)
seconds = time.perf_counter() - started
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
unit = 1 if sys.platform == "darwin" else 1024
print(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit)
"""
FILM = "Steven Spielberg | Jurassic Park"
LIKE = "SELECT * LIKE { `Steven Spielberg` fb:film.director.film `Jurassic Park` } LIMIT 10"
Command = Sequence[str | Path]


class Cost(NamedTuple):
    seconds: float
    # Of the process, with its threads and the children that it has waited for.
    cpu_seconds: float
    peak_bytes: float


def keeping_bytecode(scratch: Path) -> dict[str, str]:
    """An environment in which Python compiles each module once, as `pip install` does."""
    return os.environ | {
        "PYTHONPYCACHEPREFIX": str(scratch / "bytecode"),
        "PYTHONDONTWRITEBYTECODE": "",
    }


def cost_of(arguments: Command, scratch: Path) -> Cost:
    """One run of Python, with no kernel compiled."""
    with tempfile.TemporaryDirectory() as empty:
        environment = keeping_bytecode(scratch) | {"NUMBA_CACHE_DIR": empty}
        line = [sys.executable, "-c", MEASURER, *arguments]
        printed = subprocess.run(line, env=environment, stdout=subprocess.PIPE, check=True).stdout
    return Cost(*map(float, printed.split()))


def ours(*arguments: str | Path) -> Command:
    return ["-m", "exemplar_sparql", *arguments]


def compared(
    graph: str, file: Path, commands: dict[str, Command], rounds: int, scratch: Path
) -> list[list[str]]:
    """A row for the peer, at the better of its two ways to load, and one for each command."""
    peers = [["-c", PEER, file, way] for way in ("load", "bulk_load")]
    turns = [
        [cost_of(command, scratch) for command in (*peers, *commands.values())]
        for _ in range(rounds)
    ]
    load, bulk_load, *others = zip(*turns, strict=True)
    peer, *best = (Cost(*map(min, zip(*runs, strict=True))) for runs in (load + bulk_load, *others))
    return [
        [
            f"{graph}: {name}",
            f"{cost.seconds:.2f} s",
            f"{cost.seconds / peer.seconds:.2f}",
            f"{cost.cpu_seconds:.2f} s",
            f"{cost.cpu_seconds / peer.cpu_seconds:.2f}",
            f"{cost.peak_bytes / 1e6:,.0f} MB",
        ]
        for name, cost in zip(["pyoxigraph loads the file", *commands], [peer, *best], strict=True)
    ]


def freebase(scratch: Path) -> list[list[str]]:
    file, folder = scratch / "freebase.nt", scratch / "freebase.db"
    with gzip.open(data_file("data/freebase.nt.gz")) as packed, file.open("wb") as plain:
        shutil.copyfileobj(packed, plain)
    es.open(file, store=folder).close()
    commands = {
        "`similar` on the file": ours("similar", file, FILM),
        "`similar` on a folder": ours("similar", folder, FILM),
        "`query` on the file": ours("query", file, LIKE),
        "`query` on a folder": ours("query", folder, LIKE),
    }
    return compared("Freebase", file, commands, 5, scratch)


def generated(millions: float, scratch: Path) -> list[list[str]]:
    """The example is the two ends of the file's middle triple."""
    file = scratch / "generated.nt"
    write_graph(file, int(millions * 1e6))
    with file.open("rb") as lines:
        lines.seek(file.stat().st_size // 2)
        lines.readline()
        subject, _, target, _ = lines.readline().decode().split()
    assert NAMESPACE in target
    commands = {"`similar` on the file": ours("similar", file, f"{subject} | {target}")}
    return compared(f"{millions:g} million triples", file, commands, 2, scratch)


def run() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        rows = freebase(Path(scratch))
        for size in filter(None, os.environ.get("EXEMPLAR_SPARQL_SIZES", "3").split(",")):
            rows += generated(float(size), Path(scratch))
    table(["From start to end", "Time", "Ratio", "CPU time", "Ratio", "Peak memory"], rows)
