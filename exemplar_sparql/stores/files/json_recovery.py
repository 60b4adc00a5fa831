"""Gets the good members out of JSON that is not well formed.

An object or an array that does not parse is read one member at a time. After a bad member, reading
goes on at the next comma or line.
"""

import json
import re
from typing import Any

from .faults import LineCounter, Reading, Unreadable

STRING = r'"(?:[^"\\\n]++|\\.)*+"'
# Commas are passed over, so that one too many or too few does no harm. So are comments.
_GAP = re.compile(r"(?:[\s,]++|//[^\n]*+|/\*.*?\*/)*+", re.DOTALL)
_KEY = re.compile(rf"({STRING})\s*:\s*")
_AFTER_VALUE = re.compile(r"[ \t\r]*+(?:[,\]}\n{]|/[/*])")
_TOKEN = re.compile(rf'{STRING}|"[^\n]*|[][{{}},\n]')
# Without one of these, the rest of an object would say something else.
_VITAL_KEYS = re.compile(r"""["']?@(id|context|value|language)\b""")
_LOST = object()


def recovered(text: str, error: json.JSONDecodeError, reading: Reading) -> str:
    """Well-formed JSON. `error` is what the text gave. Documents in a row become an array."""
    problem = f"the JSON is not well formed: {error.msg}"
    if error.msg != "Extra data" and not reading.lenient:
        reading.skip(error.lineno, problem)
    faults_before = reading.fault_count
    documents, _ = _Salvage(text, reading).members(0, closing="")
    if error.msg != "Extra data" and reading.fault_count == faults_before:
        reading.mend(error.lineno, problem)
    return json.dumps(documents[0] if len(documents) == 1 else documents)


class _Salvage:
    def __init__(self, text: str, reading: Reading) -> None:
        self._text = text
        self._reading = reading
        self._lines = LineCounter(text)
        self._decoder = json.JSONDecoder()

    def members(self, position: int, closing: str) -> tuple[Any, int]:
        """Those of an object, an array or the whole text, and where it ends."""
        text = self._text
        pairs = []
        is_spoilt = False
        while True:
            gap = _GAP.match(text, position)
            assert gap is not None
            start = gap.end()
            if start == len(text):
                if closing:
                    self._skip(start, "the file ends too early")
                break
            if closing and text[start] in "]}":
                # With the other bracket, ours is missing, and that one closes what is around us.
                start += text[start] == closing
                break
            if closing == "}" and text[start] == "{":  # ours is missing before the next object
                break
            try:
                key, value, position = self._member(start, has_key=closing == "}")
            except ValueError as error:
                self._skip(start, getattr(error, "msg", str(error)))
                is_spoilt = is_spoilt or _VITAL_KEYS.match(text, start) is not None
                position = self._after_bad_member(start)
                continue
            if value is not _LOST:
                pairs.append((key, value))
        if closing != "}":
            return [value for _, value in pairs], start
        return _LOST if is_spoilt else dict(pairs), start

    def _member(self, position: int, has_key: bool) -> tuple[str | None, Any, int]:
        """Its key, its value and its end. Raises ValueError."""
        text = self._text
        key = None
        if has_key:
            written = _KEY.match(text, position)
            if written is None:
                raise ValueError("a name in double quotes and a colon are expected")
            key = json.loads(written[1])
            position = written.end()
        try:
            value, end = self._decoder.raw_decode(text, position)
        except json.JSONDecodeError:
            if not text.startswith(("{", "["), position):
                raise
            value, end = self.members(position + 1, "}" if text[position] == "{" else "]")
            if key == "@context" and value is _LOST:
                raise Unreadable("the context is not well formed", self._lines.at(end)) from None
            return key, value, end
        is_whole = isinstance(value, dict | list) or _AFTER_VALUE.match(text, end)
        if not is_whole:
            raise ValueError("a comma is expected after the value")
        return key, value, end

    def _after_bad_member(self, start: int) -> int:
        depth = 0
        for token in _TOKEN.finditer(self._text, start):
            if token[0] in ("[", "{"):
                depth += 1
            elif depth == 0 and token[0] in (",", "\n", "]", "}"):
                return max(token.start(), start + 1)
            elif token[0] in ("]", "}"):
                depth -= 1
        return len(self._text)

    def _skip(self, offset: int, problem: str) -> None:
        self._reading.skip(self._lines.at(offset), f"the JSON is not well formed: {problem}")
