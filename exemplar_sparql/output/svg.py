"""A drawing as SVG: a tree that grows to the right, with curves for the edges that close cycles."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from html import escape

from .drawing import COLOURS, Arrow, Box, Drawing
from .table import printable

_LETTER, _LINE, _ROW, _MARGIN = 7.2, 15, 62, 8
_BOX_LETTERS, _ARROW_LETTERS = 18, 24
Point = tuple[float, float]


def to_svg(drawing: Drawing, description: str) -> str:
    """It needs no style sheet, and no ids that could clash with those of another picture."""
    texts = [_wrapped(box.label) for box in drawing.boxes]
    sizes: list[Point] = [
        (max(map(len, lines)) * _LETTER + 18, len(lines) * _LINE + 12) for lines in texts
    ]
    centres, parents = _placed(drawing, sizes)
    bundles: dict[tuple[int, int], list[Arrow]] = defaultdict(list)
    for arrow in drawing.arrows:
        bundles[min(arrow[:2]), max(arrow[:2])].append(arrow)
    corners = [
        (x + side * w / 2, y + side * h / 2)
        for (x, y), (w, h) in zip(centres, sizes, strict=True)
        for side in (-1, 1)
    ]
    lines, labels = [], []
    for (one, other), arrows in bundles.items():
        near, far = (other, one) if parents.get(one) == other else (one, other)
        line, label, extent = _bundle(arrows, near, far, centres, sizes, parents.get(far) == near)
        lines.append(line)
        labels.append(label)
        corners += extent
    boxes = map(_box, drawing.boxes, texts, centres, sizes)
    left, top = (min((corner[axis] for corner in corners), default=0) - _MARGIN for axis in (0, 1))
    width, height = (
        max((corner[axis] for corner in corners), default=0) + _MARGIN - low
        for axis, low in enumerate((left, top))
    )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" aria-label="{escape(description)}" width="{width:.0f}" '
        f'height="{height:.0f}" viewBox="{left:.0f} {top:.0f} {width:.0f} {height:.0f}" font-size="12" '
        f'font-family="system-ui, sans-serif" text-anchor="middle">{"".join([*lines, *boxes, *labels])}</svg>'
    )


def _wrapped(label: str) -> list[str]:
    return textwrap.wrap(printable(label[:200]), _BOX_LETTERS, max_lines=3, placeholder="…") or [""]


def _shortened(label: str) -> str:
    label = printable(label).removeprefix(":")
    return label if len(label) <= _ARROW_LETTERS else "…" + label[1 - _ARROW_LETTERS :]


def _placed(drawing: Drawing, sizes: list[Point]) -> tuple[list[Point], dict[int, int]]:
    """Each box's centre, and its parent in a breadth-first tree from the first box."""
    around: dict[int, list[int]] = defaultdict(list)
    for start, end, _, _ in drawing.arrows:
        around[start].append(end)
        around[end].append(start)
    depths, parents, children = (
        dict[int, int](),
        dict[int, int](),
        defaultdict[int | None, list[int]](list),
    )
    for root in range(len(sizes)):
        queue = [] if root in depths else [root]
        children[None] += queue
        depths.setdefault(root, 0)
        for box in queue:
            for other in around[box]:
                if other not in depths:
                    depths[other], parents[other] = depths[box] + 1, box
                    children[box].append(other)
                    queue.append(other)
    rows, free_rows = dict[int, float](), iter(range(len(sizes)))

    def place(box: int) -> float:
        below = list(map(place, children[box])) or [next(free_rows)]
        rows[box] = (below[0] + below[-1]) / 2
        return rows[box]

    for root in children[None]:
        place(root)
    lefts = [0.0]
    for depth in range(max(depths.values(), default=0)):
        leaving = [
            _shortened(a.label)
            for a in drawing.arrows
            if {depths[a.start], depths[a.end]} == {depth, depth + 1}
        ]
        widest = max(sizes[box][0] for box in depths if depths[box] == depth)
        lefts.append(lefts[-1] + widest + 52 + 6.4 * max(map(len, leaving)))
    return [
        (lefts[depths[box]] + sizes[box][0] / 2, rows[box] * _ROW) for box in range(len(sizes))
    ], parents


def _box(box: Box, lines: list[str], centre: Point, size: Point) -> str:
    (x, y), (width, height), (stroke, fill) = centre, size, COLOURS[box.mark]
    dashes = ' stroke-dasharray="5 3"' * (box.mark == "different")
    text = "".join(
        f'<text x="{x:.0f}" y="{y + (n - len(lines) / 2) * _LINE + 11.5:.0f}" fill="#1c2430">{escape(line)}</text>'
        for n, line in enumerate(lines)
    )
    place = f'x="{x - width / 2:.0f}" y="{y - height / 2:.0f}" width="{width:.0f}" height="{height:.0f}"'
    frame = (
        f'<rect {place} rx="{2 if box.is_value else 12}" fill="{fill}" stroke="{stroke}"{dashes}/>'
    )
    return f'<g class="{box.mark}"><title>{escape(printable(box.title))}</title>{frame}{text}</g>'


def _bundle(
    arrows: list[Arrow],
    near: int,
    far: int,
    centres: list[Point],
    sizes: list[Point],
    in_tree: bool,
) -> tuple[str, str, list[Point]]:
    """The one line for all the arrows between two boxes, their labels, and how far those reach."""
    (x1, y1), (x2, y2) = centres[near], centres[far]
    names = [_shortened(arrow.label) for arrow in arrows]
    if len({arrow.start for arrow in arrows}) > 1:
        names = [
            f"{name} →" if arrow.start == near else f"← {name}"
            for name, arrow in zip(names, arrows, strict=True)
        ]
    half = 3.2 * max(map(len, names))
    if in_tree:
        start, end = (x1 + sizes[near][0] / 2, y1), (x2 - sizes[far][0] / 2, y2)
        pulls, turn = [(start[0] + 26, y1), (start[0] + 14, y2)], (start[0] + 38, y2)
        x, above = (turn[0] + end[0]) / 2 - 4, (len(names) + 1) // 2
        rows = [y2 - 7 + (n + 1 - above) * 13 + 9 * (n >= above) for n in range(len(names))]
        path = f"M{_at(start)} C{_at(*pulls, turn)} L{_at(end)}"
        # The branches of a box share their start, so a head that points back sits on its own branch.
        heads = (start, turn) if y1 == y2 else ((turn[0] - 4, y2), end), (end, turn)
    else:
        start, end = (x1 + sizes[near][0] / 2, y1 - 6), (x2 + sizes[far][0] / 2, y2 + 6)
        reach = max(start[0], end[0]) + 44
        tails = (reach, start[1] - 14 * (near == far)), (reach, end[1] + 14 * (near == far))
        x, path = reach - 6 + half, f"M{_at(start)} C{_at(*tails, end)}"
        rows, heads = (
            [(y1 + y2) / 2 + 4 + 13 * n for n in range(len(names))],
            ((start, tails[0]), (end, tails[1])),
        )
    is_different = all(arrow.mark == "different" for arrow in arrows)
    stroke, dashes = (
        COLOURS["different" if is_different else "plain"][0],
        ' stroke-dasharray="5 3"' * is_different,
    )
    tips = (
        _head(*heads[forward], stroke)
        for forward in sorted({arrow.start == near for arrow in arrows})
    )
    line = f'<path d="{path}" fill="none" stroke="{stroke}"{dashes}/>{"".join(tips)}'
    return (
        line,
        "".join(_labels(arrows, names, x, rows)),
        [(x - half, rows[0] - 12), (x + half, rows[-1] + 4)],
    )


def _labels(arrows: list[Arrow], names: list[str], x: float, rows: list[float]) -> Iterator[str]:
    for arrow, name, y in zip(arrows, names, rows, strict=True):
        yield (
            f'<text class="{arrow.mark}" x="{x:.0f}" y="{y:.0f}" font-size="11" fill="{COLOURS[arrow.mark][0]}" '
            f'stroke="#fff" stroke-width="3" paint-order="stroke">{escape(name)}'
            f"<title>{escape(printable(arrow.label))}</title></text>"
        )


def _head(tip: Point, tail: Point, colour: str) -> str:
    angle = math.atan2(tail[1] - tip[1], tail[0] - tip[0])
    barbs = [
        (tip[0] + 8 * math.cos(angle + turn), tip[1] + 8 * math.sin(angle + turn))
        for turn in (-0.45, 0.45)
    ]
    return f'<polygon points="{_at(tip, *barbs)}" fill="{colour}"/>'


def _at(*points: Point) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
