"""Makes English of a predicate's words, which may be a noun, a verb or only part of one.

    words           forwards                      backwards
    nationality     has the nationality Sweden    is the nationality of Ada
    member of       is a member of the band       has the member Ada
    founded by      was founded by Ada            founded the company
    operates        operates the telescope        (none: the sentence is turned round)

The part of speech is guessed from the spelling. A wrong guess reads oddly, and still has the
predicate's own words in it.
"""

import re
from dataclasses import dataclass

from ...meaning.wording import with_article

PREPOSITIONS = frozenset(
    [
        "of",
        "by",
        "in",
        "at",
        "to",
        "for",
        "on",
        "from",
        "with",
        "as",
        "into",
        "after",
        "before",
        "under",
        "over",
        "about",
        "during",
        "within",
        "than",
        "until",
        "since",
    ]
)
_AUXILIARIES = frozenset(["is", "was", "are", "were", "can", "may", "must", "will", "should"])
_IRREGULAR_PARTICIPLES = frozenset(
    [
        "born",
        "made",
        "held",
        "won",
        "built",
        "sold",
        "found",
        "led",
        "written",
        "known",
        "given",
        "taken",
        "shown",
        "drawn",
        "set",
        "run",
        "bought",
        "taught",
        "kept",
        "met",
        "sent",
        "spoken",
    ]
)
_IRREGULAR_PASTS = frozenset(
    ["had", "wrote", "took", "gave", "became", "began", "drew", "knew", "sang"]
)
# With a preposition these are still active: nobody "is lived in" a city.
_INTRANSITIVE = frozenset(
    [
        "lived",
        "worked",
        "died",
        "studied",
        "played",
        "participated",
        "appeared",
        "starred",
        "graduated",
        "resulted",
        "occurred",
        "competed",
        "served",
        "acted",
        "contributed",
        "belonged",
        "started",
        "ended",
        "happened",
    ]
)
# What happened once takes "was". Other participles are states, such as "is located in".
_EVENTS = frozenset(
    [
        "born",
        "founded",
        "educated",
        "directed",
        "produced",
        "created",
        "acquired",
        "nominated",
        "written",
        "carried",
        "built",
        "found",
        "discovered",
        "published",
        "released",
        "designed",
        "invented",
        "awarded",
        "buried",
        "formed",
    ]
)
_PLURAL_OR_NOUN = re.compile(r".*(ss|us|is|ics|ors|[^fv]ers|ions|ments|ties|ries|ords|ards|cies)")


@dataclass(frozen=True)
class Relation:
    """Either `noun` names the object, or `verb` goes between subject and object."""

    noun: str = ""
    verb: str = ""

    def forwards(self, end: str, negated: bool = False) -> str:
        """What is said of the subject, given the name of the object."""
        verb = f"has the {self.noun}" if self.noun else self.verb
        return f"{denied(verb) if negated else verb} {end}"

    def transitive(self) -> "Relation":
        """The same, through any number of steps."""
        if self.noun:
            return Relation(noun=f"direct or indirect {self.noun}")
        first, _, rest = self.verb.partition(" ")
        if first in _AUXILIARIES:
            return Relation(verb=f"{first} directly or indirectly {rest}")
        return Relation(verb=f"directly or indirectly {self.verb}")

    def inverse(self) -> "Relation | None":
        """The same, as said of the object, if English has a short way."""
        if self.noun:
            return Relation(verb=f"is the {self.noun} of")
        if role := re.fullmatch(r"is (?:an? |the |(?=part of))(.+) of", self.verb):
            return Relation(noun=role[1])
        if deed := re.fullmatch(r"was (\w+ed(?: out)?) by", self.verb):
            return Relation(verb=deed[1])
        return None


def relation_of(words: str) -> Relation:
    first, *rest = words.split() or [""]
    first, last = first.lower(), (rest or [first])[-1].lower()
    if " / " in words:  # the parts of a dotted name
        return Relation(noun=words)
    if words in ("broader", "narrower"):  # as in SKOS
        return Relation(noun=f"{words} concept")
    if first in _AUXILIARIES or first in _IRREGULAR_PASTS:
        return Relation(verb=words)
    if first in ("has", "have"):
        is_noun = rest and last not in PREPOSITIONS and not _is_participle(last)
        return Relation(noun=" ".join(rest)) if is_noun else Relation(verb=words)
    if first.endswith("s") and not _PLURAL_OR_NOUN.fullmatch(first):
        is_noun = rest[:1] == ["of"] and last != "of"
        return Relation(noun=words) if is_noun else Relation(verb=words)
    if last in PREPOSITIONS:
        return Relation(verb=_completed(words, first, last))
    if _is_participle(first) and not rest:
        return Relation(verb=words)
    if first in PREPOSITIONS or words == "starring":
        return Relation(verb=f"is {words}")
    return Relation(noun=words)


def is_plural(noun: str) -> bool:
    return " of " not in noun and bool(re.search(r"[^sui]s$", noun)) and not noun.endswith("ics")


def denied(verb: str) -> str:
    """As "is in" gives "is not in", and "won" gives "never won"."""
    first, _, rest = verb.partition(" ")
    if first in _AUXILIARIES:
        return f"{first} not {rest}".rstrip()
    if first == "has":
        return f"does not have {rest}".rstrip()
    return f"never {verb}"


def _completed(words: str, first: str, last: str) -> str:
    """The verb for words that end in a preposition."""
    if first in _INTRANSITIVE and last != "by":
        return words
    if first in _EVENTS:
        return f"was {words}"
    is_noun = last == "of" and not _is_participle(first) and first != "part"
    return f"is {with_article(words) if is_noun else words}"


def _is_participle(word: str) -> bool:
    return word in _IRREGULAR_PARTICIPLES or bool(re.fullmatch(r"\w+[^e]ed", word))
