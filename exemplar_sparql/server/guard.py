"""Turns away requests that another site had a browser send."""

import ipaddress
from collections.abc import Collection
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.requests import Request

from .messages import COMPLETE, REASON, WARNING, Refusal


@dataclass(frozen=True)
class Guard:
    bound_to: str
    hosts: Collection[str]
    origins: Collection[str]

    def admit(self, request: Request) -> dict[str, str]:
        """The headers that let an allowed origin read the reply. Raises Refusal."""
        host, origin = request.headers.get("host", ""), request.headers.get("origin")
        if not self._is_ours(host):
            raise Refusal(
                400, "The Host header does not name this server. To allow a name, use --allow-host."
            )
        if origin and (
            "*" in self.origins or origin in [each.rstrip("/") for each in self.origins]
        ):
            return {
                "Access-Control-Allow-Origin": origin,
                "Access-Control-Allow-Methods": "GET, POST",
                "Access-Control-Allow-Headers": "Accept, Content-Type",
                "Access-Control-Expose-Headers": f"{COMPLETE}, {REASON}, {WARNING}",
            }
        is_foreign = (
            request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
            and request.url.path != "/"
        )
        if is_foreign or (
            origin is not None and origin.partition("://")[2].lower() != host.lower()
        ):
            raise Refusal(
                403, "Calls from other origins are not allowed. To allow one, use --allow-origin."
            )
        return {}

    def _is_ours(self, host: str) -> bool:
        """Another site can point a name of its own at this address, but cannot pass for an address."""
        try:
            name = "" if "@" in host or "/" in host else urlsplit(f"//{host}").hostname or ""
            if name and name in ("localhost", self.bound_to.lower(), *map(str.lower, self.hosts)):
                return True
            return ipaddress.ip_address(name).is_loopback or self.bound_to in ("0.0.0.0", "::")
        except ValueError:
            return False
