"""Gets the good triples out of a Turtle statement that does not parse.

The statement is cut at its semicolons and commas, and each triple is tried alone. So
`:n :name "N"@en, "N"@zh-classical ; :capital :c` loses only its second triple.

Punctuation that is missing at the end of a line is put in first, or the triples after it would get
the wrong subject. Where the subject is in doubt, they are skipped.
"""

import re
import secrets
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import takewhile

from pyoxigraph import Quad

from ...model.vocabulary import RDF
from .faults import LineCounter, Reading, problem_of
from .literals import UNTAGGED, without_lang_string

IRI = r"<[^<>\r\n]*+>"
LONG_STRING = r'"{3}(?:[^"\\]++|\\.|"(?!""))*+"{3}' + r"|'{3}(?:[^'\\]++|\\.|'(?!''))*+'{3}"
SHORT_STRING = r'"(?:[^"\\\r\n]++|\\[^\r\n])*+"' + r"|'(?:[^'\\\r\n]++|\\[^\r\n])*+'"
# A quote or `<` that is never closed takes the rest of its line, but for the last punctuation.
UNCLOSED = r"""["'<][^\r\n]*?(?=[.;,]?[ \t]*+(?:[\r\n]|\Z))"""
# A name takes in what people put into one by mistake: `:Ann's_(film)`, `:Paris,_Texas`.
_NAME = r"""[^\s;,\[\]()<>"'\#] (?: [^\s;,\[\]()<>"\\]++ | \\. | \([^\s()]*\) | ,_(?!:) )*+"""
_TOKEN = re.compile(
    rf"""
    (?P<space> (?: \s++ | \#[^\r\n]*+ )++ )
    | (?P<separator> [;,] )
    | (?P<opening> <<\(? | \{{\| | [\[(] )
    | (?P<closing> \)?>> | \|\}} | [\])] )
    | (?: {LONG_STRING} | {SHORT_STRING} ) (?: \s*@[\w-]* | \s*\^\^\s* (?: {IRI} | {_NAME} ) )?
    | {IRI} | (?P<unclosed> {UNCLOSED} ) | {_NAME} | .
    """,
    re.VERBOSE | re.DOTALL,
)
_LIKE_A_NODE = re.compile(r"[<\[(]|a\Z|[\w.-]*:")
_PUNCTUATION = (".", ";", ",")
# How many terms there are from each of those to the next.
_TERMS_AFTER = {".": 3, ";": 2, ",": 1}
_DEEPEST = 100


@dataclass
class _Item:
    """A term, a pair of brackets with all that is in them, or punctuation."""

    kind: str  # "term", "unclosed", the opening bracket, or the punctuation
    start: int
    end: int
    # The width of its indentation, if it is the first on its line.
    indent: int | None = None
    inside: list["_Item"] = field(default_factory=list)


class BadStatementReader:
    """Reads one statement of a text.

    Args:
        parse: Parses statements under the prefixes and in the graph of this one.
    """

    def __init__(
        self, text: str, lines: LineCounter, parse: Callable[[str], list[Quad]], reading: Reading
    ) -> None:
        self._text = text
        self._lines = lines
        self._parse = parse
        self._reading = reading
        self._quads: list[Quad] = []
        # Where the file ends, if a term that ends there may be only the start of one.
        self._cut_at: int | None = None

    def quads(self, start: int, end: int, problem: str, is_cut: bool) -> list[Quad]:
        """`problem` is what the parser said of the whole. `is_cut` if the file ends at `end`."""
        self._cut_at = end if is_cut and self._text[end - 1] not in ">])" else None
        faults_before = self._reading.fault_count
        items = self._items(start, end)
        if items is None:
            self._reading.skip(self._lines.at(start), problem)
            return []
        indent = items[0].indent if items else None
        for statement in _split(self._punctuated(items, ".", indent or 0), "."):
            self._statement(statement)
        if self._reading.fault_count == faults_before:
            self._reading.mend(self._lines.at(items[-1].start if items else end), problem)
        return self._quads

    def _items(self, start: int, end: int) -> list[_Item] | None:
        """None if the brackets are nested too deep."""
        whole = _Item("(", start, end)
        open_items = [whole]
        indent = 0 if start == 0 else None
        for token in _TOKEN.finditer(self._text, start, end):
            if token["space"]:
                line_end = max(token[0].rfind("\n"), token[0].rfind("\r"))
                indent = indent if line_end < 0 else len(token[0]) - line_end - 1
                continue
            if token["closing"] and len(open_items) > 1:
                open_items.pop().end = token.end()
            else:
                kind = token["separator"] or token["opening"] or "term"
                item = _Item("unclosed" if token["unclosed"] else kind, *token.span(), indent)
                open_items[-1].inside.append(item)
                if token["opening"]:
                    item.end = end  # unless it is closed
                    open_items.append(item)
            indent = None
            if len(open_items) > _DEEPEST:
                return None
        return whole.inside

    def _punctuated(self, items: list[_Item], after: str, subject_indent: int) -> list[_Item]:
        """With what is missing at the ends of lines. `after` is the punctuation before them."""
        result = []
        expected = _TERMS_AFTER[after]
        for place, item in enumerate(items):
            if item.kind in _PUNCTUATION:
                expected = _TERMS_AFTER[item.kind]
            elif place > 0 and item.indent is not None and _LIKE_A_NODE.match(self._of([item])):
                may_be_subject = item.indent <= subject_indent
                missing = _missing_before(items[place : place + 4], expected, may_be_subject)
                if missing is not None:
                    problem = f"a `{missing}` seems to be missing before this line"
                    self._reading.mend(self._lines.at(item.start), problem)
                    result.append(_Item(missing, item.start, item.start))
                    expected = _TERMS_AFTER[missing]
            if item.kind not in _PUNCTUATION:
                expected -= 1
            result.append(item)
        return result

    def _statement(self, items: list[_Item]) -> None:
        subject, *rest = items
        if subject.kind != "[" and not _has_subject(items):
            self._skip(items, "this statement lacks its subject, predicate or object")
        elif subject.kind in ("[", "("):
            label = _fresh_label()
            self._fill(label, subject)
            self._properties(label, rest)
        else:
            self._properties(self._of([subject]), rest)

    def _properties(self, subject: str, items: list[_Item]) -> None:
        is_in_doubt = False
        for predicate, *objects in _split(items, ";"):
            if not objects:
                self._skip([predicate], f"{self._of([predicate])[:60]} has no object")
            for target in _split(objects, ","):
                if is_in_doubt:
                    self._skip(target, "the subject is in doubt, after a missing `.`")
                    continue
                is_good = self._triple(subject, self._of([predicate]), target)
                # Three terms too many may be the start of another statement.
                if not is_good and len(target) >= 4:
                    is_in_doubt = all(_LIKE_A_NODE.match(self._of([it])) for it in target[-3:-1])

    def _triple(self, subject: str, predicate: str, target: list[_Item]) -> bool:
        """Whether it is kept. Of a blank node or a list that has faults, the rest is."""
        first = target[0]
        written = self._of(target)
        is_brackets = len(target) == 1 and first.kind in ("[", "(")
        if target[-1].end == self._cut_at and not is_brackets:
            self._skip(target, "the file ends in the middle of a statement")
            return False
        problem = self._problem_in(f"{subject} {predicate} {written}")
        if problem is None:
            return True
        if is_brackets:
            label = _fresh_label()
            problem = self._problem_in(f"{subject} {predicate} {label}")
            self._fill(label, first)
        elif (plain := without_lang_string(written)) != written:
            problem = self._problem_in(f"{subject} {predicate} {plain}")
            if problem is None:
                self._reading.mend(self._lines.at(first.start), UNTAGGED)
        if problem is not None:
            self._skip(target, problem)
        return problem is None

    def _fill(self, label: str, brackets: _Item) -> None:
        """Reads what is in the brackets of a blank node or a list, whose node has the label."""
        if brackets.kind == "[":
            self._properties(label, self._punctuated(brackets.inside, ";", -1))
            return
        for item in brackets.inside:
            following = f"<{RDF}nil>" if item is brackets.inside[-1] else _fresh_label()
            self._triple(label, f"<{RDF}first>", [item])
            self._problem_in(f"{label} <{RDF}rest> {following}")
            label = following

    def _problem_in(self, triple: str) -> str | None:
        """None if it has none, and then it is kept."""
        try:
            self._quads += self._parse(f"{triple}\n.")
        except SyntaxError as error:
            return problem_of(error)
        return None

    def _skip(self, items: list[_Item], problem: str) -> None:
        for item in items:
            if item.kind == "unclosed":
                problem = f"this {self._text[item.start]} is never closed"
                items = [item]
                break
        self._reading.skip(self._lines.at(items[0].start), problem)

    def _of(self, items: list[_Item]) -> str:
        return self._text[items[0].start : items[-1].end]


def _missing_before(following: list[_Item], expected: int, may_be_subject: bool) -> str | None:
    """The punctuation that a line needs before it, if it has more terms than are expected."""
    run = _leading_terms(following)
    on_line = 1 + len(list(takewhile(lambda item: item.indent is None, run[1:])))
    if on_line <= expected:
        return None
    size = len(run) if len(run) <= 3 else on_line
    if may_be_subject and size != 2 and len(run) > 1:
        return "."
    return ";" if expected < 2 else None


def _has_subject(statement: list[_Item]) -> bool:
    """After a `.` in place of a `;`, a statement begins with a predicate. It is a term short."""
    count = len(_leading_terms(statement))
    if count >= 3:
        return True
    # Or else its first object is missing. Then the lines that follow are indented further.
    indents = [item.indent for item in statement[1:] if item.indent is not None]
    first_indent = statement[0].indent
    return count == 2 and first_indent is not None and min(indents, default=0) > first_indent


def _leading_terms(items: list[_Item]) -> list[_Item]:
    return list(takewhile(lambda item: item.kind not in _PUNCTUATION, items))


def _split(items: list[_Item], punctuation: str) -> Iterator[list[_Item]]:
    """The runs between the punctuation that are not empty."""
    run: list[_Item] = []
    for item in items:
        if item.kind != punctuation:
            run.append(item)
        elif run:
            yield run
            run = []
    if run:
        yield run


def _fresh_label() -> str:
    return f"_:b{secrets.token_hex(8)}"
