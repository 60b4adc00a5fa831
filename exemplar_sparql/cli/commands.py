"""The verbs. Each opens the graph, makes one call and shows what it gives."""

import json
import os
import signal
import sys
from contextlib import suppress
from dataclasses import asdict
from enum import StrEnum
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from ..graph import KnowledgeGraph
from ..graph import open as open_graph
from ..meaning.overview import overview
from ..model import limits
from ..model.errors import ExemplarError, plural
from ..model.query import PlainQuery, Query
from ..output.results import Results
from ..output.table import aligned
from ..runtime.batch import DEFAULT_CACHE_BYTES
from ..runtime.user_files.examples import read_examples
from ..runtime.user_files.text import Recogniser
from .arguments import (
    TABLE,
    FormatFlag,
    GraphFlags,
    QueryFile,
    SearchFlags,
    arguments,
    graph_and_query,
    repeated,
    sources_and_examples,
    with_flags,
)
from .inferring import Interview, as_json
from .query_files import read_queries
from .terminal import FAILED, finish, require_format, show, tell, write, write_lines

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
Report = StrEnum("Report", ["table", "json"])
InferenceFormat = StrEnum("InferenceFormat", ["table", "sparql", "json"])
ExampleArguments = Annotated[
    list[str],
    arguments("EXAMPLE...", 'Then examples: an entity, or a tuple like "Jerry Yang | Yahoo!".'),
]
ExampleFile = Annotated[
    Path | None, typer.Option(help="A CSV file or workbook with one example a row.")
]
UnlikeFlag = Annotated[list[str] | None, typer.Option(help="An example of what is not wanted.")]
QueryArguments = Annotated[
    list[str], arguments("QUERY", "Then the query, or - to read it from standard input.")
]


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        write_lines([version("exemplar-sparql")])
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Query by example for RDF: ranked, explained answers, and the SPARQL that finds them."""


@app.command()
@with_flags
def similar(
    given: ExampleArguments,
    graph: GraphFlags,
    search: SearchFlags,
    unlike: UnlikeFlag = None,
    examples: ExampleFile = None,
    limit: Annotated[int, typer.Option(min=0, help="How many answers to give.")] = 10,
    format: FormatFlag = TABLE,
) -> None:
    """Find more like some entities or tuples, and infer the query that they stand for."""
    require_format(format)
    kg, tuples = _graph_and_examples(graph, given, examples)
    results = kg.similar(*tuples, unlike=_rows(unlike), limit=limit, **search.options())
    show(results, format)
    if results.sparql:
        _note(f"\nInferred query:\n{results.sparql[0]}", in_table=format == TABLE)
    if footnote := results._findings.footnote:
        _note(f"\n{footnote}", in_table=format == TABLE)
    finish(results)


@app.command()
@with_flags
def infer(
    given: ExampleArguments,
    graph: GraphFlags,
    search: SearchFlags,
    unlike: UnlikeFlag = None,
    examples: ExampleFile = None,
    confirmed: Annotated[
        list[str] | None, typer.Option(help="A row that we proposed, and that is right.")
    ] = None,
    avoid: Annotated[
        list[str] | None, typer.Option(help="A predicate, class or entity not to use.")
    ] = None,
    exhaustive: Annotated[
        bool, typer.Option("--exhaustive", help="The examples are all the answers.")
    ] = False,
    ask: Annotated[
        bool, typer.Option("--ask", help="Ask about further rows, to settle what you mean.")
    ] = False,
    limit: Annotated[int, typer.Option(min=0, help="Also show so many of the query's rows.")] = 0,
    format: Annotated[
        InferenceFormat, typer.Option(help="table is a report, and sparql only the query.")
    ] = InferenceFormat.table,
) -> None:
    """Infer the SPARQL query that some entities or tuples stand for."""
    if ask and "-" in sources_and_examples(given)[0]:
        raise typer.BadParameter("standard input can be the data or your answers, but not both.")
    kg, tuples = _graph_and_examples(graph, given, examples)
    options = search.options()
    infer_with = partial(kg.infer, *tuples, avoid=repeated(avoid), exhaustive=exhaustive, **options)
    if ask:
        display = kg._workspace.lexicon().display
        found = Interview(infer_with, display, _rows(confirmed), _rows(unlike)).run()
    else:
        found = infer_with(confirmed=_rows(confirmed), unlike=_rows(unlike))
    if format == "json":
        write(json.dumps(as_json(found), indent=2) + "\n")
    else:
        write(f"{found.sparql if format == 'sparql' else found}\n")
    if limit:
        rows = kg.query(f"{found.sparql} LIMIT {limit}", timeout=search.timeout)
        _note(f"\n{rows.serialize().rstrip()}", in_table=format == "table")
    finish(found)


def _graph_and_examples(
    graph: GraphFlags, given: list[str], file: Path | None
) -> tuple[KnowledgeGraph, list[tuple[str, ...]]]:
    sources, written = sources_and_examples(given)
    if not written and file is None:
        raise typer.BadParameter("give an example after the source, or --examples FILE.")
    kg = graph.open(sources)
    tuples = _rows(written)
    if file is not None:
        tuples += read_examples(file, Recogniser(kg._workspace), tell)
    return kg, tuples


def _rows(written: list[str] | None) -> list[tuple[str, ...]]:
    return [tuple(text.split("|")) for text in repeated(written)]


def _note(text: str, in_table: bool) -> None:
    """Beside any format but the table it goes to stderr, so that stdout stays valid."""
    if in_table:
        write_lines([text])
    else:
        tell(text)


@app.command()
@with_flags
def query(
    given: QueryArguments,
    graph: GraphFlags,
    search: SearchFlags,
    file: QueryFile = None,
    format: FormatFlag = TABLE,
    sparql: Annotated[
        bool, typer.Option("--sparql", help="Also show the plain SPARQL behind the answers.")
    ] = False,
) -> None:
    """Answer a query by example, or plain SPARQL."""
    require_format(format)
    kg, text = graph_and_query(graph, given, file)
    results = kg.query(text, **search.options())
    show(results, format)
    if sparql:
        tell("\n" + "\n\n".join(results.sparql))
    if not results and results.complete:
        _suggest_next_step(kg._workspace.parser.query(text))
    finish(results)


@app.command()
@with_flags
def batch(
    given: Annotated[
        list[str], arguments("QUERIES", "Then a file of queries, a folder of .rq files, or -.")
    ],
    graph: GraphFlags,
    search: SearchFlags,
    file: Annotated[
        Path | None, typer.Option("--file", "-f", help="The queries, if not the last argument.")
    ] = None,
    count: Annotated[
        bool, typer.Option("--count", help="Give only the number of answers.")
    ] = False,
    share: Annotated[
        bool, typer.Option(help="Evaluate what the queries have in common once.")
    ] = True,
    cache_bytes: Annotated[
        int, typer.Option(min=0, help="The memory for shared matches.")
    ] = DEFAULT_CACHE_BYTES,
    explain: Annotated[
        bool, typer.Option("--explain", help="Show the groups and the order, and run nothing.")
    ] = False,
) -> None:
    """Answer many queries. Writes one line of JSON for each."""
    if file is None and len(given) < 2:
        raise typer.BadParameter("give a file or folder of queries after the source.")
    if file is None:
        file = Path(given.pop())
    # A mistake in the queries is told before the graph is loaded, unless that has to tell their
    # encoding.
    opened = cache(partial(graph.open, given))
    queries = read_queries(file, lambda text: Recogniser(opened()._workspace).fit(text))
    names, texts = zip(*queries, strict=True)
    kg = opened()
    if explain:
        write_lines([kg.explain(texts)])
        return
    outcomes = kg.batch(texts, share, count, "return", cache_bytes, **search.options())
    for position, (name, outcome) in enumerate(zip(names, outcomes, strict=True)):
        write(json.dumps({"position": position, "name": name, **_fields(outcome)}) + "\n")
        if isinstance(outcome, Exception):
            tell(f"error: query {position} ({name}): {outcome}")
    if any(isinstance(outcome, Exception) for outcome in outcomes):
        raise typer.Exit(FAILED)
    if not count:
        for outcome in outcomes:
            finish(outcome)


def _fields(outcome: Results | int | Exception) -> dict[str, object]:
    """What a batch's line of JSON says of one query's outcome."""
    if isinstance(outcome, Results):
        return {
            "complete": outcome.complete,
            "reason": outcome.reason,
            **json.loads(outcome.serialize("json")),
        }
    return {"count": outcome} if isinstance(outcome, int) else {"error": str(outcome)}


def _suggest_next_step(query: Query) -> None:
    if isinstance(query, PlainQuery):
        tell(
            "To see why, run `exemplar-sparql diagnose` on this query. "
            "For near matches, add WITHIN 1 EDIT after it."
        )
    elif query.form != "tuples" and not query.aligned and query.edits < limits.EDITS:
        edits = plural(query.edits + 1, "EDIT").upper()
        tell(f"For near matches, try WITHIN {edits}. `diagnose` explains plain SPARQL.")


@app.command()
@with_flags
def diagnose(
    given: QueryArguments,
    graph: GraphFlags,
    file: QueryFile = None,
    limit: Annotated[int, typer.Option(min=0, help="The most repairs to offer.")] = 5,
    timeout: Annotated[float, typer.Option(help="Seconds for the diagnosis.")] = 60,
    format: Annotated[
        Report, typer.Option(help="json has the text of every repair.")
    ] = Report.table,
) -> None:
    """Say why a plain SPARQL query returns nothing, or too little, and offer repairs."""
    kg, text = graph_and_query(graph, given, file)
    diagnosis = kg.diagnose(text, limit, timeout=timeout)
    if format == "json":
        write(json.dumps(asdict(diagnosis), indent=2) + "\n")
    else:
        write(f"{diagnosis}\n")


@app.command()
@with_flags
def explain(
    given: QueryArguments, graph: GraphFlags, search: SearchFlags, file: QueryFile = None
) -> None:
    """Show how a query would be answered, without running it."""
    kg, text = graph_and_query(graph, given, file)
    write_lines([kg.explain(text, **search.options())])


@app.command()
@with_flags
def lookup(
    given: Annotated[list[str], arguments("NAME", "Then a name, or a part of one.")],
    graph: GraphFlags,
    limit: Annotated[int, typer.Option(min=0, help="The most entities to list.")] = 10,
) -> None:
    """Find entities by name."""
    if len(given) < 2:
        raise typer.BadParameter("give a name after the source.")
    kg = graph.open(given[:-1])
    lexicon = kg._workspace.lexicon()
    rows = [
        [
            entity.label,
            lexicon.short(entity.term),
            ", ".join(lexicon.kinds(entity.term)[:3]),
            f"{entity.score:.2f}",
        ]
        for entity in kg.lookup(given[-1], limit)
    ]
    if rows:
        write_lines(aligned(["name", "term", "types", "score"], rows))
    else:
        write_lines(["Nothing has a name like that."])


@app.command(
    help="Add files to a database folder, all or nothing, and index it, "
    "so that later commands start at once."
)
def load(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The database folder. It is made if need be.")
    ],
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="RDF files or folders, or - for standard input."),
    ],
    lenient: Annotated[
        bool, typer.Option("--lenient", help="Skip bad statements, and report them.")
    ] = False,
) -> None:
    with open_graph(*files, store=folder, lenient=lenient) as kg:
        write_lines([f"{folder} has {plural(len(kg), 'triple')}."])


@app.command()
@with_flags
def serve(
    given: Annotated[list[str], arguments("")],
    graph: GraphFlags,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any that is free.")] = 8000,
    host: Annotated[
        str, typer.Option(help="The address to listen on. There is no authentication.")
    ] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None, typer.Option(help="Another name that requests may use.")
    ] = None,
    allow_origin: Annotated[
        list[str] | None, typer.Option(help="An origin whose pages may call us, or *.")
    ] = None,
    timeout: Annotated[
        float, typer.Option(min=0.01, max=86400, help="Seconds for one search.")
    ] = 30,
    max_answers: Annotated[
        int, typer.Option(min=1, help="The most answers in one reply.")
    ] = 100_000,
    searches: Annotated[
        int, typer.Option(min=1, help="How many searches of over a second may run at once.")
    ] = 4,
) -> None:
    """Serve a search page at / and a read-only SPARQL endpoint at /sparql."""
    if not all(map(find_spec, ("starlette", "uvicorn"))):
        raise ExemplarError("`serve` needs more packages: pip install 'exemplar-sparql[web]'")
    if not hasattr(os, "fork"):
        raise ExemplarError("`serve` needs Linux or macOS. On Windows, run it under WSL.")
    if graph.allow_network:
        raise typer.BadParameter("a server never follows SERVICE.", param_hint="--allow-network")
    from ..server import app as server
    from ..server.guard import Guard

    def announce(url: str) -> None:
        tell(f"The search page is at {url} and the endpoint at {url}sparql. Ctrl-C stops it.")

    # An orderly exit clears the workers' socket away.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with suppress(KeyboardInterrupt):
        server.serve(
            graph.open(given),
            Guard(host, repeated(allow_host), repeated(allow_origin)),
            port,
            timeout,
            max_answers,
            searches,
            announce,
        )


@app.command()
@with_flags
def mcp(
    given: Annotated[list[str], arguments("")],
    graph: GraphFlags,
    timeout: Annotated[
        float, typer.Option(min=0.01, max=86400, help="Seconds for one search.")
    ] = 30,
) -> None:
    """Offer read-only tools to a language model, by the Model Context Protocol."""
    if find_spec("mcp") is None:
        raise ExemplarError("`mcp` needs more packages: pip install 'exemplar-sparql[mcp]'")
    if graph.allow_network:
        raise typer.BadParameter("a server never follows SERVICE.", param_hint="--allow-network")
    if "-" in given:
        raise typer.BadParameter("standard input carries the protocol, so it cannot be the data.")
    from ..mcp.app import serve_tools

    with suppress(KeyboardInterrupt):
        serve_tools(graph.open(given), timeout)


@app.command()
@with_flags
def info(
    given: Annotated[list[str], arguments("")],
    graph: GraphFlags,
    limit: Annotated[
        int, typer.Option(min=1, help="The most predicates and classes to list.")
    ] = 15,
) -> None:
    """Show a graph's size, prefixes, and commonest predicates and classes."""
    kg = graph.open(given)
    write_lines(overview(kg._workspace.view(), kg._workspace.lexicon(), limit))
