"""Finds the evident change that makes a text parse.

Each kind of slip looks at the place where the grammar failed, and proposes changes. The parser is
the judge: a change counts if the text then parses, or fails only further on, where the next slip
is mended in the same way. In `{ ?a :p ?b :q ?c }` both a dot and a semicolon are proposed before
`:q`, and only the semicolon parses.
"""

import difflib
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ...model.errors import QueryError
from ..tokens import CLOSING, OPENING, Token
from .cursor import Mismatch
from .editing import Splice, spliced
from .keywords import AGGREGATES, FUNCTIONS, KEYWORDS, QUERY_FORMS

# These bound the time that an error takes: the parses, and the characters in all of them.
_MOST_TRIES = 100
_MOST_CHARACTERS = 100_000
_CURLY = {"“": '”“"', "”": '”“"', "„": '“”"', "«": "»", "‘": "’‘'", "’": "’‘'"}  # noqa: RUF001
_OPERATORS = {"AND": "&&", "OR": "||", "NOT": "!", "&": "&&", "|": "||"}
_OPERATOR_PAIRS = {"==": "=", "<>": "!=", "=>": ">=", "=<": "<="}
_TURTLE_DECLARATION = re.compile(r"@(prefix|base)([^>\n]*>)[ \t]*\.?", re.IGNORECASE)
_BARE_CONDITION = re.compile(r"[^\n{}]{1,500}?(?= ?(\.\s|[\n}]))")
_PARTNERS = {"(": ")", "{": "}", "[": "]"}
_AFTER_PATTERN = frozenset(
    ["GROUP", "HAVING", "ORDER", "LIMIT", "OFFSET", "KEEP", "WITHIN", "ALIGNED", "RANK"]
)


class Mend(NamedTuple):
    """A whole text that parses, and a sentence for each kind of slip that was mended in it."""

    text: str
    causes: tuple[str, ...]


class _Proposal(NamedTuple):
    cause: str
    splices: list[Splice]


def find_mend(text: str, mismatch: Mismatch, parse: Callable[[str], object]) -> Mend | None:
    """The mend of a text for which `parse` raised `mismatch`, if every slip in it is evident."""
    tries = min(_MOST_TRIES, 1 + _MOST_CHARACTERS // max(len(text), 1))
    waiting = [(Mend(text, ()), mismatch)]
    while waiting:
        so_far, mismatch = waiting.pop()
        further = []
        for cause, splices in _Slips(so_far.text, mismatch).proposals():
            tries -= 1
            if tries < 0:
                return None
            causes = tuple(dict.fromkeys([*so_far.causes, cause]))
            mend = Mend(spliced(so_far.text, splices), causes)
            try:
                parse(mend.text)
            except Mismatch as later:
                if _unread(mend, later) < _unread(so_far, mismatch):
                    further.append((mend, later))
            except QueryError:
                continue
            else:
                return mend
        further.sort(key=lambda attempt: _unread(*attempt))
        waiting += reversed(further)
    return None


def _unread(mend: Mend, mismatch: Mismatch) -> int:
    """The measure of progress: what is left to read, which a change before it does not alter."""
    return len(mend.text) - mismatch.token.start


def _replace(cause: str, start: int, end: int, text: str) -> _Proposal:
    return _Proposal(cause, [Splice(start, end, text)])


def _insert(cause: str, offset: int, text: str) -> _Proposal:
    return _replace(cause, offset, offset, text)


class _Slips:
    """The kinds of slip that could have made the grammar fail at one token."""

    def __init__(self, text: str, mismatch: Mismatch) -> None:
        self._text = text
        self._problem = mismatch.problem
        self._tokens = mismatch.tokens
        self._place = mismatch.place
        self._token = mismatch.token
        self._previous = self._at(mismatch.place - 1)
        # The places of the brackets that are open at the token, outermost first.
        self._open: list[int] = []
        for place, token in enumerate(self._tokens[: self._place]):
            if token.text in OPENING:
                self._open.append(place)
            elif token.text in CLOSING and self._open:
                self._open.pop()

    def proposals(self) -> Iterator[_Proposal]:
        """The more particular kinds come first."""
        yield from self._curly_quotes()
        yield from self._unescaped_name()
        yield from self._pasted_text()
        yield from self._unnamed_column()
        yield from self._foreign_operator()
        yield from self._clause_shape()
        yield from self._misspelt_keyword()
        yield from self._separators()
        yield from self._brackets()

    def _at(self, place: int) -> Token:
        return self._tokens[place] if 0 <= place < len(self._tokens) else Token("END", "", 0)

    def _closing(self, place: int) -> int | None:
        """The place of the bracket that closes the first one from `place` on."""
        depth = 0
        for later in range(place, len(self._tokens)):
            text = self._tokens[later].text
            depth += (text in OPENING) - (text in CLOSING)
            if text in CLOSING and depth <= 0:
                return later
        return None

    def _curly_quotes(self) -> Iterator[_Proposal]:
        if self._token.text not in _CURLY:
            return
        start = self._token.start
        closers = _CURLY[self._token.text]
        # A closing quote is not followed by a letter, as an apostrophe is.
        if found := re.compile(rf"(.*?)[{closers}](?!\w)").match(self._text, start + 1):
            string = '"' + found[1].replace('"', '\\"') + '"'
            cause = "these are curly quotes, and SPARQL needs straight ones."
            yield _replace(cause, start, found.end(), string)

    def _unescaped_name(self) -> Iterator[_Proposal]:
        """`dbr:Ann_(singer)`, `dbr:AC/DC`, and an IRI without its angle brackets."""
        place = self._place
        while place > 0 and self._at(place - 1).end == self._at(place).start:
            place -= 1
        names = [token for token in self._tokens[place : self._place + 1] if token.type == "PNAME"]
        for name in names[:3]:
            run = re.compile(r"(?:[^\s(){}<>\"\[\]]|\([^\s()]*\))+").match(self._text, name.start)
            written = run[0].rstrip(".,;") if run else ""
            end = name.start + len(written)
            prefix, _, local = written.partition(":")
            if end <= name.end:
                continue
            if local.startswith("//"):
                yield _replace("an IRI needs angle brackets.", name.start, end, f"<{written}>")
            elif not re.search(r"[?$]\w|:", local):  # not a neighbour that lacks its space
                escaped = re.sub(r"(?<!\\)[~!$&'()*+,;=/?#@]", r"\\\g<0>", local)
                character = self._text[name.end : end].lstrip(".")[:1]
                cause = f"a prefixed name cannot have '{character}' without a backslash before it."
                yield _replace(cause, name.start, end, f"{prefix}:{escaped}")

    def _pasted_text(self) -> Iterator[_Proposal]:
        """What comes along from Turtle, SQL or Markdown."""
        token, text = self._token, self._text
        if found := _TURTLE_DECLARATION.match(text, token.start):
            cause = f"{token.text} is Turtle. SPARQL has {found[1].upper()}, with no dot."
            yield _replace(cause, *found.span(), found[1].upper() + found[2])
        if fenced := re.fullmatch(r"\s*```\w*\n(.*)```\s*", text, re.DOTALL):
            yield _replace("the ``` lines are Markdown, not SPARQL.", 0, len(text), fenced[1])
        if token.text in (".", ";") and not self._open:
            yield _replace(f"no '{token.text}' belongs here.", *token.span, "")
        if token.text == ",":
            cause = "spaces separate these, not commas."
            is_spaced = text[token.end : token.end + 1].isspace()
            yield _replace(cause, *token.span, "" if is_spaced else " ")
        if self._previous.keyword == "PREFIX" and token.type == "WORD":
            yield _insert("a prefix ends with a colon.", token.end, ":")

    def _unnamed_column(self) -> Iterator[_Proposal]:
        """`SELECT count(*)`, with or without its AS or its parentheses."""
        cause = "an expression in SELECT needs parentheses and a name: (… AS ?name)."
        token = self._token
        if self._problem.startswith("expected AS"):
            if token.type == "VAR":
                yield _insert("AS is missing before the variable.", token.start, "AS ")
            elif token.text == ")" and self._open:
                name = self._fresh_variable(self._at(self._open[-1] + 1))
                yield _insert(cause, token.start, f" AS {name}")
        if token.keyword == "AS" and self._previous.type == "VAR":
            end = self._at(self._place + 1).end
            yield self._parenthesised(cause, self._previous.start, max(end, token.end))
        is_call = token.keyword in AGGREGATES or token.keyword in FUNCTIONS or token.type == "PNAME"
        is_call = is_call and self._at(self._place + 1).text == "("
        if not is_call or (last := self._closing(self._place)) is None:
            return
        if self._at(last + 1).keyword == "AS":
            yield self._parenthesised(cause, token.start, self._at(last + 2).end)
        else:
            ending = f" AS {self._fresh_variable(token)})"
            yield self._parenthesised(cause, token.start, self._at(last).end, ending)

    def _fresh_variable(self, function: Token) -> str:
        taken = {token.text[1:] for token in self._tokens if token.type == "VAR"}
        name = function.keyword.lower() or "value"
        while name in taken:
            name += "_"
        return f"?{name}"

    def _parenthesised(self, cause: str, start: int, end: int, ending: str = ")") -> _Proposal:
        return _Proposal(cause, [Splice(start, start, "("), Splice(end, end, ending)])

    def _foreign_operator(self) -> Iterator[_Proposal]:
        token, previous = self._token, self._previous
        pair = self._text[previous.start : token.end]
        if pair in _OPERATOR_PAIRS:
            right = _OPERATOR_PAIRS[pair]
            yield _replace(f"SPARQL writes {pair} as {right}.", previous.start, token.end, right)
        elif previous.keyword == "NOT":
            yield _replace("SPARQL writes NOT as !.", previous.start, token.start, "!")
        elif self._open and (right := _OPERATORS.get(token.keyword or token.text, "")):
            yield _replace(f"SPARQL writes {token.text} as {right}.", *token.span, right)

    def _clause_shape(self) -> Iterator[_Proposal]:
        token, previous, text = self._token, self._previous, self._text
        if previous.keyword in ("ORDER", "GROUP", "RANK"):
            yield _insert(f"BY is missing after {previous.keyword}.", previous.end, " BY")
        if previous.keyword in ("ASC", "DESC"):
            cause = f"{previous.keyword} takes its key in parentheses: {previous.keyword}(?x)."
            key = self._at(self._place - 2)
            if key.type == "VAR":
                yield _replace(cause, key.start, previous.end, f"{previous.text}({key.text})")
            elif token.type == "VAR":
                yield _replace(cause, previous.end, token.end, f"({token.text})")
        if previous.keyword == "FILTER" and (found := _BARE_CONDITION.match(text, token.start)):
            yield self._parenthesised("FILTER needs parentheses.", *found.span())
        if token.keyword == "NOT" or token.keyword == "EXISTS":
            yield _insert("FILTER is missing before this.", token.start, "FILTER ")
        if token.keyword in ("ORDER", "GROUP") and previous.type == "NUMBER":
            limit = self._at(self._place - 2)
            moved = f"{text[token.start :].rstrip()}\n{text[limit.start : previous.end]}"
            cause = f"{limit.keyword} comes after {token.keyword} BY."
            yield _replace(cause, limit.start, len(text), moved)
        if previous.keyword in ("SELECT", "DISTINCT") and token.text.upper() in (
            "WHERE",
            "{",
            "LIKE",
        ):
            yield _insert("SELECT needs variables, or * for all.", previous.end, " *")
        is_outside = previous.text == "}" and not self._open
        if is_outside and token.keyword == "FILTER" and (last := self._closing(self._place)):
            end = self._at(last).end
            splices = [Splice(*previous.span, ""), Splice(end, end, " }")]
            yield _Proposal("FILTER belongs inside the braces.", splices)
        if token.keyword == "SELECT" and self._open:
            for last in range(self._place, len(self._tokens)):
                if self._at(last).text == "{":
                    end = self._at(self._closing(last) or last).end
                    splices = [Splice(token.start, token.start, "{ "), Splice(end, end, " }")]
                    yield _Proposal(self._problem, splices)
                    break

    def _misspelt_keyword(self) -> Iterator[_Proposal]:
        token = self._token
        if token.text == "A":
            yield _replace("the predicate 'a' is in lower case.", *token.span, "a")
        if token.type != "WORD" or token.keyword in KEYWORDS or not 3 < len(token.text) < 20:
            return
        # Where a term could stand, a word is more likely a name than `true` or `false`.
        keywords = sorted(KEYWORDS - {"TRUE", "FALSE"})
        for keyword in difflib.get_close_matches(token.keyword, keywords, 3, 0.75):
            cause = f"'{token.text}' is not a keyword. Did you mean {keyword}?"
            yield _replace(cause, *token.span, keyword)

    def _separators(self) -> Iterator[_Proposal]:
        token, previous = self._token, self._previous
        if not self._open and token.type != "END" and "';'" in self._problem:
            yield _insert("a ';' is missing before this.", previous.end, " ;")
        if self._problem.startswith("expected '.'"):
            yield _insert("a dot is missing before this triple.", previous.end, " .")
            yield _insert("a ';' is missing before this predicate.", previous.end, " ;")
        # The wrong separator shows only after the two terms that follow it.
        mark = self._at(self._place - 3)
        if mark.text in (";", ","):
            cause = f"a dot ends the triples of a subject, not '{mark.text}'."
            yield _replace(cause, *mark.span, ".")
        elif mark.text == ".":
            yield _replace("a ';' goes on with the same subject, not a dot.", *mark.span, ";")
        if (mark := self._at(self._place - 2)).text == ",":
            yield _replace("a ';' comes before another predicate, not a comma.", *mark.span, ";")
            yield _replace("a dot ends the triples of a subject, not ','.", *mark.span, ".")
        if token.text in (".", ";") and previous.text in (".", "{", ")", "}"):
            yield _replace(f"no '{token.text}' belongs here.", *token.span, "")
        if previous.text == "," and token.text in (".", ";", "}", ")"):
            yield _replace("nothing follows the comma.", *previous.span, "")

    def _brackets(self) -> Iterator[_Proposal]:
        token, previous = self._token, self._previous
        ends_group = token.type == "END" or token.keyword in _AFTER_PATTERN
        missing = [_PARTNERS.get(self._tokens[place].text, "") for place in reversed(self._open)]
        if missing and missing[0] == "}" and ends_group:
            braces = "a closing brace is" if len(missing) == 1 else "closing braces are"
            yield _insert(f"{braces} missing.", previous.end, " }" * len(missing))
            yield _insert("a closing brace is missing.", previous.end, " }")
        elif missing and missing[0] != "}" and token.keyword not in QUERY_FORMS:
            for count in range(1, min(len(missing), 4) + 1):
                closers = "".join(missing[:count])
                yield _insert(f"a '{missing[0]}' is missing.", previous.end, closers)
        if token.text in CLOSING and (not missing or missing[0] != token.text):
            yield _replace(f"this '{token.text}' closes nothing.", *token.span, "")
        if previous.keyword in ("WHERE", "LIKE", "OPTIONAL", "MINUS", "UNION", "EXISTS", "ASK"):
            yield _insert("an opening brace is missing.", previous.end, " {")
