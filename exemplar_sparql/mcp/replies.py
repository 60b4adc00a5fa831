"""Results as text for a language model: short, with labels, and with terms to give back."""

from collections.abc import Iterable

from pyoxigraph import Literal, NamedNode

from ..meaning.lexicon import Lexicon
from ..methods.diagnosis import Diagnosis
from ..methods.inference import Inference
from ..model.errors import plural
from ..model.printing import printable
from ..model.terms import Term
from ..output.results import Results
from ..output.table import notes, number

# In characters. A model pays for each, and reads a long reply less well.
_LONGEST_REPLY = 12_000
_LONGEST_TEXT = 300
# The rows that a query collects, so that the reply can say how many there are.
MOST_COUNTED = 10_000


def within_length(lines: Iterable[str]) -> str:
    """The lines as one text, which says so if it had to be cut."""
    text = "\n".join(printable(line, keep="\t") for line in lines)
    if len(text) <= _LONGEST_REPLY:
        return text
    kept = text[:_LONGEST_REPLY].rpartition("\n")[0] or text[:_LONGEST_REPLY]
    return f"{kept}\n[Cut: the reply has {len(text) - len(kept):,} more characters. Ask for less.]"


def cell(term: Term | None, lexicon: Lexicon) -> str:
    """The term as a query would have it, after its name if the term does not say as much."""
    if term is None:
        return ""
    if isinstance(term, Literal):
        if len(term.value) > _LONGEST_TEXT:
            return f"{Literal(term.value[:_LONGEST_TEXT])} [cut]"
        return lexicon.short(term)
    short = lexicon.short(term)
    name = lexicon.name(term)
    if isinstance(term, NamedNode) and short.endswith(f":{name}"):
        return short
    return f"{_shortened(name)} ({short})"


def row(terms: Iterable[Term | None], lexicon: Lexicon) -> str:
    return " | ".join(cell(term, lexicon) for term in terms)


def result_lines(results: Results, limit: int, lexicon: Lexicon) -> list[str]:
    """How many rows there are, and then the first of them."""
    kind = results._findings.kind
    is_capped = len(results) >= MOST_COUNTED and not results.complete
    incomplete = [] if results.complete or is_capped else [f"Incomplete. {results.reason}"]
    if kind == "truth":
        return incomplete or ["true" if results else "false"]
    if not results:
        return ["No rows." if results.complete else "No rows were found.", *incomplete]
    size = f"Over {MOST_COUNTED:,} rows" if is_capped else plural(len(results), "row")
    lines = [f"{size}. Cut: the first {limit} are shown." if len(results) > limit else f"{size}."]
    if is_capped and kind == "ranked":
        lines.append("They are not ranked among all. For the best, add a LIMIT to the query.")
    answers = list(results[:limit])
    lexicon.expect(term for answer in answers for term in answer if term is not None)
    columns = [f"?{name}" for name in results.variables]
    lines += [*incomplete, " | ".join([*columns, "score"] if kind == "ranked" else columns)]
    for answer in answers:
        score = f" | {number(answer.score)}" if kind == "ranked" else ""
        lines.append(row(answer, lexicon) + score)
        lines += [f"    {_shortened(note)}" for note in notes(answer)]
    return lines


def inference_lines(found: Inference, lexicon: Lexicon) -> list[str]:
    lines = [found.description, found._summary()]
    if not found.complete:
        lines.append(f"Incomplete. {found.reason}")
    lines += ["", *found.sparql.split("\n")]
    if found.alternatives:
        lines += ["", "Other readings:"]
    for other in found.alternatives:
        lines.append(f"- {plural(other.count, 'row')}: {other._difference or other.description}")
    if found.question is not None:
        lines += ["", f"Is this one too? {row(found.question, lexicon)}"]
        lines.append("If you know, call again with that row in `confirmed` or in `unlike`.")
    return lines


def diagnosis_lines(diagnosis: Diagnosis) -> list[str]:
    lines = list(diagnosis.causes)
    for place, repair in enumerate(diagnosis.repairs, 1):
        lines += ["", f"Repair {place}, {plural(repair.count, 'row')}: {'; '.join(repair.changes)}"]
        lines += repair.sparql.strip().splitlines()
    return lines


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]} [cut]"
