"""What goes between the web process and the workers."""

from typing import Any, NamedTuple

COMPLETE = "X-Exemplar-Complete"
REASON = "X-Exemplar-Reason"
WARNING = "X-Exemplar-Warning"


def header_text(text: str) -> str:
    """One line of printable ASCII."""
    return text.encode("unicode_escape").decode()[:1000].strip()


class Job(NamedTuple):
    """A checked request. `kind` is "sparql", or one of the page's calls."""

    kind: str
    arguments: dict[str, Any]
    timeout: float


class ServerReply(NamedTuple):
    status: int
    media_type: str
    body: bytes
    headers: dict[str, str] = {}


class Refusal(Exception):
    """Ends a request with an error status and a message in plain text."""

    def __init__(self, status: int, message: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(message)
        self.reply = ServerReply(
            status, "text/plain", f"{message}\n".encode(errors="backslashreplace"), headers or {}
        )
