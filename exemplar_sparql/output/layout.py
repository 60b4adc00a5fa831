"""Where the boxes of a drawing go: in a tree that grows to the right.

A breadth-first search from the first box gives each box a column, which is its depth. Each leaf
gets a row of its own, and a parent sits midway between its first and last child. A company with two
founders is in column 0, row 0.5, and they are in column 1, rows 0 and 1.

Lengths are in pixels. There is no font to measure text in, so widths go by the number of letters.
"""

from collections import defaultdict
from itertools import count

from .drawing import Drawing
from .table import printable

Point = tuple[float, float]

# The mean width of a letter on an arrow.
ARROW_LETTER_WIDTH = 6.4
_MOST_ARROW_LETTERS = 24
_ROW_HEIGHT = 62
# Between two columns, beside the text: room for an arrow's bend and its heads.
_COLUMN_GAP = 52


def arrow_text(label: str) -> str:
    """The label as it is written on an arrow. Of a long path, the end says most."""
    label = printable(label).removeprefix(":")
    if len(label) <= _MOST_ARROW_LETTERS:
        return label
    if " / " not in label:
        return label[: _MOST_ARROW_LETTERS - 1] + "…"
    return "…" + label[1 - _MOST_ARROW_LETTERS :]


class TreeLayout:
    """The places of a drawing's boxes, which are known by their positions in it.

    Attributes:
        sizes: The width and height of each box.
        centres: The centre of each box.
        parents: The parent of each box that is not a root.
    """

    def __init__(self, drawing: Drawing, sizes: list[Point]) -> None:
        self.sizes = sizes
        self.parents: dict[int, int] = {}
        self._drawing = drawing
        self._roots: list[int] = []
        self._children: dict[int, list[int]] = defaultdict(list)
        self._depths: dict[int, int] = {}
        self._grow_trees()
        rows = self._rows()
        lefts = self._column_lefts()
        self.centres: list[Point] = [
            (lefts[self._depths[box]] + width / 2, rows[box] * _ROW_HEIGHT)
            for box, (width, _) in enumerate(sizes)
        ]

    def _grow_trees(self) -> None:
        """One for each connected part of the drawing."""
        neighbours: dict[int, list[int]] = defaultdict(list)
        for arrow in self._drawing.arrows:
            neighbours[arrow.start].append(arrow.end)
            neighbours[arrow.end].append(arrow.start)
        for root in range(len(self.sizes)):
            if root in self._depths:
                continue
            self._roots.append(root)
            self._depths[root] = 0
            queue = [root]
            for box in queue:  # which grows as it is read
                for other in neighbours[box]:
                    if other not in self._depths:
                        self._depths[other] = self._depths[box] + 1
                        self.parents[other] = box
                        self._children[box].append(other)
                        queue.append(other)

    def _rows(self) -> dict[int, float]:
        rows: dict[int, float] = {}
        free_rows = count()

        def place(box: int) -> None:
            children = self._children[box]
            for child in children:
                place(child)
            if children:
                rows[box] = (rows[children[0]] + rows[children[-1]]) / 2
            else:
                rows[box] = next(free_rows)

        for root in self._roots:
            place(root)
        return rows

    def _column_lefts(self) -> list[float]:
        """Each column starts after the widest box of the one before and the longest arrow to it."""
        depths = self._depths
        lefts = [0.0]
        for depth in range(max(depths.values(), default=0)):
            widest = max(self.sizes[box][0] for box in depths if depths[box] == depth)
            letters = max(
                len(arrow_text(arrow.label))
                for arrow in self._drawing.arrows
                if {depths[arrow.start], depths[arrow.end]} == {depth, depth + 1}
            )
            lefts.append(lefts[-1] + widest + _COLUMN_GAP + ARROW_LETTER_WIDTH * letters)
        return lefts
