"""What `info` prints: a graph's size, and the words that one can ask it in."""

from collections.abc import Callable, Mapping

from pyoxigraph import NamedNode

from ..index.summary import summarise
from ..index.terms import ids_of
from ..language.writer import abbreviator_for
from ..meaning.compounds import ON_PROPERTY
from ..meaning.lexicon import Lexicon
from ..meaning.schema import Schema
from ..meaning.wording import is_modelling_term
from ..model.errors import plural
from ..model.prefixes import Abbreviator
from ..model.terms import Term
from ..model.vocabulary import IGNORED_PREDICATES
from ..output.table import aligned

_Counts = list[tuple[Term, int]]


def overview(lexicon: Lexicon, limit: int) -> list[str]:
    """The lines to print, with up to `limit` rows in each table."""
    summary = summarise(lexicon.view)
    if not summary.triples:
        return ["The graph is empty."]
    sizes = [
        (summary.triples, "triple"),
        (summary.subjects, "subject"),
        (len(summary.predicates), "predicate"),
    ]
    lines = [", ".join(plural(*size) for size in sizes)]
    named_classes = [entry for entry in summary.classes if isinstance(entry[0], NamedNode)]
    tables: list[tuple[list[str], _Counts, Callable[..., str]]] = [
        (["triples", "predicate"], _subject_first(summary.predicates, limit), lexicon.verb),
        (["restrictions", "property"], _restricted(lexicon), lexicon.verb),
        (["instances", "class"], _subject_first(named_classes, limit), lexicon.plain_name),
    ]
    # Each is given twice, so that even a namespace with one term gets a prefix.
    listed = [term for _, counts, _ in tables for term, _ in counts[:limit]]
    short = abbreviator_for(listed + listed, lexicon.prefixes)
    for header, counts, name in tables:
        if counts:
            rows = [[f"{count:,}", name(term), short(term)] for term, count in counts[:limit]]
            lines += ["", *aligned([*header, "term"], rows, widest=200)]
            if len(counts) > limit:
                lines.append(f"… and {len(counts) - limit:,} more")
    return [*lines, "", *_declarations(short, lexicon.prefixes)]


def _subject_first(counts: _Counts, limit: int) -> _Counts:
    """If not all fit, labels and the terms of the model go last, or they would fill the table."""
    if len(counts) <= limit:
        return counts
    return sorted(
        counts, key=lambda entry: is_modelling_term(entry[0]) or entry[0] in IGNORED_PREDICATES
    )


def _restricted(lexicon: Lexicon) -> _Counts:
    """The properties of OWL restrictions, which an ontology may never use as predicates."""
    view = lexicon.view
    on_property = view.terms.id(ON_PROPERTY)
    if not view.is_local or on_property not in view.statistics.predicates:
        return []
    relations = Schema(view).compound_relations
    properties: list[Term] = [each.means for each in relations if each.kind == "restriction"]
    counts = [
        (term, int(view.fan(ids_of(view.terms, [term]), False, on_property)[0]))
        for term in properties
    ]
    return sorted(counts, key=lambda entry: -entry[1])


def _declarations(short: Abbreviator, known: Mapping[str, str]) -> list[str]:
    lines = []
    for prefix, namespace in sorted(short.used.items()):
        note = "" if prefix in known else "  # not predefined: copy this line into a query"
        lines.append(f"PREFIX {prefix}: <{namespace}>{note}")
    return lines
