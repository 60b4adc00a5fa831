"""Results as a Graphviz graph: the example, and a cluster for each answer."""

from collections.abc import Iterator

from ..model.errors import OptionError
from .drawing import COLOURS, Drawing, Mark, drawings
from .findings import Findings
from .table import number, printable


def to_dot(findings: Findings) -> str:
    if findings.kind in ("table", "truth"):
        raise OptionError(
            "A plain SELECT or ASK has no triples to draw. Use CONSTRUCT, or another format."
        )
    clusters = []
    for place, answer in enumerate(findings, 1):
        example, drawing = drawings(findings, answer)
        if place == 1 and example.boxes:
            clusters.append(_cluster("example", "Example", example))
        title = f"Answer {place}"
        if findings.kind == "ranked":
            title += f": distance {answer.distance:g}, score {number(answer.score)}"
        clusters.append(_cluster(f"answer{place}", title, drawing))
    lines = [
        "digraph answers {",
        '  rankdir=LR; fontname="sans-serif";',
        '  node [shape=box, fontname="sans-serif"]; edge [fontname="sans-serif", fontsize=11];',
    ]
    # From left to right, Graphviz stacks clusters bottom up.
    for cluster in reversed(clusters):
        lines += cluster
    return "\n".join([*lines, "}\n"])


def _cluster(name: str, title: str, drawing: Drawing) -> Iterator[str]:
    yield f'  subgraph cluster_{name} {{\n    label={_quoted(title)}; color="#c9cfd8";'
    for place, box in enumerate(drawing.boxes):
        style = "filled" if box.is_value else "filled,rounded"
        if box.mark == "different":
            style += ",dashed"
        look = f'style="{style}", fillcolor="{COLOURS[box.mark].fill}", {_colour(box.mark)}'
        yield f"    {name}_{place} [label={_quoted(box.label)}, {look}];"
    for start, end, label, mark in drawing.arrows:
        style = "dashed" if mark == "different" else "solid"
        look = f"style={style}, {_colour(mark)}"
        yield f"    {name}_{start} -> {name}_{end} [label={_quoted(label)}, {look}];"
    yield "  }"


def _colour(mark: Mark) -> str:
    return f'color="{COLOURS[mark].line}"'


def _quoted(text: str) -> str:
    """Graphviz reads backslash escapes and HTML entities in a label."""
    short = text if len(text) <= 200 else text[:199] + "…"
    escaped = printable(short).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
    return f'"{escaped}"'
