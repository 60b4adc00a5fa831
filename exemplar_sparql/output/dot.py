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
    lines = ["digraph answers {", '  rankdir=LR; fontname="sans-serif";']
    lines += [
        '  node [shape=box, fontname="sans-serif"]; edge [fontname="sans-serif", fontsize=11];'
    ]
    clusters = []
    for place, answer in enumerate(findings, 1):
        example, drawing = drawings(findings, answer)
        if place == 1 and example.boxes:
            clusters.append(_cluster("example", "Example", example))
        title = f": distance {answer.distance:g}, score {number(answer.score)}" * (
            findings.kind == "ranked"
        )
        clusters.append(_cluster(f"answer{place}", f"Answer {place}{title}", drawing))
    # From left to right, Graphviz stacks clusters bottom up.
    return "\n".join([*lines, *(line for cluster in reversed(clusters) for line in cluster), "}\n"])


def _cluster(name: str, title: str, drawing: Drawing) -> Iterator[str]:
    yield f'  subgraph cluster_{name} {{\n    label={_quoted(title)}; color="#c9cfd8";'
    for place, box in enumerate(drawing.boxes):
        style = "filled" + ",rounded" * (not box.is_value) + ",dashed" * (box.mark == "different")
        look = f'style="{style}", fillcolor="{COLOURS[box.mark][1]}", {_colour(box.mark)}'
        yield f"    {name}_{place} [label={_quoted(box.label)}, {look}];"
    for start, end, label, mark in drawing.arrows:
        style = "dashed" if mark == "different" else "solid"
        yield f"    {name}_{start} -> {name}_{end} [label={_quoted(label)}, style={style}, {_colour(mark)}];"
    yield "  }"


def _colour(mark: Mark) -> str:
    return f'color="{COLOURS[mark][0]}"'


def _quoted(text: str) -> str:
    """Graphviz reads backslash escapes and HTML entities in a label."""
    short = text if len(text) <= 200 else text[:199] + "…"
    return (
        '"' + printable(short).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") + '"'
    )
