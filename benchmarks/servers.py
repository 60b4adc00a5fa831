"""A throw-away Virtuoso, and a proxy to put in front of a server. The tests use them too.

All bind to loopback.
"""

import gzip
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, Self
from urllib.parse import parse_qs, urlencode, urlsplit

_STARTING_SECONDS = 120
# What a proxy sets by itself.
_OWN_HEADERS = ("server", "date", "connection", "content-length", "transfer-encoding")


def free_ports(count: int = 1) -> list[int]:
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [each.getsockname()[1] for each in sockets]
    for each in sockets:
        each.close()
    return ports


@contextmanager
def running(arguments: Sequence[object], ports: Sequence[int], **options: Any) -> Iterator[Any]:
    """A process, from when it listens on all the ports until the block ends."""
    process = subprocess.Popen(
        list(map(str, arguments)), stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, **options
    )
    try:
        deadline = time.monotonic() + _STARTING_SECONDS
        for port in ports:
            while not _listens(port):
                is_starting = process.poll() is None and time.monotonic() < deadline
                assert is_starting, f"{arguments[0]} did not start"
                time.sleep(0.05)
        yield process
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@dataclass
class Virtuoso:
    url: str
    folder: Path
    sql_port: int

    def load(self, name: str, graph: str) -> None:
        """`name` is that of an N-Triples file in the server's folder."""
        self.execute(f"DB.DBA.TTLP_MT(file_to_string_output('{name}'), '', '{graph}', 0);")

    def index_texts(self) -> None:
        self.execute(
            "DB.DBA.RDF_OBJ_FT_RULE_ADD(null, null, 'all'); DB.DBA.VT_INC_INDEX_DB_DBA_RDF_OBJ();"
        )

    def execute(self, sql: str) -> None:
        # dba is the built-in account of a new database.
        arguments = ["isql-vt", f"127.0.0.1:{self.sql_port}", "dba", "dba", f"exec={sql}"]
        said = subprocess.run(arguments, capture_output=True, text=True)
        assert "*** Error" not in said.stdout + said.stderr, said.stdout + said.stderr


@contextmanager
def virtuoso(
    folder: Path, most_rows: int, most_seconds: int = 60, megabytes: int = 80
) -> Iterator[Virtuoso]:
    """An empty server that cuts its replies at `most_rows`, with so much memory for its pages."""
    http, sql = free_ports(2)
    (folder / "www").mkdir()
    settings: dict[str, dict[str, object]] = {
        "Database": {
            "DatabaseFile": "v.db",
            "ErrorLogFile": "v.log",
            "LockFile": "v.lck",
            "TransactionFile": "v.trx",
        },
        "Parameters": {
            "ServerPort": f"127.0.0.1:{sql}",
            "DisableUnixSocket": 1,
            "DirsAllowed": ".",
            "NumberOfBuffers": 125 * megabytes,
            "MaxDirtyBuffers": 90 * megabytes,
        },
        "HTTPServer": {"ServerPort": f"127.0.0.1:{http}", "ServerRoot": "www", "ServerThreads": 4},
        "SPARQL": {"ResultSetMaxRows": most_rows, "MaxQueryExecutionTime": most_seconds},
    }
    lines = []
    for section, keys in settings.items():
        lines.append(f"[{section}]\n")
        lines += [f"{key} = {value}\n" for key, value in keys.items()]
    (folder / "v.ini").write_text("".join(lines))
    arguments = ["virtuoso-t", "+foreground", "+configfile", "v.ini"]
    with running(arguments, [sql, http], cwd=folder, stderr=subprocess.DEVNULL):
        yield Virtuoso(f"http://127.0.0.1:{http}/sparql", folder, sql)


@dataclass
class Exchange:
    """One request through a proxy. `size` is that of the reply before it is compressed."""

    query: str
    status: int
    size: int
    seconds: float


class Proxy:
    """Stands in front of a server, as on the web: it hides the server's name, and compresses.

    Args:
        url: The server's.
        delay: The seconds that it adds to each request.
        patience: After so many seconds it ends a request, with HTTP 504.
        rewrite: Gives the query to pass on, for the one that came.

    Attributes:
        log: Every request so far.
    """

    def __init__(
        self,
        url: str,
        delay: float = 0,
        patience: float = 60,
        rewrite: Callable[[str], str] = lambda query: query,
    ) -> None:
        self.log: list[Exchange] = []
        self.rewrite = rewrite
        self._target = urlsplit(url)
        self._delay = delay
        self._patience = patience
        proxy = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"
            disable_nagle_algorithm = True

            def do_POST(self) -> None:
                proxy._relay(self)

            def version_string(self) -> str:
                return "proxy"

            def log_message(self, *_: Any) -> None:
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/sparql"

    def _relay(self, request: BaseHTTPRequestHandler) -> None:
        form = parse_qs(request.rfile.read(int(request.headers["Content-Length"])).decode(), True)
        (query,) = form["query"]
        form["query"] = [self.rewrite(query)]
        started = time.monotonic()
        status, headers, body = self._ask_server(form, request.headers["Accept"])
        self.log.append(Exchange(query, status, len(body), time.monotonic() - started))
        time.sleep(self._delay)
        if "gzip" in request.headers.get("Accept-Encoding", ""):
            body = gzip.compress(body, 1)
            headers.append(("Content-Encoding", "gzip"))
        with suppress(OSError):  # the client may have given up
            request.send_response(status)
            for name, value in [*headers, ("Content-Length", str(len(body)))]:
                request.send_header(name, value)
            request.end_headers()
            request.wfile.write(body)

    def _ask_server(
        self, form: dict[str, list[str]], accept: str
    ) -> tuple[int, list[tuple[str, str]], bytes]:
        sent = {"Accept": accept, "Content-Type": "application/x-www-form-urlencoded"}
        with closing(HTTPConnection(self._target.netloc, timeout=self._patience)) as connection:
            try:
                connection.request("POST", self._target.path, urlencode(form, True), sent)
                reply = connection.getresponse()
                kept = [pair for pair in reply.getheaders() if pair[0].lower() not in _OWN_HEADERS]
                return reply.status, kept, reply.read()
            except TimeoutError:
                return 504, [], b""

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()
