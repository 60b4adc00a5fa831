"""Results as HTML, for a notebook or as a file that stands alone. It has no scripts or links."""

from collections.abc import Iterable, Iterator
from html import escape
from itertools import islice

from ..model.answer import Answer
from ..model.errors import plural
from ..model.terms import Term, to_text
from .drawing import drawings
from .findings import MOST_PICTURES, Findings
from .svg import to_svg
from .table import notes, number, printable

_STYLE = """<style>
.exemplar { font: 14px/1.45 system-ui, sans-serif }
.exemplar table { border-collapse: collapse; table-layout: auto }
.exemplar table :is(th, td) { padding: 4px 14px 4px 4px; text-align: left; vertical-align: top }
.exemplar tbody { border-top: 1px solid #8884 }
.exemplar summary { cursor: pointer; opacity: .8 }
.exemplar pre { overflow: auto; padding: 8px; background: #8881 }
.exemplar .warning { padding: 8px; border-left: 4px solid #b4470b }
.exemplar .pictures { display: flex; flex-wrap: wrap; gap: 8px }
.exemplar figure { margin: 0; padding: 8px; background: #fff; color: #1c2430; \
border: 1px solid #8884 }
.exemplar svg { max-width: 100%; height: auto }
</style>"""
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def _text(text: str) -> str:
    return escape(printable(text, keep="\n"))


def pictures(findings: Findings, answer: Answer) -> str:
    """The example beside the answer."""
    titles = (findings.example_title, "Answer")
    figures = ""
    for title, drawing in zip(titles, drawings(findings, answer), strict=True):
        if drawing.boxes:
            svg = to_svg(drawing, f"The graph of the {title.lower()}")
            figures += f"<figure><figcaption>{title}</figcaption>{svg}</figure>"
    return f'<div class="pictures">{figures}</div>' if answer.triples else ""


def answer_view(findings: Findings, answer: Answer) -> str:
    """One answer, as a fragment with its style."""
    return _styled(_table(findings, [answer]))


def results_view(findings: Findings, most: int | None) -> str:
    """The first `most` answers, or all of them, as a fragment with its style."""
    parts = []
    if findings.reason:
        parts.append(f'<p class="warning">Incomplete. {_text(findings.reason)}</p>')
    if findings.kind == "truth":
        parts.append(f"<p>{'true' if findings.size else 'false'}</p>")
    elif findings.size:
        parts += _table(findings, list(islice(findings, most)))
    else:
        parts.append("<p>No answers.</p>")
    if most is not None and findings.size > most:
        parts.append(f"<p>… and {plural(findings.size - most, 'more answer')}</p>")
    if findings.footnote:
        parts.append(f"<pre>{_text(findings.footnote)}</pre>")
    if findings.kind == "ranked":
        queries = "".join(f"<pre>{_text(query)}</pre>" for query in islice(findings.sparql(), most))
        parts.append(f"<details><summary>SPARQL</summary>{queries}</details>")
    return _styled(parts)


def to_html(findings: Findings) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width"><title>Answers</title></head>\n'
        f"<body>{results_view(findings, None)}</body></html>\n"
    )


def _styled(parts: Iterable[str]) -> str:
    return f'{_STYLE}<div class="exemplar">{"".join(parts)}</div>'


def _table(findings: Findings, answers: list[Answer]) -> Iterator[str]:
    """A ranked answer has a second row for its notes and pictures. Only the first is unfolded."""
    columns = (*findings.variables, *findings.extra_columns)
    headings = "".join(f"<th>{_text(name)}</th>" for name in columns)
    yield f"<table><thead><tr>{headings}</tr></thead>"
    for place, answer in enumerate(answers):
        yield "<tbody><tr>"
        for term in answer:
            yield _cell(findings, term)
        if findings.kind == "ranked":
            summary = "<br>".join(map(_text, notes(answer))) or "graph"
            drawn = pictures(findings, answer) if place < MOST_PICTURES else ""
            yield f"<td>{answer.distance:g}</td><td>{number(answer.score)}</td></tr>"
            yield f'<tr><td colspan="{len(columns)}">'
            yield "<details open>" if place == 0 else "<details>"
            yield f"<summary>{summary}</summary>{drawn}</details></td>"
        yield "</tr></tbody>\n"
    yield "</table>"


def _cell(findings: Findings, term: Term | None) -> str:
    if term is None:
        return "<td></td>"
    return f'<td title="{_text(to_text(term))}">{_text(findings.labels.display(term))}</td>'
