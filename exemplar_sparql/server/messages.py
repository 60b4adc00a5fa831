"""What goes between the web process and the workers."""

from typing import Any, NamedTuple

COMPLETE, REASON, WARNING = "X-Exemplar-Complete", "X-Exemplar-Reason", "X-Exemplar-Warning"


def header_text(text: str) -> str:
    """One line of printable ASCII."""
    return text.encode("unicode_escape").decode()[:1000].strip()


class Job(NamedTuple):
    kind: str
    arguments: dict[str, Any]
    timeout: float


class Reply(NamedTuple):
    status: int
    media_type: str
    body: bytes
    headers: dict[str, str] = {}


class Refusal(Exception):
    def __init__(self, status: int, message: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(message)
        self.reply = Reply(
            status, "text/plain", f"{message}\n".encode(errors="backslashreplace"), headers or {}
        )
