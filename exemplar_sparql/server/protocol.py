"""From HTTP requests to jobs: the SPARQL 1.1 Protocol, and the page's own calls."""

import asyncio
import json
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qs

from starlette.requests import Request

from ..model import limits
from .messages import Job, Refusal

# Percent-encoding can make a query three times as long.
MOST_REQUEST_BYTES = 3 * limits.QUERY_BYTES + 100_000
_SENDING_SECONDS = 30
_TOO_LARGE = "The request is too large. The limit is 1 MB of query text."
_READ_ONLY = "This endpoint is read-only, and takes no updates."
# The arguments of each call of the page. A list stands for a list of such items.
_CALLS: dict[str, dict[str, Any]] = {
    "start": {},
    "names": {"text": str},
    "labels": {"terms": [str]},
    "facts": {"term": str, "unfolded": [str]},
    "pasted": {"text": str},
    "complete": {"before": str, "after": str},
    "infer": {
        "like": [[str]],
        "unlike": [[str]],
        "confirmed": [[str]],
        "reading": str,
        "without": [str],
        "limit": int,
        "accept": str,
    },
    "query": {"query": str, "accept": str},
    "diagnose": {"query": str},
}


async def sparql_job(request: Request, timeout: float) -> Job:
    """Reads a request of the SPARQL 1.1 Protocol. Raises Refusal."""
    fields = _fields(request.scope["query_string"])
    if request.method == "POST":
        media_type = _media_type(request)
        body = await _body(request)
        if media_type == "application/x-www-form-urlencoded":
            for name, values in _fields(body).items():
                fields.setdefault(name, []).extend(values)
        elif media_type == "application/sparql-query":
            fields.setdefault("query", []).append(_decoded(body))
        elif media_type == "application/sparql-update":
            raise Refusal(403, _READ_ONLY)
        else:
            raise Refusal(
                415,
                "Send a query as application/sparql-query or application/x-www-form-urlencoded.",
            )
    if "update" in fields:
        raise Refusal(403, _READ_ONLY)
    if len(fields.get("query", ())) != 1:
        raise Refusal(400, "Give exactly one `query`. The search page is at /.")
    timeout = _timeout(fields, timeout)
    arguments = {
        "query": fields["query"][0],
        "accept": request.headers.get("accept", "").strip() or "*/*",
        "default": [iri for iri in fields.get("default-graph-uri", []) if iri],
        "named": [iri for iri in fields.get("named-graph-uri", []) if iri],
    }
    return Job("sparql", arguments, timeout)


def _timeout(fields: dict[str, list[str]], most: float) -> float:
    """A client may ask for less time than the server allows. 0 or nothing leaves it to us."""
    written = fields.get("timeout", [""])[0].strip()
    with suppress(ValueError):
        asked = float(written) if written else 0
        if asked == 0:
            return most
        if asked > 0:
            return min(asked, most)
    raise Refusal(400, "`timeout` is a number of seconds, or 0 for the server's own.")


async def page_job(request: Request, timeout: float) -> Job:
    """Reads one of the page's calls, whose arguments are a JSON object. Raises Refusal."""
    kind = request.path_params["call"]
    shapes = _CALLS.get(kind)
    if shapes is None:
        raise Refusal(404, "There is no such call.")
    if _media_type(request) != "application/json":
        raise Refusal(415, "Send the arguments as application/json.")
    try:
        arguments = json.loads(await _body(request))
    except (ValueError, RecursionError):
        arguments = None
    if not isinstance(arguments, dict) or not all(
        _fits(arguments.get(name), shape) for name, shape in shapes.items()
    ):
        raise Refusal(400, "The arguments do not fit this call.")
    return Job(kind, {name: arguments[name] for name in shapes}, timeout)


def _fits(value: object, shape: Any) -> bool:
    if isinstance(shape, list):
        return isinstance(value, list) and all(_fits(item, shape[0]) for item in value)
    return isinstance(value, shape)


def _media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


async def _body(request: Request) -> bytes:
    body = bytearray()
    try:
        async with asyncio.timeout(_SENDING_SECONDS):
            async for block in request.stream():
                body += block
                if len(body) > MOST_REQUEST_BYTES:
                    break
    except TimeoutError:
        raise Refusal(408, f"The request did not arrive within {_SENDING_SECONDS} s.") from None
    is_bare_query = _media_type(request) == "application/sparql-query"
    if len(body) > (limits.QUERY_BYTES if is_bare_query else MOST_REQUEST_BYTES):
        raise Refusal(413, _TOO_LARGE)
    return bytes(body)


def _decoded(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        raise Refusal(400, "The request is not UTF-8.") from None


def _fields(encoded: bytes) -> dict[str, list[str]]:
    try:
        fields = parse_qs(
            _decoded(encoded), keep_blank_values=True, errors="strict", max_num_fields=2000
        )
    except ValueError:
        raise Refusal(400, "The request's fields are too many, or not UTF-8.") from None
    if any(len(query) > limits.QUERY_BYTES for query in fields.get("query", ())):
        raise Refusal(413, _TOO_LARGE)
    return fields
