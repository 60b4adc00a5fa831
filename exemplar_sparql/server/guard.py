"""Turns away requests that another site had a browser send."""

import ipaddress
from collections.abc import Collection
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.requests import Request

from .messages import COMPLETE, REASON, WARNING, Refusal


@dataclass(frozen=True)
class Guard:
    """Checks a request's `Host` and `Origin`.

    Attributes:
        bound_to: The address that the server listens on.
        hosts: Further names that a request may call the server by.
        origins: The other sites whose pages may call it, or "*".
    """

    bound_to: str
    hosts: Collection[str]
    origins: Collection[str]

    def admit(self, request: Request) -> dict[str, str]:
        """The headers that let an allowed origin read the reply. Raises Refusal."""
        host = request.headers.get("host", "")
        origin = request.headers.get("origin")
        if not self._is_ours(host):
            raise Refusal(
                400, "The Host header does not name this server. To allow a name, use --allow-host."
            )
        if origin and self._allows(origin):
            return {
                "Access-Control-Allow-Origin": origin,
                "Access-Control-Allow-Methods": "GET, POST",
                "Access-Control-Allow-Headers": "Accept, Content-Type",
                "Access-Control-Expose-Headers": f"{COMPLETE}, {REASON}, {WARNING}",
            }
        # Another site may link to the page, but to nothing else.
        is_from_other_site = request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
        has_other_origin = origin is not None and origin.partition("://")[2].lower() != host.lower()
        if has_other_origin or (is_from_other_site and request.url.path != "/"):
            raise Refusal(
                403, "Calls from other origins are not allowed. To allow one, use --allow-origin."
            )
        return {}

    def _allows(self, origin: str) -> bool:
        return "*" in self.origins or origin in [each.rstrip("/") for each in self.origins]

    def _is_ours(self, host: str) -> bool:
        """Another site can point a name of its own at us, but cannot pass for an address."""
        if "@" in host or "/" in host:
            return False
        try:
            name = urlsplit(f"//{host}").hostname
            if not name:
                return False
            if name in ("localhost", self.bound_to.lower(), *map(str.lower, self.hosts)):
                return True
            return ipaddress.ip_address(name).is_loopback or self.bound_to in ("0.0.0.0", "::")
        except ValueError:
            return False
