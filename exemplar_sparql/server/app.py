"""The routes, and the process that serves them."""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from functools import partial
from importlib.resources import files

import uvicorn
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from ..graph import KnowledgeGraph
from ..model.errors import ExemplarError
from .description import service_description
from .dispatch import WORKERS_PER_SEARCH, Dispatcher
from .guard import Guard
from .messages import Job, Refusal, ServerReply
from .protocol import MOST_REQUEST_BYTES, page_job, sparql_job
from .workers import running_workers

_MEDIA_TYPES = {
    "html": "text/html",
    "css": "text/css",
    "js": "text/javascript",
    "svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
    "Vary": "Accept, Origin",
}
_MOST_CONNECTIONS = 512


def make_app(dispatcher: Dispatcher, guard: Guard, timeout: float) -> Starlette:
    page = {
        file.name: file.read_bytes()
        for file in files(__package__).joinpath("page").iterdir()
        if file.is_file()
    }

    async def static(request: Request) -> ServerReply:
        name = request.path_params.get("name", "index.html")
        if name not in page:
            raise Refusal(
                404, "There is no such page. The search page is at /, and the endpoint at /sparql."
            )
        return ServerReply(200, _MEDIA_TYPES[name.rpartition(".")[2]], page[name])

    async def search(
        read: Callable[[Request, float], Awaitable[Job]], request: Request
    ) -> ServerReply:
        """Runs the job that `read` makes of the request, unless the client leaves first."""
        running = asyncio.ensure_future(dispatcher.run(await read(request, timeout)))
        leaving = asyncio.ensure_future(_disconnect(request))
        try:
            await asyncio.wait([running, leaving], return_when=asyncio.FIRST_COMPLETED)
            if not running.done():
                raise ClientDisconnect
            return running.result()
        finally:
            running.cancel()
            leaving.cancel()

    async def endpoint(request: Request) -> ServerReply:
        if request.method != "POST" and not {"query", "update"} & request.query_params.keys():
            url = str(request.url.replace(query=""))
            return service_description(url, request.headers.get("accept", ""))
        return await search(sparql_job, request)

    def route(
        path: str, answer: Callable[[Request], Awaitable[ServerReply]], *methods: str
    ) -> Route:
        """It takes other methods too, so that the guard sees them and the refusal is ours."""

        async def guarded(request: Request) -> Response:
            cors_headers: dict[str, str] = {}
            try:
                cors_headers = guard.admit(request)
                if request.method not in (*methods, "OPTIONS"):
                    raise Refusal(
                        405,
                        f"Use {' or '.join(methods)}. The endpoint is at /sparql.",
                        {"Allow": ", ".join(methods)},
                    )
                if request.method == "OPTIONS":
                    reply = ServerReply(204, "text/plain", b"")
                else:
                    reply = await answer(request)
            except Refusal as refusal:
                reply = refusal.reply
            except ClientDisconnect:
                reply = ServerReply(400, "text/plain", b"")
            return Response(
                reply.body, reply.status, _HEADERS | cors_headers | reply.headers, reply.media_type
            )

        return Route(path, guarded, methods=["GET", "POST", "PUT", "DELETE", "PATCH", "OPTIONS"])

    return Starlette(
        routes=[
            route("/sparql", endpoint, "GET", "HEAD", "POST"),
            route("/page/{call}", partial(search, page_job), "POST"),
            route("/", static, "GET", "HEAD"),
            route("/{name}", static, "GET", "HEAD"),
        ]
    )


async def _disconnect(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass


def serve(
    kg: KnowledgeGraph,
    guard: Guard,
    port: int,
    timeout: float,
    max_answers: int,
    searches: int,
    announce: Callable[[str], None],
) -> None:
    """Serves the graph at the guard's address, until the process is interrupted.

    Args:
        timeout: The most seconds for one search.
        searches: How many long searches may run at once.
        announce: Is given the page's URL, once the port is open.
    """
    host = guard.bound_to
    is_v6 = ":" in host
    with running_workers(kg, WORKERS_PER_SEARCH * searches, max_answers) as address:
        try:
            listener = socket.create_server(
                (host, port), family=socket.AF_INET6 if is_v6 else socket.AF_INET
            )
        except OSError as error:
            raise ExemplarError(
                f"Cannot listen on {host}, port {port}: {error.strerror}. Choose another --port."
            ) from None
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        config = uvicorn.Config(
            make_app(Dispatcher(address, searches), guard, timeout),
            http="h11",
            ws="none",
            lifespan="off",
            log_level="warning",
            headers=[("Server", "exemplar-sparql")],
            limit_concurrency=_MOST_CONNECTIONS,
            h11_max_incomplete_event_size=MOST_REQUEST_BYTES,
            timeout_graceful_shutdown=1,
        )
        host_in_url = f"[{host}]" if is_v6 else host
        announce(f"http://{host_in_url}:{listener.getsockname()[1]}/")
        uvicorn.Server(config).run([listener])
