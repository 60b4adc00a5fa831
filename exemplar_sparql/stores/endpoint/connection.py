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

# More retries outlast a longer outage, and make the user wait longer for the error.
_RETRIES = 3
_RETRIES_AFTER_RESET = 2
# The seconds before the first retry. Each later wait is longer by the factor.
_FIRST_WAIT = 0.25
_WAIT_FACTOR = 4
_REDIRECTS = 5
_TEMPORARY_STATUSES = (429, 502, 503, 504)
_REDIRECT_STATUSES = (301, 302, 303, 307, 308)
# The most seconds to wait for a server, even in a search with no time-out.
_LONGEST_SILENCE = 600
_MARKUP_TAG = re.compile(r"<[^<>\s:]+(\s[^<>]*)?>")
_SERVER_TIMEOUT = re.compile(
    r"S1T00|TimeoutException|timed out|time-?out|operation has been cancelled", re.I
)
_ASK_FOR_CREDENTIALS = ". Give `auth`, or set EXEMPLAR_SPARQL_TOKEN or EXEMPLAR_SPARQL_USER"
_ACCEPT = (
    "application/sparql-results+json, application/n-triples;q=0.9, text/turtle;q=0.9, "
    "application/rdf+xml;q=0.5"
)


class HttpReply(NamedTuple):
    headers: Message
    body: bytes


class ServerTimeout(SourceError):
    """The endpoint gave up on a query."""


class _NoStatusHandling(urllib.request.HTTPErrorProcessor):
    """Hands over every reply, whatever its status.

    urllib would follow a redirect without the query, and send the credentials on to anyone.
    """

    def http_response(self, request: Any, response: Any) -> Any:
        return response

    https_response = http_response


class Connection:
    """An endpoint's address and credentials. Its `name` is the URL that messages may show."""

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
        self._opener = urllib.request.build_opener(_NoStatusHandling)

    def error(self, problem: str, said: bytes = b"") -> SourceError:
        """An error that names the endpoint: a ServerTimeout if the server's words suggest one.

        Args:
            problem: What the endpoint did, as the rest of a sentence.
            said: The server's words, which are quoted without markup or credentials.
        """
        text = self._credentials.redacted(said.decode(errors="replace"))
        words = " ".join(_MARKUP_TAG.sub(" ", text).split())
        message = f"The endpoint {self.name} {problem}."
        if words:
            message += f" It said: {words[:300]}"
        kind = ServerTimeout if _SERVER_TIMEOUT.search(words) else SourceError
        return kind(message)

    def send(self, query: str, budget: Budget) -> HttpReply:
        """The successful reply to a query, after any redirects and retries."""
        url = self._url
        retries = redirects = 0
        while True:
            budget.check()
            try:
                status, reply = self._exchange(url, query, budget)
            except (OSError, HTTPException, ValueError) as error:
                budget.check()
                wait = self._wait_after_failure(error, retries)
            else:
                if status < 300:
                    return reply
                if status in _REDIRECT_STATUSES and redirects < _REDIRECTS:
                    target = _redirect_target(url, reply)
                    if target is not None:
                        url = target
                        redirects += 1
                        continue
                wait = self._wait_after_status(status, reply, retries, budget)
            time.sleep(max(min(wait, budget.remaining()), 0))
            retries += 1

    def _wait_after_failure(self, error: Exception, retries: int) -> float:
        """The seconds to wait after a request that got no whole reply. Raises if it is final."""
        cause = getattr(error, "reason", error)
        was_reset = isinstance(cause, ConnectionResetError | HTTPException)
        if not was_reset or retries == _RETRIES_AFTER_RESET:
            reason = self._credentials.redacted(str(cause))
            raise self.error(f"cannot be reached ({reason})") from None
        return _backoff(retries)

    def _wait_after_status(
        self, status: int, reply: HttpReply, retries: int, budget: Budget
    ) -> float:
        """The seconds to wait after a reply that is no success. Raises if it is final."""
        # A query that timed out would do so again, whatever the status says.
        is_temporary = (
            status in _TEMPORARY_STATUSES and b"query timed out" not in reply.body.lower()
        )
        if not is_temporary or retries == _RETRIES:
            hint = _ASK_FOR_CREDENTIALS if status in (401, 403) else ""
            raise self.error(f"answered with HTTP {status}{hint}", reply.body)
        wait = max(_retry_after(reply), _backoff(retries))
        if wait > min(budget.remaining(), _LONGEST_SILENCE):
            raise self.error(
                f"answered with HTTP {status}, and the {wait:.0f} s to wait are past the time-out"
            )
        return wait

    def _exchange(self, url: str, query: str, budget: Budget) -> tuple[int, HttpReply]:
        """One request, and the status and reply that came."""
        request = self._request(url, query)
        with self._opener.open(request, timeout=_socket_timeout(budget)) as response:
            body = bytearray()
            while response.fp:  # it is None once the body has been read
                budget.check()
                # A socket's time-out is for each read, so it is set anew each time.
                response.fp.raw._sock.settimeout(_socket_timeout(budget))
                block = response.read1(1 << 20)
                if not block:
                    break
                body += block
            if response.length:  # bytes that were announced and did not come
                raise HTTPException("the reply was cut short")
            return response.status, HttpReply(response.headers, bytes(body))

    def _request(self, url: str, query: str) -> urllib.request.Request:
        from SPARQLWrapper import JSON, POST, SPARQLWrapper

        client = SPARQLWrapper(url, returnFormat=JSON, agent=_agent())
        client.setMethod(POST)
        client.setOnlyConneg(True)
        # setQuery would guess the type, slowly.
        client.queryString = query
        client.queryType = "SELECT"
        client.addCustomHttpHeader("Accept", _ACCEPT)
        for name, value in self.parameters:
            client.addParameter(name, value)
        if self._credentials.header and _origin(url) == self._origin:
            client.addCustomHttpHeader("Authorization", self._credentials.header)
        return client._createRequest()


def _backoff(retries: int) -> float:
    return _FIRST_WAIT * _WAIT_FACTOR**retries


def _socket_timeout(budget: Budget) -> float:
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
    default_port = 443 if address.scheme == "https" else 80
    return address.scheme, address.hostname, address.port if address.port else default_port


def _redirect_target(url: str, reply: HttpReply) -> str | None:
    """None if it is not an HTTP address."""
    target = urljoin(url, reply.headers.get("Location", ""))
    return target if target.lower().startswith(("http://", "https://")) else None


def _retry_after(reply: HttpReply) -> float:
    """The seconds that the server asks us to wait. It may give them as a number or as a date."""
    asked = reply.headers.get("Retry-After", "0").strip()
    try:
        if asked[:1].isdigit():
            return float(asked)
        return parsedate_to_datetime(asked).timestamp() - time.time()
    except ValueError:
        return 0
