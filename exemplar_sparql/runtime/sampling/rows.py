"""The plan for `similar` and `infer`.

With the frames (`linking.py`) and their conditions (`conditions.py`), it takes one more request for
each frame: some of its rows, each with a bit for each condition. They are all the rows of the rare
conditions, the rows that meet most, and a few of every other condition and of the bare frame.

So inference knows of every row that it ranks which conditions hold and which do not, and of every
condition how rare it is in the whole graph (`methods/inference/sampled.py`).
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pyoxigraph import NamedNode

from ...index.live.batches import Part, bits_of, number, union_of
from ...index.live.bounded import BoundedView
from ...meaning import cells
from ...methods.inference import priors
from ...methods.inference.conditions import LinkedTo, Reaches
from ...methods.inference.frames import Frame
from ...methods.inference.labelled import read_labelled_rows
from ...methods.inference.outcome import avoided_terms
from ...methods.inference.sampled import FrameSample, SampledSearch
from ...model.errors import QueryError, plural
from ...model.limits import ENDPOINT_COUNT, ENDPOINT_REQUESTS
from ...model.pattern import unique
from ...model.query import Name, Query
from ...model.rows import UNBOUND, as_ids
from ...model.terms import Term
from ...ranking.context import Search
from ...ranking.tuples.options import cell_text
from .conditions import MOST_TESTED, ConditionChooser
from .linking import MENTIONS, Linking, Row, Triples, mentions
from .writing import FrameWriter

# The given rows that are used at all, and the names among their cells.
_MOST_LABELLED, _MOST_NAMES = 400, 60
# The rows from which frames are found.
_LINKED_ROWS = 4
_MOST_FRAMES = 4
# The last requests are for labels, and no query is counted with one of them.
_LABEL_REQUESTS = 5
# The cells that are fetched, for all frames together. Each row has one more, for its bits.
_MOST_CELLS = 7_000
# The rows of a common fact, and those of each fact among which the best rows are looked for.
_FEW_ROWS, _SEARCHED_ROWS = 15, 2_000
# How many rows of each frame give its columns their nouns.
_NAMING_ROWS = 25


class RowsPlan:
    def __init__(self, search: Search, view: BoundedView, ignored: Sequence[NamedNode]) -> None:
        self._search = replace(search, query=_shortened(search))
        self._view = view
        self._batcher = view.batcher
        self._terms = view.terms
        self._ignored = ignored
        self._writer = FrameWriter(view)
        # The given rows: the wanted ones, and then the unlike ones.
        self._rows: list[Row] = []
        self._triples: Triples = []
        self._described: list[Term] = []
        self._is_counting = True

    def excerpt(self) -> SampledSearch:
        """The search whose results are the answers."""
        search = self._search
        self._prefetch_cells()
        labelled = read_labelled_rows(search)
        self._rows = [tuple(map(self._term, row)) for row in labelled.rows.tolist()]
        wanted, unlike = self._rows[: labelled.wanted_count], self._rows[labelled.wanted_count :]
        avoided = list(map(self._terms.term, avoided_terms(search).tolist()))
        barred = [*self._ignored, *(term for term in avoided if isinstance(term, NamedNode))]
        # Every column has a term in one of the first rows.
        fullest = sorted(wanted, key=lambda row: row.count(None))
        firsts = [next(r for r in fullest if r[c] is not None) for c in range(labelled.width)]
        linking = Linking(self._view, unique([*firsts, *fullest[:_LINKED_ROWS]]), barred)
        frames = linking.frames(search, labelled, avoided)[:_MOST_FRAMES]

        chooser = ConditionChooser(self._view, wanted, unlike, barred, avoided)
        samples = chooser.samples(frames, linking.triples)
        cells_each = _MOST_CELLS // len(samples)
        samples = [each for each in samples if self._fetch_rows(each, cells_each)]
        if not samples:
            raise self._batcher.failures[0] if self._batcher.failures else _nothing_shared()
        return self._local_search(samples, labelled.evidence)

    def _term(self, id: int) -> Term | None:
        return None if id == UNBOUND else self._terms.term(id)

    def _prefetch_cells(self) -> None:
        """All that it takes to read the cells, which would otherwise be asked for one by one."""
        query = self._search.query
        given = [c for row in (*query.tuples, *query.confirmed, *query.unlike) for c in row if c]
        given += query.avoid
        names = [cell.text for cell in given if isinstance(cell, Name)]
        terms: list[Term] = [cell for cell in given if not isinstance(cell, Name)]
        for text in filter(None, map(cell_text, given)):
            terms += cells.spellings(text, self._search.settings.language)
        self._view.cards.fetch(terms, wants_presence=True)
        terms = [*self._view.prefetch_names(names), *filter(self._view.has, terms)]
        self._view.expect_profiles(terms)
        if names and len(query.tuples[0]) > 1:
            self._view.triples_among(terms, terms)

    def _fetch_rows(self, sample: FrameSample, most_cells: int) -> bool:
        """Whether any came. After a time-out, fewer are asked for, with fewer conditions."""
        frame = sample.frame
        most = most_cells // (frame.size + 1)
        reply = self._batcher.attempt(self._rows_query(sample, most))
        if reply.has_failed:
            kept = list(sample.sizes)[: MOST_TESTED // 4]
            sample.costs = {condition: sample.costs[condition] for condition in kept}
            sample.sizes = {condition: sample.sizes[condition] for condition in kept}
            reply = self._batcher.attempt(self._rows_query(sample, most // 8, is_cheap=True))
        if not reply.rows or not (frame.all_links or sample.sizes):
            return False
        rows = sorted(reply.rows, key=lambda row: (-row[-1].value.count("1"), str(row)))
        id, term = self._terms.id, self._terms.term
        for *witness, bits in rows:
            links = [link for link in frame.all_links if witness[link.target] is not None]
            ends = [(witness[source], step, witness[target]) for source, step, target in links]
            for (node, test, _), bit in zip(sample.costs, bits.value, strict=False):
                if bit == "1" and isinstance(test, LinkedTo):
                    ends.append((witness[node], test.step, witness[test.other]))
                elif bit == "1" and isinstance(test, Reaches) and test.value is not None:
                    ends.append((witness[node], test.path[0], term(test.value)))
            for near, step, far in ends:
                subject, target = (far, near) if step & 1 else (near, far)
                self._triples.append((subject, term(step >> 1), target))
        ids = [[UNBOUND if cell is None else id(cell) for cell in row[:-1]] for row in rows]
        sample.witnesses = np.array(ids, np.int32)
        spread = rows[:: len(rows) // _NAMING_ROWS + 1]
        self._described += [c for row in (*rows[:_NAMING_ROWS], *spread) for c in row[:-1] if c]
        return True

    def _rows_query(self, sample: FrameSample, most: int, is_cheap: bool = False) -> str:
        frame, sizes = sample.frame, sample.sizes
        columns = " ".join(self._writer.columns(frame))
        if frame.links and sample.size <= most:
            parts = [self._writer.part(frame, None, most + 1)]
        else:
            parts = [self._writer.part(frame, None, most // 8)] if frame.links else []
            if sizes and not is_cheap:
                searched = union_of(self._writer.part(frame, c, _SEARCHED_ROWS) for c in sizes)
                order = f"GROUP BY {columns} ORDER BY DESC(COUNT(*))"
                parts.append(Part(self._writer.columns(frame), searched, most // 8, columns, order))
            room = most * 3 // 4 - _FEW_ROWS * len(sizes)
            for condition, size in sizes.items():  # the best first
                limit = size + 1 if size <= room else _FEW_ROWS
                room -= max(limit - _FEW_ROWS, 0)
                parts.append(self._writer.part(frame, condition, limit))
            parts += self._labelled_parts(frame)
        tests = [self._writer.condition(condition) for condition in sample.costs]
        bits = bits_of(tests) if tests else '""'
        rows = f"SELECT DISTINCT {columns} {{ {union_of(parts)} }}"
        limit = sum(part.limit for part in parts)
        return f"SELECT {columns} ?bits {{ {{ {rows} }} BIND({bits} AS ?bits) }} LIMIT {limit}"

    def _labelled_parts(self, frame: Frame) -> list[Part]:
        """For the witnesses of the given rows."""
        columns = [column for column in frame.columns if column in frame.required]
        given = [[row[column] for column in columns] for row in self._rows]
        spelled = [
            f"({' '.join(self._batcher.spell(cell) for cell in row if cell)})"
            for row in given
            if all(cell is not None and self._view.store.can_name(cell) for cell in row)
        ]
        values = f"VALUES ({' '.join(f'?n{c}' for c in columns)}) {{ {' '.join(spelled)} }}"
        limit = _FEW_ROWS + 3 * len(spelled)
        part = Part(self._writer.columns(frame), self._writer.frame(frame, values), limit)
        return [part] if spelled else []

    def _local_search(self, samples: list[FrameSample], evidence: priors.Evidence) -> SampledSearch:
        search, rows = self._search, self._rows
        tests = [condition.test for sample in samples for condition in sample.costs]
        ids = [test.value for test in tests if isinstance(test, Reaches)]
        ids += [t.step >> 1 if isinstance(t, LinkedTo) else t.path[0] >> 1 for t in tests]  # type: ignore[union-attr]
        ids += [link.step >> 1 for sample in samples for link in sample.frame.all_links]
        named = [*(self._terms.term(id) for id in ids if id is not None), *self._described]
        named += [cell for row in rows for cell in row if cell is not None]
        examples, wanted = evidence.examples, evidence.examples + evidence.confirmed
        local = SampledSearch.of(
            search,
            [*self._triples, *mentions(unique(named))],
            query=replace(
                search.query,
                tuples=tuple(map(tuple, rows[:examples])),
                confirmed=tuple(map(tuple, rows[examples:wanted])),
                unlike=tuple(map(tuple, rows[wanted:])),
                avoid=(),
            ),
            settings=replace(search.settings, ignored=search.settings.ignored | {MENTIONS}),
            shown=named,
            samples=samples,
            described=as_ids(map(self._terms.id, unique(self._described))),
            count=self._count,
        )
        ranked = len({tuple(row[: len(rows[0])]) for s in samples for row in s.witnesses.tolist()})
        facts = len({condition.test for sample in samples for condition in sample.costs})
        for reason in (
            *search.budget.shortfalls,
            *map(str, self._batcher.failures[:1]),
            f"The endpoint is large, so {plural(ranked, 'candidate row')} came to be compared "
            f"with the examples, by {plural(facts, 'fact')}.",
        ):
            local.budget.fall_short(reason)
        self._local_budget = local.budget
        return local

    def _count(self, sparql: str) -> int | None:
        """The rows of an inferred query. After one time-out, no more are counted."""
        start = sparql.index("SELECT DISTINCT")
        some = f"{sparql[start:]} LIMIT {ENDPOINT_COUNT}"
        query = f"{sparql[:start]}SELECT (COUNT(*) AS ?_n) {{ {{ {some} }} }}"
        has_room = self._search.budget.traffic.requests < ENDPOINT_REQUESTS - _LABEL_REQUESTS
        rows = self._batcher.attempt(query).rows if self._is_counting and has_room else []
        self._is_counting = bool(rows)
        if not rows:
            self._local_budget.fall_short("The numbers of rows are estimates.")
            return None
        if number(rows[0][0]) == ENDPOINT_COUNT:
            self._local_budget.fall_short(f"Rows were counted only up to {ENDPOINT_COUNT:,}.")
        return number(rows[0][0])


def _shortened(search: Search) -> Query:
    """The query with as many of its rows as can be asked about: some of each kind in turn."""
    query = search.query
    kinds = [query.tuples, query.confirmed, query.unlike]
    turns = sorted((place, kind) for kind, rows in enumerate(kinds) for place in range(len(rows)))
    kept: list[list[Any]] = [[], [], []]
    names: set[object] = set()
    for place, kind in turns[:_MOST_LABELLED]:
        names.update(cell for cell in kinds[kind][place] if isinstance(cell, Name))
        if len(names) > _MOST_NAMES:
            break
        kept[kind].append(kinds[kind][place])
    if (used := sum(map(len, kept))) < len(turns):
        search.budget.fall_short(f"Only {used:,} of the {len(turns):,} given rows were used.")
    tuples, confirmed, unlike = map(tuple, kept)
    return replace(query, tuples=tuples, confirmed=confirmed, unlike=unlike)


def _nothing_shared() -> QueryError:
    return QueryError(
        "The examples share no fact, such as a class. On a large endpoint a query is inferred "
        "only from the facts that they have themselves."
    )
