"""Real SPARQL servers, and a mock for faults. All bind to loopback."""

import os
import shutil
import subprocess
import sys
import sysconfig
import threading
import urllib.request
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import pyoxigraph as ox
import pytest

from benchmarks.servers import free_ports, running
from benchmarks.servers import virtuoso as empty_virtuoso
from exemplar_sparql.engines.native.tiers import KERNELS
from exemplar_sparql.stores.endpoint.courtesy import server_at
from exemplar_sparql.stores.endpoint.transport import Origin


def system_program(*names):
    """The path of the first that is installed. With none the test is skipped, or in CI fails."""
    for name in names:
        found = shutil.which(name)
        if found is not None:
            return found
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    return give_up(f"needs the system package that has {names[0]}")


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
def virtuoso(store, folder, most_rows, has_text_index=False):
    """Gives the URL of a Virtuoso server that cuts its replies at `most_rows`.

    Each graph of the store becomes one of Virtuoso's, and the default graph `urn:test`.
    """
    system_program("virtuoso-t")
    system_program("isql-vt")
    with empty_virtuoso(folder, most_rows) as server:
        for name in [ox.DefaultGraph(), *store.named_graphs()]:
            store.dump(folder / "data.nt", ox.RdfFormat.N_TRIPLES, from_graph=name)
            server.load("data.nt", "urn:test" if isinstance(name, ox.DefaultGraph) else name.value)
        if has_text_index:
            server.index_texts()
        yield server.url


@contextmanager
def rdflib_endpoint(store, folder):
    """Gives the URL of an rdflib-endpoint server, whose default graph is the union of all."""
    (port,) = free_ports()
    store.dump(folder / "data.nq", ox.RdfFormat.N_QUADS)
    program = f"""if True:
        import rdflib, rdflib_endpoint, uvicorn
        dataset = rdflib.Dataset(default_union=True)
        dataset.parse("data.nq")
        uvicorn.run(rdflib_endpoint.SparqlEndpoint(graph=dataset), host="127.0.0.1", port={port})
    """
    with running([sys.executable, "-c", program], [port], cwd=folder, stderr=subprocess.DEVNULL):
        yield f"http://127.0.0.1:{port}/"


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

    def answer(self, query, format=ox.QueryResultsFormat.JSON):
        if not query:
            return b""
        results = self.store.query(query)
        if isinstance(results, ox.QueryTriples):
            return results.serialize(format=ox.RdfFormat.N_TRIPLES)
        return results.serialize(format=format)

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
        # A pause that this one asked for must not hold up a later server on the same port.
        server_at(Origin.of(self.url)).pause_ends = 0


@contextmanager
def ours(*arguments):
    """Gives the process and the page's address."""
    KERNELS.compile()  # into the cache, so that the server is at its full speed from the start
    (port,) = free_ports()
    with running(
        [sys.executable, "-m", "exemplar_sparql", "serve", *arguments, "--port", port], [port]
    ) as process:
        yield process, f"http://127.0.0.1:{port}/"
