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
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import pyoxigraph as ox
import pytest


def system_program(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            f"needs the system package that has {names[0]}"
        )
    return found


def free_ports(count=1):
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [each.getsockname()[1] for each in sockets]
    for each in sockets:
        each.close()
    return ports


@contextmanager
def running(arguments, ports, **options):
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
    (port,) = free_ports()
    program = shutil.which("oxigraph", path=sysconfig.get_path("scripts"))
    with running(
        [program, "serve", "--bind", f"127.0.0.1:{port}"], [port], stderr=subprocess.DEVNULL
    ):
        data, headers = (
            store.dump(format=ox.RdfFormat.N_QUADS),
            {"Content-Type": "application/n-quads"},
        )
        urllib.request.urlopen(
            urllib.request.Request(f"http://127.0.0.1:{port}/store", data, headers)
        ).close()
        yield f"http://127.0.0.1:{port}/query"


@contextmanager
def virtuoso(store, folder, most_rows):
    """Each graph of the store becomes one of Virtuoso's, and the default graph `urn:test`."""
    server, client, (http, sql) = (
        system_program("virtuoso-t"),
        system_program("isql-vt"),
        free_ports(2),
    )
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
    sections = (
        f"[{name}]\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())
        for name, keys in settings.items()
    )
    (folder / "v.ini").write_text("".join(sections))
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
    """Answers from a store. `fault(request, body)` may give (status, headers, body) instead; a body may drip."""

    def __init__(self, store, fault=lambda request, body: None):
        self.store, self.fault, self.requests = store, fault, []
        mock = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                sent = (
                    self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
                    or urlsplit(self.path).query
                )
                self.query = parse_qs(sent).get("query", [""])[0]
                mock.requests.append(self)
                status, headers, body = mock.fault(self, body := mock.answer(self.query)) or (
                    200,
                    {},
                    body,
                )
                self.send_response(status)
                for name, value in {
                    "Content-Type": "application/sparql-results+json",
                    **headers,
                }.items():
                    self.send_header(name, value)
                self.end_headers()
                try:
                    for part in [body] if isinstance(body, bytes) else body:
                        self.wfile.write(part)
                except OSError:
                    pass

            do_GET = do_POST

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/sparql"

    def answer(self, query):
        return (
            self.store.query(query).serialize(format=ox.QueryResultsFormat.JSON) if query else b""
        )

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
