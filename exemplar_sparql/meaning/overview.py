"""What `info` prints: a graph's size, and the words that one can ask it in."""

from collections.abc import Callable, Mapping

from pyoxigraph import NamedNode

from ..index.summary import summarise
from ..index.terms import ids_of
from ..index.view import GraphView
from ..language.writer import abbreviator_for
from ..model.errors import plural
from ..model.prefixes import Abbreviator
from ..model.terms import Term
from ..model.vocabulary import IGNORED_PREDICATES
from ..output.table import aligned
from .compounds import ON_PROPERTY
from .lexicon import Lexicon
from .schema import Schema
from .wording import is_modelling_term

_Counts = list[tuple[Term, int]]
# A predicate with a smaller share of the triples tells less of a graph than rdfs:subClassOf does.
_RARE_SHARE = 0.002


def overview(view: GraphView, lexicon: Lexicon, limit: int) -> list[str]:
    """The lines to print, with up to `limit` rows in each table."""
    summary = summarise(view)
    if not summary.triples:
        return ["The graph is empty."]
    sizes = [
        (summary.triples, "triple"),
        (summary.subjects, "subject"),
        (len(summary.predicates), "predicate"),
    ]
    lines = [", ".join(plural(*size) for size in sizes)]
    predicates = _subject_first(summary.predicates, limit, _RARE_SHARE * summary.triples)
    named_classes = [entry for entry in summary.classes if isinstance(entry[0], NamedNode)]
    tables: list[tuple[list[str], _Counts, Callable[..., str]]] = [
        (["triples", "predicate"], predicates, lexicon.verb),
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
                lines.append(f"… and {len(counts) - limit:,} more, which a higher limit shows")
    return [*lines, "", *_declarations(short, lexicon.prefixes)]


def _subject_first(counts: _Counts, limit: int, least: float = 0) -> _Counts:
    """If not all fit, terms with a count of `least` go before labels and the terms of the model."""
    if len(counts) <= limit:
        return counts

    def goes_first(term: Term, count: int) -> bool:
        return count >= least and not is_modelling_term(term) and term not in IGNORED_PREDICATES

    return sorted(counts, key=lambda entry: not goes_first(*entry))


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
