"""What the `infer` command adds to the call: questions at the terminal, and JSON."""

import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import fields, replace

from ..methods.inference import Inference
from ..methods.inference.result import InferredRow
from ..model.errors import ExemplarError, plural
from ..model.terms import Term
from ..output.table import printable
from .terminal import tell

_REPLIES = ("yes", "no", "skip", "quit")


class Interview:
    """Asks about one row after another. It talks on stderr, so that the query can be piped."""

    def __init__(
        self,
        infer: Callable[..., Inference],
        display: Callable[[Term], str],
        confirmed: Sequence[object],
        unlike: Sequence[object],
    ) -> None:
        self._infer = infer
        self._display = display
        self._labels = {"yes": list(confirmed), "no": list(unlike)}
        self._asked: set[InferredRow] = set()
        self._warned: set[str] = set()

    def run(self) -> Inference:
        """The last inference, once the user quits or nothing is left to ask."""
        found = self._inference()
        try:
            while (row := self._next_question(found)) is not None:
                reply = self._reply_about(row)
                if reply == "quit":
                    break
                self._asked.add(row)
                if reply != "skip":
                    self._labels[reply].append(row)
                    found = self._inference()
            else:
                tell("Nothing is left to ask.")
        except KeyboardInterrupt:
            tell("")
        except ExemplarError as error:  # such as a time-out: the earlier answers still count
            tell(f"warning: Your last answer is left out. {error}")
        tell("")
        return replace(found, question=None) if found.question in self._asked else found

    def _inference(self) -> Inference:
        """Every round would repeat the warnings of the one before, so each is given once."""
        with warnings.catch_warnings(record=True) as caught:
            found = self._infer(confirmed=self._labels["yes"], unlike=self._labels["no"])
        for message in (str(warning.message) for warning in caught):
            if message not in self._warned:
                self._warned.add(message)
                tell(f"warning: {message}")
        size = f"{plural(found.count, 'row')}, confidence {found.confidence:.2f}"
        tell(printable(f"So far ({size}): {found.description}"))
        return found

    def _next_question(self, found: Inference) -> InferredRow | None:
        return next((row for row in found._questions if row not in self._asked), None)

    def _reply_about(self, row: InferredRow) -> str:
        """One of the replies. The end of the input is "quit"."""
        words = " | ".join("" if term is None else self._display(term) for term in row)
        prompt = printable(f"Is this one too? {words}  [y]es, [n]o, [s]kip, [q]uit: ")
        while True:
            print(prompt, end="", file=sys.stderr, flush=True)
            line = sys.stdin.buffer.readline() if sys.stdin else b""
            if not line or not sys.stdin.isatty():  # no terminal has echoed the line's end
                tell("")
            if not line:
                return "quit"
            typed = line.decode(errors="replace").strip().lower()
            for reply in _REPLIES:
                if typed and reply.startswith(typed):
                    return reply
            tell("Type y, n, s or q.")


def as_json(found: Inference) -> dict[str, object]:
    """Its public attributes. A term is written as in N-Triples, which the flags take back."""

    def cells(row: InferredRow) -> list[str | None]:
        return [None if term is None else str(term) for term in row]

    public = (each.name for each in fields(found) if not each.name.startswith("_"))
    return {name: getattr(found, name) for name in public} | {
        "missed": list(map(cells, found.missed)),
        "unwanted": list(map(cells, found.unwanted)),
        "alternatives": list(map(as_json, found.alternatives)),
        "question": None if found.question is None else cells(found.question),
    }
