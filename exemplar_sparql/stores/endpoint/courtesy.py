"""What we owe a server: one request at a time, a pause when it asks for one, and our name."""

import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import PackageNotFoundError, version

from ...model.budget import Budget
from ...model.errors import OptionError
from .transport import Origin

# How often a thread that waits for its turn looks at its deadline.
_POLL_SECONDS = 0.05


@dataclass
class Server:
    """Shared by all graphs and threads of the process, since a server limits them together."""

    # On the monotonic clock, when the pause that it asked for is over.
    pause_ends: float = 0.0
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @contextmanager
    def turn(self, budget: Budget) -> Iterator[None]:
        while not self._lock.acquire(timeout=_POLL_SECONDS):
            budget.check()
        try:
            yield
        finally:
            self._lock.release()


_servers: dict[Origin, Server] = {}
if hasattr(os, "register_at_fork"):  # the thread that holds a lock is not in the child
    os.register_at_fork(after_in_child=_servers.clear)


def server_at(origin: Origin) -> Server:
    return _servers.setdefault(origin, Server())


def user_agent_header(given: object) -> str:
    """Our name and version, with the user's contact details, in the form that Wikimedia asks for.

    The details are those given, or else those of the environment.
    """
    contact = os.environ.get("EXEMPLAR_SPARQL_USER_AGENT", "") if given is None else given
    if not isinstance(contact, str) or not re.fullmatch(r"[ -~]*", contact):
        raise OptionError(
            "`user_agent` is one line of ASCII with your contact details, such as "
            f'"MyProject/1.0 (me@example.org)"; not {contact!r}.'
        )
    contact = contact.strip()
    if re.match(r"[\w.-]+/\S", contact):  # it begins with a product and its version
        return f"{contact} {_product()} SPARQLWrapper"
    return f"{_product()} ({contact or 'query by example for RDF'}) SPARQLWrapper"


@cache
def _product() -> str:
    try:
        return f"exemplar-sparql/{version('exemplar-sparql')}"
    except PackageNotFoundError:
        return "exemplar-sparql"
