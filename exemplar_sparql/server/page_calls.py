"""What a worker does for each call of the page. `protocol` has their arguments."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial

from ..graph import KnowledgeGraph
from ..language.completion import place_between
from ..language.loosening import with_one_more_edit
from ..language.parser import Parser
from ..meaning.completion import suggestions
from ..model.options import Options
from ..model.query import PlainQuery, Query
from ..model.terms import Term, from_text
from ..output.results import Results
from ..output.spreadsheets import WORKBOOK_TYPE, with_formulas_as_text, workbook_of
from ..output.table import printable
from ..runtime import dispatch
from ..runtime.user_files.examples import pasted_examples
from ..runtime.user_files.text import Recogniser
from .messages import ServerReply
from .negotiation import completeness_headers, negotiated
from .presenting import Fields, Presenter
from .starters import starters

# The most that the page shows of examples to start from, and of completions.
_STARTERS = 6
_COMPLETIONS = 8


@dataclass
class PageCalls:
    """Each public method is a call. With a media type in `accept`, it gives a download."""

    kg: KnowledgeGraph
    timeout: float
    max_answers: int
    searched: Callable[[], object]

    def query(self, query: str, accept: str) -> ServerReply | Fields:
        results = self.kg.query(query, timeout=self.timeout, max_answers=self.max_answers)
        self.searched()
        return self._download(results, accept) if accept else self._presenter().results(results)

    def infer(
        self,
        like: list[list[str]],
        unlike: list[list[str]],
        confirmed: list[list[str]],
        reading: str,
        without: list[str],
        limit: int,
        accept: str,
    ) -> ServerReply | Fields:
        """The inferred query, and the `limit` likeliest further rows, which are the download."""

        def read(parser: Parser) -> Query:
            examples, refused, accepted = (
                [tuple(map(_entity, row)) for row in rows] for rows in (like, unlike, confirmed)
            )
            query = parser.infer(examples, refused, accepted, avoid=(), exhaustive=False)
            return replace(query, limit=max(limit, 0))

        review = self.kg._workspace.run(
            partial(dispatch.review, reading=reading, without=without),
            read,
            Options.of({"timeout": self.timeout, "max_answers": self.max_answers}),
        )
        self.searched()
        if accept:
            return self._download(review.ranking, accept)
        return self._presenter().review(review)

    def diagnose(self, query: str) -> Fields:
        parsed = self.kg._workspace.parser.query(query)
        if isinstance(parsed, PlainQuery):
            return asdict(self.kg.diagnose(query, timeout=self.timeout))
        looser = with_one_more_edit(query, parsed)
        if not looser:
            return {"causes": [], "repairs": []}
        repair = {"sparql": looser, "changes": ["allow a predicate to be wrong or missing"]}
        return {"causes": ["Nothing in the graph matches the whole pattern."], "repairs": [repair]}

    def pasted(self, text: str) -> Fields:
        """The rows of some cells of a spreadsheet, with a note on each part that is left out."""
        told: list[str] = []
        rows = pasted_examples(text, Recogniser(self.kg._workspace), told.append)
        return {"rows": rows, "notes": list(map(printable, told))}

    def facts(self, term: str, unfolded: list[str]) -> Fields:
        return self._presenter().facts(self.kg._workspace.parser.term(_entity(term)), unfolded)

    def complete(self, before: str, after: str) -> Fields:
        """What fits between two parts of a query, and the text on each side that it replaces."""
        place = place_between(before, after)
        if place is None:
            return {"suggestions": []}
        workspace = self.kg._workspace
        lexicon = workspace.lexicon({**workspace.parser.prefixes, **place.prefixes})
        found = [
            {
                "text": text,
                "shown": printable(text),
                "label": printable(label),
                "about": printable(about),
            }
            for text, label, about in suggestions(lexicon, place, _COMPLETIONS)
        ]
        return {"suggestions": found, "typed": place.typed, "rest": place.rest}

    def names(self, text: str) -> Fields:
        lexicon = self.kg._workspace.lexicon()
        found = [
            entity.term
            for entity in self.kg.lookup(text, 3 * _COMPLETIONS)
            if lexicon.role_of(entity.term) != "predicate"
        ]
        shown = found[:_COMPLETIONS]
        looks = [(lexicon.name(term), lexicon.kind(term)) for term in shown]
        entities = []
        for term, (name, about) in zip(shown, looks, strict=True):
            if looks.count((name, about)) > 1:  # only the IRI tells them apart
                about = f"{about} {lexicon.short(term)}".strip()
            entities.append({**Presenter(lexicon).term(term), "about": printable(about)})
        return {"entities": entities}

    def labels(self, terms: list[str]) -> Fields:
        parser, lexicon = self.kg._workspace.parser, self.kg._workspace.lexicon()
        read = {text: parser.entity(_entity(text)) for text in terms if text.strip()}
        known = {text: term for text, term in read.items() if isinstance(term, Term)}
        lexicon.expect(known.values())
        return {"labels": {text: printable(lexicon.name(term)) for text, term in known.items()}}

    def start(self) -> Fields:
        lexicon = self.kg._workspace.lexicon()
        shown, short = Presenter(lexicon).term, lexicon.short
        found = starters(lexicon, self.kg._workspace.settings.ignored, _STARTERS)
        examples = [
            {
                "rows": [list(map(shown, row)) for row in ((subject, target), *further)],
                "link": printable(link),
            }
            for subject, _, target, link, further in found
        ]
        queries = [
            f"SELECT * LIKE {{\n  {short(subject)} {'/'.join(map(short, path))} {short(target)} .\n"
            "}\nLIMIT 10"
            for subject, path, target, *_ in found
        ]
        return {
            "triples": len(self.kg),
            "examples": examples,
            "query": queries[0] if queries else "",
        }

    def _presenter(self) -> Presenter:
        return Presenter(self.kg._workspace.lexicon())

    def _download(self, results: Results, accept: str) -> ServerReply:
        """It is for a person's spreadsheet, so unlike the endpoint's CSV it has no formulas."""
        if accept == WORKBOOK_TYPE:
            headers = completeness_headers(results, self.max_answers)
            return ServerReply(200, WORKBOOK_TYPE, workbook_of(results._findings), headers)
        reply = negotiated(results, accept, self.max_answers)
        if reply.media_type != "text/csv":
            return reply
        return reply._replace(body=with_formulas_as_text(reply.body.decode()).encode())


def _entity(text: str) -> Term | str:
    """The page can hand back a blank node that it was given."""
    try:
        return from_text(text) if text.startswith("_:") else text
    except SyntaxError:
        return text
