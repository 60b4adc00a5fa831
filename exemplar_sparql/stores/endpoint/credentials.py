"""Basic and bearer authentication."""

import base64
import os
import re
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import SplitResult, unquote

from ...model.errors import OptionError


@dataclass(frozen=True)
class Credentials:
    header: str | None = field(default=None, repr=False)
    secrets: tuple[str, ...] = field(default=(), repr=False)

    @classmethod
    def of(cls, auth: Any, address: SplitResult) -> "Credentials":
        """From the argument, else from the URL, else from the environment."""
        if auth is None and address.username is not None:
            auth = unquote(address.username), unquote(address.password or "")
        if auth is None and (user := os.environ.get("EXEMPLAR_SPARQL_USER")):
            auth = user, os.environ.get("EXEMPLAR_SPARQL_PASSWORD", "")
        if auth is None and not (auth := os.environ.get("EXEMPLAR_SPARQL_TOKEN")):
            return cls()
        if isinstance(auth, str) and re.fullmatch(
            r"[!-~]+", token := auth.strip().removeprefix("Bearer ")
        ):
            return cls(f"Bearer {token}", (token,))
        if (
            isinstance(auth, tuple | list)
            and len(auth) == 2
            and all(isinstance(part, str) for part in auth)
        ):
            encoded = base64.b64encode(":".join(auth).encode()).decode()
            return cls(f"Basic {encoded}", (encoded, *filter(None, auth[1:])))
        raise OptionError(
            "`auth` is a (user, password) pair, or a bearer token of printable ASCII without spaces."
        )

    def redacted(self, text: str) -> str:
        """A server may echo what it was sent."""
        for secret in self.secrets:
            text = text.replace(secret, "***")
        return text
