"""Real SPARQL servers, and a mock for faults. All bind to loopback."""

import os
import shutil
import socket
import subprocess
import sys
import sysconfig
import threading
import time
import urllib.request
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import pyoxigraph as ox
import pytest


def system_program(*names):
    """The path of the first that is installed. With none the test is skipped, or in CI fails."""
    for name in names:
        found = shutil.which(name)
        if found is not None:
            return found
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    return give_up(f"needs the system package that has {names[0]}")


def free_ports(count=1):
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [each.getsockname()[1] for each in sockets]
    for each in sockets:
        each.close()
    return ports


@contextmanager
def running(arguments, ports, **options):
    """A process, from when it listens on all the ports until the block ends."""
    process = subprocess.Popen(
        list(map(str, arguments)), stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, **options
    )
    try:
        deadline = time.monotonic() + 120
        for port in ports:
            while not _listens(port):
                assert process.poll() is None and time.monotonic() < deadline, (
                    f"{arguments[0]} did not start"
                )
                time.sleep(0.05)
        yield process
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def oxigraph(store):
    """Gives the URL of an Oxigraph server with the store's quads."""
    (port,) = free_ports()
    program = shutil.which("oxigraph", path=sysconfig.get_path("scripts"))
    with running(
        [program, "serve", "--bind", f"127.0.0.1:{port}"], [port], stderr=subprocess.DEVNULL
    ):
        data = store.dump(format=ox.RdfFormat.N_QUADS)
        headers = {"Content-Type": "application/n-quads"}
        urllib.request.urlopen(
            urllib.request.Request(f"http://127.0.0.1:{port}/store", data, headers)
        ).close()
        yield f"http://127.0.0.1:{port}/query"


@contextmanager
def virtuoso(store, folder, most_rows):
    """Gives the URL of a Virtuoso server that cuts its replies at `most_rows`.

    Each graph of the store becomes one of Virtuoso's, and the default graph `urn:test`.
    """
    server = system_program("virtuoso-t")
    client = system_program("isql-vt")
    http, sql = free_ports(2)
    (folder / "www").mkdir()
    settings = {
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
            "NumberOfBuffers": 10000,
        },
        "HTTPServer": {"ServerPort": f"127.0.0.1:{http}", "ServerRoot": "www", "ServerThreads": 4},
        "SPARQL": {"ResultSetMaxRows": most_rows, "MaxQueryExecutionTime": 60},
    }
    lines = []
    for section, keys in settings.items():
        lines.append(f"[{section}]\n")
        lines += [f"{key} = {value}\n" for key, value in keys.items()]
    (folder / "v.ini").write_text("".join(lines))
    with running(
        [server, "+foreground", "+configfile", "v.ini"],
        [sql, http],
        cwd=folder,
        stderr=subprocess.DEVNULL,
    ):
        for name in [ox.DefaultGraph(), *store.named_graphs()]:
            store.dump(folder / "data.nt", ox.RdfFormat.N_TRIPLES, from_graph=name)
            graph = "urn:test" if isinstance(name, ox.DefaultGraph) else name.value
            load = f"exec=DB.DBA.TTLP_MT(file_to_string_output('data.nt'), '', '{graph}', 0);"
            # dba is the built-in account of a new database.
            said = subprocess.run(
                [client, f"127.0.0.1:{sql}", "dba", "dba", load], capture_output=True, text=True
            )
            assert "*** Error" not in said.stdout + said.stderr
        yield f"http://127.0.0.1:{http}/sparql"


class Mock:
    """An endpoint that answers from a store, and keeps its `requests`.

    `fault(request, body)` is given the right body, and may return (status, headers, body) to send
    instead. That body may be an iterator of parts, which are sent as they come.
    """

    def __init__(self, store, fault=lambda request, body: None):
        self.store = store
        self.fault = fault
        self.requests = []
        mock = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
                if not form:
                    form = urlsplit(self.path).query
                self.query = parse_qs(form).get("query", [""])[0]
                mock.requests.append(self)
                right_body = mock.answer(self.query)
                reply = mock.fault(self, right_body)
                if not reply:
                    reply = 200, {}, right_body
                self.reply(*reply)

            def reply(self, status, headers, body):
                self.send_response(status)
                headers = {"Content-Type": "application/sparql-results+json", **headers}
                for name, value in headers.items():
                    self.send_header(name, value)
                self.end_headers()
                parts = [body] if isinstance(body, bytes) else body
                with suppress(OSError):  # the client may have given up
                    for part in parts:
                        self.wfile.write(part)

            do_GET = do_POST

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/sparql"

    def answer(self, query):
        if not query:
            return b""
        return self.store.query(query).serialize(format=ox.QueryResultsFormat.JSON)

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


@contextmanager
def ours(*arguments):
    """Gives the process and the page's address."""
    (port,) = free_ports()
    with running(
        [sys.executable, "-m", "exemplar_sparql", "serve", *arguments, "--port", port], [port]
    ) as process:
        yield process, f"http://127.0.0.1:{port}/"
