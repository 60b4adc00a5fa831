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
    """The value of the Authorization header, and the texts that no message may show."""

    header: str | None = field(default=None, repr=False)
    secrets: tuple[str, ...] = field(default=(), repr=False)

    @classmethod
    def of(cls, auth: Any, address: SplitResult) -> "Credentials":
        """From the argument, else from the URL, else from the environment."""
        if auth is None:
            auth = _implied_auth(address)
        if auth is None:
            return cls()
        if isinstance(auth, str):
            token = auth.strip().removeprefix("Bearer ")
            if re.fullmatch(r"[!-~]+", token):
                return cls(f"Bearer {token}", (token,))
        elif _is_pair_of_strings(auth):
            user, password = auth
            encoded = base64.b64encode(":".join((user, password)).encode()).decode()
            secrets = (encoded, password) if password else (encoded,)
            return cls(f"Basic {encoded}", secrets)
        raise OptionError(
            "`auth` is a (user, password) pair, "
            "or a bearer token of printable ASCII without spaces."
        )

    def redacted(self, text: str) -> str:
        """A server may echo what it was sent."""
        for secret in self.secrets:
            text = text.replace(secret, "***")
        return text


def _implied_auth(address: SplitResult) -> tuple[str, str] | str | None:
    """What the URL or else the environment gives, in the form of the argument `auth`."""
    if address.username is not None:
        password = "" if address.password is None else address.password
        return unquote(address.username), unquote(password)
    user = os.environ.get("EXEMPLAR_SPARQL_USER")
    if user:
        return user, os.environ.get("EXEMPLAR_SPARQL_PASSWORD", "")
    token = os.environ.get("EXEMPLAR_SPARQL_TOKEN")
    return token if token else None


def _is_pair_of_strings(auth: Any) -> bool:
    is_pair = isinstance(auth, tuple | list) and len(auth) == 2
    return is_pair and all(isinstance(part, str) for part in auth)
