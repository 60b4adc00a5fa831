"""One request to an endpoint: its deadline, its redirects and its retries."""

import re
import time
import urllib.request
from email.message import Message
from email.utils import parsedate_to_datetime
from functools import cache
from http.client import HTTPException
from importlib.metadata import PackageNotFoundError, version
from typing import Any, NamedTuple
from urllib.parse import urljoin, urlsplit

from ...model.budget import Budget
from ...model.errors import OptionError, SourceError
from .credentials import Credentials

_RETRIES, _REDIRECTS, _FIRST_WAIT = 3, 5, 0.25
_PASSING, _MOVED = (429, 502, 503, 504), (301, 302, 303, 307, 308)
# For a search with no time-out.
_LONGEST_SILENCE = 600
_SERVER_TIMEOUT = re.compile(
    r"S1T00|TimeoutException|timed out|time-?out|operation has been cancelled", re.I
)
_ASK_FOR_CREDENTIALS = ". Give `auth`, or set EXEMPLAR_SPARQL_TOKEN or EXEMPLAR_SPARQL_USER"
_ACCEPT = "application/sparql-results+json, application/n-triples;q=0.9, text/turtle;q=0.9, application/rdf+xml;q=0.5"


class Reply(NamedTuple):
    headers: Message
    body: bytes


class ServerTimeout(SourceError):
    """The endpoint gave up on a query."""


class _EveryReply(urllib.request.HTTPErrorProcessor):
    """urllib would follow a redirect without the query, and send the credentials on to anyone."""

    def http_response(self, request: Any, response: Any) -> Any:
        return response

    https_response = http_response


class Connection:
    def __init__(self, url: str, auth: Any) -> None:
        try:
            address = urlsplit(url.strip())
            self._origin = _origin(url.strip())
        except ValueError:
            raise OptionError(
                "The endpoint's URL is not valid. Write it as https://host/path."
            ) from None
        self._credentials = Credentials.of(auth, address)
        address = address._replace(netloc=address.netloc.rpartition("@")[2], fragment="")
        self._url = address.geturl()
        # The query string may hold a key.
        self.name = address._replace(query="").geturl()
        # Sent with each query, to choose the graphs.
        self.parameters: list[tuple[str, str]] = []
        self._opener = urllib.request.build_opener(_EveryReply)

    def error(self, problem: str, said: bytes = b"") -> SourceError:
        """`said` is quoted, without any credentials."""
        words = " ".join(
            re.sub(
                r"<[^<>\s:]+(\s[^<>]*)?>",
                " ",
                self._credentials.redacted(said.decode(errors="replace")),
            ).split()
        )
        kind = ServerTimeout if _SERVER_TIMEOUT.search(words) else SourceError
        return kind(
            f"The endpoint {self.name} {problem}." + (f" It said: {words[:300]}" if words else "")
        )

    def send(self, query: str, budget: Budget) -> Reply:
        url, retries, redirects = self._url, 0, 0
        while True:
            budget.check()
            wait = _FIRST_WAIT * 4**retries
            try:
                status, reply = self._exchange(url, query, budget)
            except (OSError, HTTPException, ValueError) as error:
                budget.check()
                cause = getattr(error, "reason", error)
                if retries == _RETRIES - 1 or not isinstance(
                    cause, ConnectionResetError | HTTPException
                ):
                    raise self.error(
                        f"cannot be reached ({self._credentials.redacted(str(cause))})"
                    ) from None
            else:
                if status < 300:
                    return reply
                if status in _MOVED and redirects < _REDIRECTS and (url := _moved(url, reply)):
                    redirects += 1
                    continue
                if (
                    status not in _PASSING
                    or retries == _RETRIES
                    or b"query timed out" in reply.body.lower()
                ):
                    hint = _ASK_FOR_CREDENTIALS if status in (401, 403) else ""
                    raise self.error(f"answered with HTTP {status}{hint}", reply.body)
                wait = max(_retry_after(reply), wait)
                if wait > min(budget.remaining(), _LONGEST_SILENCE):
                    raise self.error(
                        f"answered with HTTP {status}, and the {wait:.0f} s to wait are past the time-out"
                    )
            time.sleep(max(min(wait, budget.remaining()), 0))
            retries += 1

    def _exchange(self, url: str, query: str, budget: Budget) -> tuple[int, Reply]:
        with self._opener.open(self._request(url, query), timeout=_patience(budget)) as response:
            # A socket's time-out is for each read, so it is set anew each time.
            connection, body = response.fp and response.fp.raw._sock, bytearray()
            while response.fp:
                budget.check()
                connection.settimeout(_patience(budget))
                if not (block := response.read1(1 << 20)):
                    break
                body += block
            if response.length:
                raise HTTPException("the reply was cut short")
            return response.status, Reply(response.headers, bytes(body))

    def _request(self, url: str, query: str) -> urllib.request.Request:
        from SPARQLWrapper import JSON, POST, SPARQLWrapper

        client = SPARQLWrapper(url, returnFormat=JSON, agent=_agent())
        client.setMethod(POST)
        client.setOnlyConneg(True)
        client.queryString, client.queryType = (
            query,
            "SELECT",
        )  # setQuery would guess the type, slowly
        client.addCustomHttpHeader("Accept", _ACCEPT)
        for name, value in self.parameters:
            client.addParameter(name, value)
        if self._credentials.header and _origin(url) == self._origin:
            client.addCustomHttpHeader("Authorization", self._credentials.header)
        return client._createRequest()


def _patience(budget: Budget) -> float:
    return min(max(budget.remaining(), 0.001), _LONGEST_SILENCE)


@cache
def _agent() -> str:
    try:
        return (
            f"exemplar-sparql/{version('exemplar-sparql')} (query by example for RDF) SPARQLWrapper"
        )
    except PackageNotFoundError:
        return "exemplar-sparql (query by example for RDF) SPARQLWrapper"


def _origin(url: str) -> tuple[str, str | None, int]:
    address = urlsplit(url)
    return (
        address.scheme,
        address.hostname,
        address.port or (443 if address.scheme == "https" else 80),
    )


def _moved(url: str, reply: Reply) -> str:
    target = urljoin(url, reply.headers.get("Location", ""))
    return target if target.lower().startswith(("http://", "https://")) else ""


def _retry_after(reply: Reply) -> float:
    asked = reply.headers.get("Retry-After", "0").strip()
    try:
        return (
            float(asked)
            if asked[:1].isdigit()
            else parsedate_to_datetime(asked).timestamp() - time.time()
        )
    except ValueError:
        return 0
