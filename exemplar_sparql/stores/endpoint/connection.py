"""One query to an endpoint: its redirects and retries, and what each kind of failure means."""

import re
import time
import urllib.request
from email.utils import parsedate_to_datetime
from http.client import HTTPException
from time import monotonic
from typing import Any
from urllib.parse import parse_qsl, urljoin, urlsplit

from ...model.budget import Budget
from ...model.errors import OptionError, QueryTimeout, SourceError
from .courtesy import server_at, user_agent_header
from .credentials import Credentials
from .transport import LONGEST_SILENCE, HttpReply, Origin, Transport

# More retries outlast a longer outage, and make the user wait longer for the error.
_RETRIES = 3
_RETRIES_AFTER_RESET = 2
# The seconds before the first retry. Each later wait is longer by the factor.
_FIRST_WAIT = 0.25
_WAIT_FACTOR = 4
# A connection that is dropped after this many seconds was ended for taking too long.
_DROPPED_FOR_TIME = 2.0
_REDIRECTS = 5
_TEMPORARY_STATUSES = (429, 502, 503)
# A gateway that has given up waiting. The last is Cloudflare's.
_TIMEOUT_STATUSES = (408, 504, 524)
_REFUSAL_STATUSES = (400, 413, 414, 422, 500, 501)
_REDIRECT_STATUSES = (301, 302, 303, 307, 308)
_PERMANENT_REDIRECTS = (301, 308)
# How a server, or a cache in front of it, may answer a POST if it takes only GET.
_NO_POST_STATUSES = (400, 403, 404, 405, 415, 501)
_MARKUP_TAG = re.compile(r"<[^<>\s:]+(\s[^<>]*)?>")
_SERVER_TIMEOUT = re.compile(
    "|".join(
        [
            r"timed out|time-?out",  # QLever, Blazegraph, Fuseki and most others
            r"S1T00|estimated execution time",  # Virtuoso
            r"operation has been cancelled",  # Oxigraph
            r"took too long",  # RDF4J and GraphDB
            r"TimeLimitExceeded|deadline exceeded",  # Neptune
        ]
    ),
    re.I,
)
_GIVE_CREDENTIALS = "Give `auth`, or set EXEMPLAR_SPARQL_TOKEN or EXEMPLAR_SPARQL_USER"
_HINTS = {
    401: f". {_GIVE_CREDENTIALS}",
    403: (
        ". If it wants contact details, give `user_agent` or set EXEMPLAR_SPARQL_USER_AGENT. "
        f"Otherwise it may want credentials. {_GIVE_CREDENTIALS}"
    ),
    414: ", since the query is too long for a GET",
}
_ACCEPT_ROWS = "application/sparql-results+json, application/sparql-results+xml;q=0.8"
# Some servers fail if they are asked for triples in a format for rows, and some have no other.
_ACCEPT_TRIPLES = (
    "application/n-triples, text/turtle;q=0.9, application/rdf+xml;q=0.5, "
    "application/sparql-results+json;q=0.1"
)


class ServerTimeout(QueryTimeout):
    """The endpoint gave up on a query."""


class Refusal(SourceError):
    """The endpoint is there, and will not run this query."""


class Connection:
    """An endpoint's address and credentials.

    Attributes:
        name: The URL that messages may show.
        parameters: Sent with each query, to choose the graphs.
        takes_post: False if queries have to go in the URL, which limits their length.
    """

    def __init__(self, url: str, auth: Any, user_agent: str | None) -> None:
        try:
            address = urlsplit(url.strip())
            self._origin = Origin.of(url.strip())
        except ValueError:
            raise OptionError(
                "The endpoint's URL is not valid. Write it as https://host/path."
            ) from None
        self._credentials = Credentials.of(auth, address)
        self._agent = user_agent_header(user_agent)
        address = address._replace(netloc=address.netloc.rpartition("@")[2], fragment="")
        self._url = address.geturl()
        # The query string may hold a key.
        self.name = address._replace(query="").geturl()
        self.parameters: list[tuple[str, str]] = []
        self.takes_post = True
        self._has_answered = False
        self._transports: dict[Origin, Transport] = {}

    def failure(
        self, problem: str, said: bytes, query: str, kind: type[SourceError] = SourceError
    ) -> SourceError | ServerTimeout:
        """An error that names the endpoint: a ServerTimeout if the server's words suggest one.

        Args:
            problem: What the endpoint did, as the rest of a sentence.
            said: The server's words, which are quoted without markup or credentials.
            query: What was sent. A server may echo it, and then its words are not the server's.
            kind: The class of any other error.
        """
        text = self._credentials.redacted(said.decode(errors="replace"))
        words = " ".join(_MARKUP_TAG.sub(" ", text).split())
        quoted = f" It said: {words[:300]}" if words else ""
        in_query = {found.lower() for found in _SERVER_TIMEOUT.findall(query)}
        if any(found.lower() not in in_query for found in _SERVER_TIMEOUT.findall(text)):
            return ServerTimeout(f"The endpoint {self.name} ran out of time.{quoted}")
        return kind(f"The endpoint {self.name} {problem}.{quoted}")

    def send(self, query: str, budget: Budget, wants_triples: bool = False) -> HttpReply:
        """The successful reply to a query, after any redirects and retries."""
        accept = _ACCEPT_TRIPLES if wants_triples else _ACCEPT_ROWS
        with server_at(self._origin).turn(budget):
            self._sit_out_pause(budget)
            retries = 0
            while True:
                started = monotonic()
                try:
                    reply = self._first_reply(query, accept, budget)
                except (OSError, HTTPException, ValueError) as error:
                    budget.check()
                    wait = self._wait_after_failure(error, retries, monotonic() - started)
                else:
                    if reply.status < 300:
                        self._has_answered = True
                        return reply
                    wait = self._wait_after_status(reply, query, retries, budget)
                time.sleep(max(min(wait, budget.remaining()), 0))
                server_at(self._origin).pause_ends = 0.0
                retries += 1

    def close(self) -> None:
        for transport in self._transports.values():
            transport.close()

    def _sit_out_pause(self, budget: Budget) -> None:
        """Waits for as long as the server last asked us to, or raises if that is too long."""
        wait = server_at(self._origin).pause_ends - monotonic()
        if wait > min(budget.remaining(), LONGEST_SILENCE):
            raise SourceError(
                f"The endpoint {self.name} has asked us to wait, and the {wait:.0f} s that are "
                "left are past the time-out. Try again then, or raise `timeout`."
            )
        if wait > 0:
            time.sleep(wait)

    def _first_reply(self, query: str, accept: str, budget: Budget) -> HttpReply:
        """By POST. Until the endpoint has answered once, a POST that fails is tried as a GET."""
        reply = self._follow(query, accept, budget, self.takes_post)
        if self.takes_post and not self._has_answered and reply.status in _NO_POST_STATUSES:
            by_get = self._follow(query, accept, budget, by_post=False)
            if by_get.status not in _NO_POST_STATUSES:
                self.takes_post = False
                return by_get
        return reply

    def _follow(self, query: str, accept: str, budget: Budget, by_post: bool) -> HttpReply:
        """The reply at the end of any redirects. A permanent one is not asked about again."""
        url = self._url
        for _ in range(_REDIRECTS + 1):
            budget.check()
            budget.traffic.send(query)
            origin = Origin.of(url)
            if origin not in self._transports:
                self._transports[origin] = Transport(origin)
            request = self._request(url, query, accept, by_post)
            reply = self._transports[origin].exchange(request, budget)
            target = _redirect_target(url, reply)
            if target is None:
                break
            if reply.status in _PERMANENT_REDIRECTS and url == self._url and by_post:
                self._url = target
            url = target
        return reply

    def _wait_after_failure(self, error: Exception, retries: int, seconds: float) -> float:
        """The seconds to wait after a request that got no whole reply. Raises if it is final."""
        was_reset = isinstance(error, ConnectionResetError | BrokenPipeError | HTTPException)
        if was_reset and seconds > _DROPPED_FOR_TIME:
            raise ServerTimeout(
                f"The endpoint {self.name} dropped the connection after {seconds:.0f} s."
            ) from None
        if not was_reset or retries == _RETRIES_AFTER_RESET:
            reason = self._credentials.redacted(str(error))
            raise SourceError(f"The endpoint {self.name} cannot be reached ({reason}).") from None
        return _backoff(retries)

    def _wait_after_status(
        self, reply: HttpReply, query: str, retries: int, budget: Budget
    ) -> float:
        """The seconds to wait after a reply that is no success. Raises if it is final."""
        status, asked = reply.status, _retry_after(reply)
        server_at(self._origin).pause_ends = monotonic() + asked
        if status in _TIMEOUT_STATUSES:
            raise ServerTimeout(f"The endpoint {self.name} ran out of time (HTTP {status}).")
        problem = f"answered with HTTP {status}{_HINTS.get(status, '')}"
        kind = Refusal if status in _REFUSAL_STATUSES else SourceError
        error = self.failure(problem, reply.body, query, kind)
        # A query that timed out would do so again, whatever the status says.
        is_temporary = status in _TEMPORARY_STATUSES and not isinstance(error, ServerTimeout)
        if not is_temporary or retries == _RETRIES:
            raise error
        wait = max(asked, _backoff(retries))
        if wait > min(budget.remaining(), LONGEST_SILENCE):
            raise SourceError(
                f"The endpoint {self.name} {problem}, "
                f"and the {wait:.0f} s to wait are past the time-out."
            )
        return wait

    def _request(self, url: str, query: str, accept: str, by_post: bool) -> urllib.request.Request:
        from SPARQLWrapper import GET, JSON, POST, SPARQLWrapper

        # A GET has its own query string, so the URL's is sent among the parameters.
        address = urlsplit(url)
        endpoint = url if by_post else address._replace(query="").geturl()
        client = SPARQLWrapper(endpoint, returnFormat=JSON, agent=self._agent)
        client.setMethod(POST if by_post else GET)
        client.setOnlyConneg(True)
        # setQuery would guess the type, slowly.
        client.queryString = query
        client.queryType = "SELECT"
        client.addCustomHttpHeader("Accept", accept)
        in_url = [] if by_post else parse_qsl(address.query, keep_blank_values=True)
        # A redirect of a GET may repeat what was sent.
        sent_anyway = {"query", *(name for name, _ in self.parameters)}
        for name, value in [*(p for p in in_url if p[0] not in sent_anyway), *self.parameters]:
            client.addParameter(name, value)
        if self._credentials.header and Origin.of(url) == self._origin:
            client.addCustomHttpHeader("Authorization", self._credentials.header)
        return client._createRequest()


def _backoff(retries: int) -> float:
    return _FIRST_WAIT * _WAIT_FACTOR**retries


def _redirect_target(url: str, reply: HttpReply) -> str | None:
    """None if the reply is no redirect to an HTTP address."""
    if reply.status not in _REDIRECT_STATUSES:
        return None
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
