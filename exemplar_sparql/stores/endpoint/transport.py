"""HTTP itself: a kept connection, the user's proxy, gzip, and a deadline for every read.

urllib would close the connection after each request, follow a redirect without the query, and
send the credentials on to anyone.
"""

import base64
import os
import socket
import urllib.request
import zlib
from email.message import Message
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from typing import NamedTuple
from urllib.parse import SplitResult, unquote, urlsplit

from ...model.budget import Budget

# The most seconds to wait for a server, even in a search with no time-out.
LONGEST_SILENCE = 600
_BLOCK_BYTES = 1 << 16


class Origin(NamedTuple):
    scheme: str
    host: str
    port: int

    @classmethod
    def of(cls, url: str) -> "Origin":
        address = urlsplit(url)
        default_port = 443 if address.scheme == "https" else 80
        return cls(address.scheme, address.hostname or "", address.port or default_port)


class HttpReply(NamedTuple):
    status: int
    headers: Message
    body: bytes


class Transport:
    """The connection to one origin. It serves one thread at a time."""

    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._proxy = _proxy_for(origin)
        self._connection: HTTPConnection | None = None
        self._process = os.getpid()

    def exchange(self, request: urllib.request.Request, budget: Budget) -> HttpReply:
        """One request and its reply, whatever the status. Raises OSError or HTTPException."""
        if self._process != os.getpid():  # a forked process must not share its parent's socket
            self._connection = None
            self._process = os.getpid()
        try:
            if self._connection is not None and not _is_idle(self._connection.sock):
                self.close()
            connection = self._connection = self._connection or self._connect()
            connection.timeout = _socket_timeout(budget)
            if connection.sock is None:
                connection.connect()
            # The connection lets go of its socket if the server will close it after this reply.
            sock = connection.sock
            sock.settimeout(_socket_timeout(budget))
            self._write(connection, request)
            with connection.getresponse() as response:
                return HttpReply(response.status, response.headers, _body(response, sock, budget))
        except BaseException:
            self.close()  # the rest of this reply would be taken for the next
            raise

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def _connect(self) -> HTTPConnection:
        scheme, host, port = self._origin
        if self._proxy is None:
            return (HTTPSConnection if scheme == "https" else HTTPConnection)(host, port)
        proxy = Origin.of(self._proxy.geturl())
        kind = HTTPSConnection if "https" in (scheme, proxy.scheme) else HTTPConnection
        connection = kind(proxy.host, proxy.port)
        if scheme == "https":
            connection.set_tunnel(host, port, _proxy_headers(self._proxy))
        return connection

    def _write(self, connection: HTTPConnection, request: urllib.request.Request) -> None:
        headers = dict(request.header_items()) | {"Accept-Encoding": "gzip"}
        target = request.selector if request.selector.startswith("/") else f"/{request.selector}"
        if self._proxy is not None and self._origin.scheme == "http":
            target = request.full_url
            headers |= _proxy_headers(self._proxy)
        connection.request(request.get_method(), target, request.data, headers)


def _is_idle(sock: socket.socket | None) -> bool:
    """Whether a kept connection can be used again. One that the server has closed is readable."""
    if sock is None:
        return False
    sock.settimeout(0)
    try:
        socket.socket.recv(sock, 1, socket.MSG_PEEK)  # below any TLS, which cannot peek
    except BlockingIOError:
        return True
    except OSError:
        pass
    return False


def _body(response: HTTPResponse, sock: socket.socket, budget: Budget) -> bytes:
    """Decoded, and counted towards the budget as it comes."""
    is_compressed = response.headers.get("Content-Encoding", "").lower() in ("gzip", "x-gzip")
    decoder = zlib.decompressobj(wbits=zlib.MAX_WBITS | 16)
    body = bytearray()
    while not response.isclosed():
        budget.check()
        # A socket's time-out is for each read, so it is set anew each time.
        sock.settimeout(_socket_timeout(budget))
        block = response.read1(_BLOCK_BYTES)
        if not block:
            break
        if is_compressed:
            try:
                block = decoder.decompress(block)
            except zlib.error:
                raise HTTPException("the reply is not the gzip that it claims to be") from None
        budget.traffic.receive(len(block))
        body += block
    if response.length:  # bytes that were announced and did not come
        raise HTTPException("the reply was cut short")
    return bytes(body)


def _socket_timeout(budget: Budget) -> float:
    return min(max(budget.remaining(), 0.001), LONGEST_SILENCE)


def _proxy_for(origin: Origin) -> SplitResult | None:
    """The one that the environment or the system names, as for urllib."""
    proxy = urllib.request.getproxies().get(origin.scheme)
    if not proxy or urllib.request.proxy_bypass(f"{origin.host}:{origin.port}"):
        return None
    return urlsplit(proxy if "://" in proxy else f"http://{proxy}")


def _proxy_headers(proxy: SplitResult) -> dict[str, str]:
    if proxy.username is None:
        return {}
    pair = f"{unquote(proxy.username)}:{unquote(proxy.password or '')}"
    return {"Proxy-Authorization": f"Basic {base64.b64encode(pair.encode()).decode()}"}
