"""The arguments and flags that several commands share."""

import functools
import inspect
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict, dataclass, is_dataclass
from enum import StrEnum
from itertools import takewhile
from pathlib import Path
from typing import Annotated, Any

import typer

from ..graph import KnowledgeGraph
from ..graph import open as open_graph
from ..model.errors import ExemplarError
from ..output.results import FORMATS
from ..runtime.user_files.text import Recogniser, text_of, warn_of_split_accents
from ..stores.text import read_bytes

Format = StrEnum("Format", [*FORMATS, "xlsx"])  # type: ignore[misc]
EngineChoice = StrEnum("EngineChoice", ["auto", "store", "index"])
FormatFlag = Annotated[Format, typer.Option("--format", help="How to write the results.")]
QueryFile = Annotated[Path | None, typer.Option("--file", "-f", help="Read the query from a file.")]
TABLE = Format("table")
# The graphs that the running command has opened. Closing one also frees it on a cluster's workers.
_closing = ExitStack()


def arguments(after_source: str, help: str = "") -> Any:
    """The positional arguments. They are one list, since there may be any number of sources."""
    return typer.Argument(
        metavar=f"SOURCE... {after_source}".strip(),
        help=(
            "RDF files or folders, - for standard input, a database folder, "
            f"or an endpoint's URL. {help}"
        ),
        show_default=False,
    )


def _flag(*names: str, help: str, panel: str, **more: Any) -> Any:
    return typer.Option(*names, help=help, rich_help_panel=panel, **more)


_graph_flag = functools.partial(_flag, panel="Graph")
_search_flag = functools.partial(_flag, panel="Search")


@dataclass
class GraphFlags:
    """The options of `open`, as flags."""

    store: Annotated[
        Path | None, _graph_flag(metavar="DIR", help="Keep what is loaded in a database folder.")
    ] = None
    graph: Annotated[
        list[str] | None, _graph_flag(metavar="IRI", help='Search only this graph, or "default".')
    ] = None
    lenient: Annotated[
        bool, _graph_flag("--lenient", help="Skip bad statements, and report them.")
    ] = False
    index: Annotated[
        bool | None, _graph_flag("--index/--no-index", help="Copy an endpoint, or search it live.")
    ] = None
    user_agent: Annotated[
        str | None, _graph_flag(metavar="TEXT", help="Your contact details, for an endpoint.")
    ] = None
    prefix: Annotated[
        list[str] | None, _graph_flag(metavar="NAME=IRI", help="Declare a prefix.")
    ] = None
    ignore: Annotated[
        list[str] | None, _graph_flag(help="A predicate to ignore, in place of the usual.")
    ] = None
    language: Annotated[str, _graph_flag(help="The language in which to show labels.")] = "en"
    semantic: Annotated[bool, _graph_flag("--semantic", help="Compare names by meaning too.")] = (
        False
    )
    model: Annotated[
        str | None, _graph_flag(help="The name or folder of the model for --semantic.")
    ] = None
    reasoning: Annotated[
        bool, _graph_flag("--reasoning", help="Also search what OWL 2 RL entails.")
    ] = False
    allow_network: Annotated[
        bool, _graph_flag("--allow-network", help="Let queries use SERVICE.")
    ] = False

    def open(self, sources: list[str]) -> KnowledgeGraph:
        """The graph is closed when the command ends."""
        options = asdict(self)
        options["prefixes"] = _prefixes(repeated(options.pop("prefix")))
        if not self.graph:
            options["graph"] = None
        model = options.pop("model")
        if model:
            options["semantic"] = model
        return _closing.enter_context(open_graph(*sources, **options))


@dataclass
class SearchFlags:
    """The options of a search, as flags."""

    engine: Annotated[EngineChoice, _search_flag(help="What matches the patterns.")] = (
        EngineChoice.auto
    )
    algorithm: Annotated[
        str | None, _search_flag(help="The method's algorithm, if not the default.")
    ] = None
    timeout: Annotated[float, _search_flag(help="Seconds for the search.")] = 60
    max_answers: Annotated[int, _search_flag(min=1, help="Stop after so many answers.")] = 1_000_000
    symmetric: Annotated[bool, _search_flag("--symmetric", help="List mirror images too.")] = False
    include_example: Annotated[
        bool, _search_flag("--include-example", help="List the example too.")
    ] = False
    cost: Annotated[
        list[str] | None, _search_flag(metavar="NAME=NUMBER", help="Set a cost of ALIGNED.")
    ] = None
    synonyms: Annotated[
        list[str] | None, _search_flag(metavar="A|B", help="Labels that match in ALIGNED.")
    ] = None
    threads: Annotated[int, _search_flag(min=1, help="For one heavy search, or for a batch.")] = 1
    scheduler: Annotated[
        str | None, _search_flag(metavar="ADDRESS", help="Of a Dask cluster to work on.")
    ] = None

    def options(self) -> dict[str, Any]:
        """As keyword arguments for a call of the graph."""
        options = asdict(self)
        options["engine"] = self.engine.value
        options["costs"] = _costs(repeated(options.pop("cost")))
        options["synonyms"] = [group.split("|") for group in repeated(self.synonyms)]
        address = options.pop("scheduler")
        options["client"] = _client(address) if address else None
        return options


def repeated(values: list[str] | None) -> list[str]:
    """The values of a flag that may be given many times. Typer has None for no times."""
    return [] if values is None else values


def _prefixes(declarations: list[str]) -> dict[str, str]:
    prefixes = {}
    for declaration in declarations:
        name, _, iri = declaration.partition("=")
        if not iri:
            raise typer.BadParameter("write it as NAME=IRI.", param_hint="--prefix")
        prefixes[name.rstrip(":")] = iri.strip("<>")
    return prefixes


def _costs(settings: list[str]) -> dict[str, float]:
    costs = {}
    for setting in settings:
        name, _, value = setting.partition("=")
        try:
            costs[name] = float(value)
        except ValueError:
            raise typer.BadParameter("write it as NAME=NUMBER.", param_hint="--cost") from None
    return costs


def _client(address: str) -> Any:
    try:
        from distributed import Client

        return Client(address, timeout=10, set_as_default=False)
    except ImportError:
        raise ExemplarError(
            "--scheduler needs more packages: pip install 'exemplar-sparql[cluster]'"
        ) from None
    except (OSError, ValueError) as error:
        raise ExemplarError(f"There is no Dask scheduler at {address}: {error}") from None


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Lets a command take a dataclass of flags as one parameter.

    Typer reads a command's flags from its signature. So it is shown one with the fields of each
    dataclass in its stead, and their values are gathered again for the call.
    """
    own = inspect.signature(command).parameters.values()
    groups = {
        p.name: p.annotation
        for p in own
        if is_dataclass(p.annotation) and isinstance(p.annotation, type)
    }
    flags = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def expanded(**given: Any) -> None:
        gathered = {}
        for name, group in groups.items():
            values = {flag: given.pop(flag) for flag in flags[name]}
            gathered[name] = group(**values)
        with _closing:
            command(**given, **gathered)

    parameters = [parameter for parameter in own if parameter.name not in groups]
    for fields in flags.values():
        parameters += fields.values()
    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded


def graph_and_query(
    graph: GraphFlags, given: list[str], file: Path | None
) -> tuple[KnowledgeGraph, str]:
    """The query is the last argument, `-` for standard input, unless it is in a file."""
    sources = given
    if file is None:
        if len(given) < 2:
            raise typer.BadParameter(
                "give the query after the source, or -f FILE, or - for standard input."
            )
        *sources, text = given
        is_file = text.lower().endswith((".rq", ".sparql")) and (
            " " not in text or os.path.isfile(text)
        )
        if text != "-" and not is_file:
            return graph.open(sources), text
        file = Path(text)
    if str(file) == "-" and "-" in sources:
        raise typer.BadParameter("standard input can be the data or the query, but not both.")
    # The file is read first, since it may be missing. The graph then helps to tell its encoding.
    data, name = read_bytes(sys.stdin.buffer if str(file) == "-" else file)
    kg = graph.open(sources)
    text = text_of(data, name, Recogniser(kg._workspace).fit)
    if not text.strip():
        raise ExemplarError(f"{name} is empty: it has no query.")
    warn_of_split_accents(text, name)
    return kg, text


def sources_and_examples(given: list[str]) -> tuple[list[str], list[str]]:
    """The first argument is a source, and so are the files that follow it."""
    more = list(takewhile(_is_path, given[1:]))
    return [given[0], *more], given[1 + len(more) :]


def _is_path(argument: str) -> bool:
    """A bare word is an entity's name, even if a file or folder happens to be called that."""
    is_file = "." in argument and os.path.isfile(argument)
    return is_file or (os.sep in argument and os.path.isdir(argument))
