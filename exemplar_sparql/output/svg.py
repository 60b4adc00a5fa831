"""A drawing as SVG: the tree of `layout`, with curves for the edges that close cycles.

All the arrows between two boxes share one line, with their labels stacked beside it. Lengths are in
pixels.
"""

import math
import textwrap
from collections import defaultdict
from html import escape
from typing import NamedTuple

from .drawing import COLOURS, Arrow, Box, Drawing, Mark
from .layout import ARROW_LETTER_WIDTH, Point, TreeLayout, arrow_text
from .table import printable

_BOX_LETTER_WIDTH = 7.2
_BOX_LINE_HEIGHT = 15
_MOST_BOX_LETTERS = 18  # on one line
_ARROW_LINE_HEIGHT = 13
_MARGIN = 8


class _Arrowhead(NamedTuple):
    tip: Point
    tail: Point  # any point behind the tip, which gives the direction


class _Connector(NamedTuple):
    """The line from a near box to a far one, and where its heads and its labels would go."""

    path: str
    near_head: _Arrowhead
    far_head: _Arrowhead
    text_x: float
    text_ys: list[float]


def to_svg(drawing: Drawing, description: str) -> str:
    """It needs no style sheet, and no ids that could clash with those of another picture."""
    box_texts = [_wrapped(box.label) for box in drawing.boxes]
    layout = TreeLayout(drawing, list(map(_box_size, box_texts)))
    corners: list[Point] = []  # of everything that has to be in view
    for (x, y), (width, height) in zip(layout.centres, layout.sizes, strict=True):
        corners += [(x - width / 2, y - height / 2), (x + width / 2, y + height / 2)]

    lines, labels = [], []
    for (near, far), arrows in _bundles(drawing, layout).items():
        texts = _arrow_texts(arrows, near)
        half_width = ARROW_LETTER_WIDTH / 2 * max(map(len, texts))
        if layout.parents.get(far) == near:
            connector = _tree_connector(layout, near, far, len(texts))
        else:
            connector = _cycle_connector(layout, near, far, len(texts), half_width)
        lines.append(_line(connector, arrows, near))
        x, ys = connector.text_x, connector.text_ys
        for arrow, text, y in zip(arrows, texts, ys, strict=True):
            labels.append(_arrow_label(arrow, text, x, y))
        corners += [(x - half_width, ys[0] - 12), (x + half_width, ys[-1] + 4)]

    boxes = map(_box, drawing.boxes, box_texts, layout.centres, layout.sizes)
    left, width = _extent([x for x, _ in corners])
    top, height = _extent([y for _, y in corners])
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" aria-label="{escape(description)}" '
        f'width="{width:.0f}" height="{height:.0f}" '
        f'viewBox="{left:.0f} {top:.0f} {width:.0f} {height:.0f}" '
        'font-size="12" font-family="system-ui, sans-serif" text-anchor="middle">'
        f"{''.join([*lines, *boxes, *labels])}</svg>"
    )


def _extent(coordinates: list[float]) -> tuple[float, float]:
    """The start and length of a range that holds them all, with margins."""
    start = min(coordinates, default=0) - _MARGIN
    return start, max(coordinates, default=0) + _MARGIN - start


def _wrapped(label: str) -> list[str]:
    lines = textwrap.wrap(printable(label[:200]), _MOST_BOX_LETTERS, max_lines=3, placeholder="…")
    return lines if lines else [""]


def _box_size(lines: list[str]) -> Point:
    return max(map(len, lines)) * _BOX_LETTER_WIDTH + 18, len(lines) * _BOX_LINE_HEIGHT + 12


def _box(box: Box, lines: list[str], centre: Point, size: Point) -> str:
    x, y = centre
    width, height = size
    colours = COLOURS[box.mark]
    frame = (
        f'<rect x="{x - width / 2:.0f}" y="{y - height / 2:.0f}" '
        f'width="{width:.0f}" height="{height:.0f}" rx="{2 if box.is_value else 12}" '
        f'fill="{colours.fill}" stroke="{colours.line}"{_dashes(box.mark)}/>'
    )
    text = ""
    for number, line in enumerate(lines):
        baseline = y + (number - len(lines) / 2) * _BOX_LINE_HEIGHT + 11.5
        text += f'<text x="{x:.0f}" y="{baseline:.0f}" fill="#1c2430">{escape(line)}</text>'
    return f'<g class="{box.mark}"><title>{escape(printable(box.title))}</title>{frame}{text}</g>'


def _bundles(drawing: Drawing, layout: TreeLayout) -> dict[tuple[int, int], list[Arrow]]:
    """The arrows by their (near, far) boxes. The near one is the parent, or else the earlier."""
    bundles = defaultdict(list)
    for arrow in drawing.arrows:
        near, far = sorted((arrow.start, arrow.end))
        if layout.parents.get(near) == far:
            near, far = far, near
        bundles[near, far].append(arrow)
    return bundles


def _arrow_texts(arrows: list[Arrow], near: int) -> list[str]:
    """If a line has heads at both ends, each text says which way its own arrow points."""
    texts = [arrow_text(arrow.label) for arrow in arrows]
    if len({arrow.start for arrow in arrows}) == 1:
        return texts
    return [
        f"{text} →" if arrow.start == near else f"← {text}"
        for text, arrow in zip(texts, arrows, strict=True)
    ]


def _tree_connector(layout: TreeLayout, parent: int, child: int, labels: int) -> _Connector:
    """It bends to the child's row and then runs straight, with its labels above and below."""
    parent_x, parent_y = layout.centres[parent]
    child_x, child_y = layout.centres[child]
    start_x = parent_x + layout.sizes[parent][0] / 2
    end_x = child_x - layout.sizes[child][0] / 2
    turn_x = start_x + 38
    start, turn, end = (start_x, parent_y), (turn_x, child_y), (end_x, child_y)
    controls = (start_x + 26, parent_y), (start_x + 14, child_y)
    path = f"M{_at(start)} C{_at(*controls, turn)} L{_at(end)}"

    # The lines from a box share their start, so a head that points back sits after the bend.
    if parent_y == child_y:
        near_head = _Arrowhead(start, turn)
    else:
        near_head = _Arrowhead((turn_x - 4, child_y), end)

    above = (labels + 1) // 2
    text_ys = []
    for number in range(labels):
        y = child_y - 7 + (number + 1 - above) * _ARROW_LINE_HEIGHT
        text_ys.append(y if number < above else y + 9)  # clear of the line
    return _Connector(path, near_head, _Arrowhead(end, turn), (turn_x + end_x) / 2 - 4, text_ys)


def _cycle_connector(
    layout: TreeLayout, near: int, far: int, labels: int, half_text_width: float
) -> _Connector:
    """It swings out from the right side of one box to that of the other, with its labels beyond."""
    near_x, near_y = layout.centres[near]
    far_x, far_y = layout.centres[far]
    start = (near_x + layout.sizes[near][0] / 2, near_y - 6)
    end = (far_x + layout.sizes[far][0] / 2, far_y + 6)
    reach = max(start[0], end[0]) + 44
    spread = 14 if near == far else 0  # opens up a loop
    near_control = (reach, start[1] - spread)
    far_control = (reach, end[1] + spread)
    middle_y = (near_y + far_y) / 2
    return _Connector(
        path=f"M{_at(start)} C{_at(near_control, far_control, end)}",
        near_head=_Arrowhead(start, near_control),
        far_head=_Arrowhead(end, far_control),
        text_x=reach - 6 + half_text_width,
        text_ys=[middle_y + 4 + _ARROW_LINE_HEIGHT * number for number in range(labels)],
    )


def _line(connector: _Connector, arrows: list[Arrow], near: int) -> str:
    """The connector, with a head at each end that one of the arrows points to."""
    mark: Mark = "different" if all(arrow.mark == "different" for arrow in arrows) else "plain"
    colour = COLOURS[mark].line
    line = f'<path d="{connector.path}" fill="none" stroke="{colour}"{_dashes(mark)}/>'
    if any(arrow.start != near for arrow in arrows):
        line += _head(connector.near_head, colour)
    if any(arrow.start == near for arrow in arrows):
        line += _head(connector.far_head, colour)
    return line


def _arrow_label(arrow: Arrow, text: str, x: float, y: float) -> str:
    """The white outline keeps it legible where it crosses a line."""
    return (
        f'<text class="{arrow.mark}" x="{x:.0f}" y="{y:.0f}" font-size="11" '
        f'fill="{COLOURS[arrow.mark].line}" stroke="#fff" stroke-width="3" paint-order="stroke">'
        f"{escape(text)}<title>{escape(printable(arrow.label))}</title></text>"
    )


def _head(head: _Arrowhead, colour: str) -> str:
    x, y = head.tip
    angle = math.atan2(head.tail[1] - y, head.tail[0] - x)
    barbs = [
        (x + 8 * math.cos(angle + turn), y + 8 * math.sin(angle + turn)) for turn in (-0.45, 0.45)
    ]
    return f'<polygon points="{_at(head.tip, *barbs)}" fill="{colour}"/>'


def _dashes(mark: Mark) -> str:
    return ' stroke-dasharray="5 3"' if mark == "different" else ""


def _at(*points: Point) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
