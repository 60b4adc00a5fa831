"""The rules for groups and queries, with our clauses.

Ours extend SELECT in two places. LIKE may stand for WHERE, and four modifiers may follow:

    like      = LIKE examples (OPTIONAL group)* | LIKE TUPLES tuple+ (UNLIKE tuple+)?
    examples  = all (OR all)*
    all       = example (AND example)*
    example   = group | "(" examples ")"
    modifiers = (KEEP constant+)? (WITHIN number EDITS | ALIGNED)? (RANK BY word)?
"""

from collections.abc import Callable
from typing import Any

from ...model.errors import plural
from ...model.query import RANKINGS
from .cursor import Mismatch
from .expressions import CALL_STARTS, ExpressionRules
from .keywords import DECLARATIONS, QUERY_FORMS, UPDATE_FORMS
from .tree import (
    Assignment,
    Bracketed,
    DatasetClause,
    Declaration,
    ExampleChain,
    Expression,
    FilterClause,
    FunctionCall,
    GraphNode,
    GroupClause,
    GroupElement,
    GroupPattern,
    LikeClause,
    Modifier,
    QueryTree,
    TermList,
    TuplesClause,
    UnionPattern,
    ValuesClause,
)
from .triples import CONSTANTS, IRIS, NODE_STARTS

_GROUP_CLAUSES = ("OPTIONAL", "MINUS", "LATERAL", "GRAPH", "SERVICE")
_ELEMENT_STARTS = frozenset([*_GROUP_CLAUSES, "FILTER", "BIND", "VALUES", "{"])
_CONDITION_STARTS = CALL_STARTS | {"("}
_KEY_STARTS = _CONDITION_STARTS | {"var"}


class QueryRules(ExpressionRules):
    def whole_query(self) -> QueryTree:
        prologue = self.prologue()
        if self.symbol == "end":
            self.fail("The query is empty. Start with SELECT * LIKE { … }.")
        if self.symbol in UPDATE_FORMS:
            self.fail(f"{self.symbol} is an update, not a query. Use `kg.update`.")
        if self.symbol not in QUERY_FORMS:
            self.expected(*QUERY_FORMS)
        query = self._query(prologue, is_subquery=False)
        following = self.symbols[self.place + (self.symbol == ";")]
        if following in QUERY_FORMS or following in DECLARATIONS:
            self.accept(";")
            self.fail(
                "a second query begins here. Run one at a time, or give a list of them to "
                "`kg.batch`."
            )
        if self.symbol != "end":
            self.expected("a clause such as LIMIT", "the end of the query")
        return query

    def prologue(self) -> list[Declaration]:
        found = []
        while keyword := self.accept(*DECLARATIONS):
            prefix = None
            if keyword.keyword == "PREFIX":
                name = self.tokens[self.place].text
                if self.symbol != "pname" or name.index(":") != len(name) - 1:
                    self.expected("PREFIX name: <iri>")
                prefix = self.take()
            if keyword.keyword == "VERSION":
                value = self.expect("string", 'VERSION "1.2"')
            else:
                value = self.expect("iri", "PREFIX name: <iri>" if prefix else "BASE <iri>")
            found.append(Declaration(keyword.start, value.end, keyword.keyword, prefix, value))
        return found

    def _query(self, prologue: list[Declaration], is_subquery: bool) -> QueryTree:
        start = prologue[0].start if prologue else self.start
        query = QueryTree(start, start, prologue, self.take())
        form = query.form.keyword
        if form == "SELECT":
            query.distinct = self.accept("DISTINCT", "REDUCED")
        if form in ("SELECT", "DESCRIBE"):
            self._selection(query)
        elif form == "CONSTRUCT" and self.symbol == "{":
            query.template = self.template()
        if not is_subquery:
            query.dataset = self.dataset("FROM")
        if self.symbol == "LIKE" and not is_subquery:
            query.like = self._like()
        elif form == "CONSTRUCT" and query.template is None:
            self.expect("WHERE", "'{' or WHERE")
            query.where = self.template()
        elif self.accept("WHERE") or self.symbol == "{":
            query.where = self.group()
        elif form != "DESCRIBE":
            self.expected(*(["WHERE", "'{'"] if is_subquery else ["WHERE", "LIKE", "'{'"]))
        if not is_subquery:
            self._our_modifiers(query)
        self._modifiers(query)
        if self.symbol == "VALUES":
            query.values = self._values()
        query.end = self.end
        return query

    def _selection(self, query: QueryTree) -> None:
        query.star = self.accept("*")
        is_select = query.form.keyword == "SELECT"
        while not query.star:
            if self.symbol == "var" or (self.symbol in IRIS and not is_select):
                query.selection.append(self.take())
            elif self.symbol == "(" and is_select:
                query.selection.append(self._assignment(self.start))
            elif query.selection:
                return
            else:
                self.expected("'*'", "a variable", "(… AS ?name)" if is_select else "an IRI")

    def _assignment(self, start: int) -> Assignment:
        self.open("(")
        expression = self.expression()
        self.expect("AS")
        variable = self.variable()
        return Assignment(start, self.close(")"), expression, variable)

    def dataset(self, keyword: str) -> list[DatasetClause]:
        found = []
        while word := self.accept(keyword):
            is_named, graph = bool(self.accept("NAMED")), self.iri()
            found.append(DatasetClause(word.start, graph.end, is_named, graph))
        return found

    # Groups

    def group(self) -> GroupPattern:
        start = self.open("{")
        if self.symbol == "SELECT":
            subquery = self._query([], is_subquery=True)
            return GroupPattern(start, self.close("}"), [subquery])
        elements = self.elements(_ELEMENT_STARTS, self._element)
        if self.symbol == "SELECT":
            self.fail("a subquery needs braces of its own: { SELECT … }.")
        return GroupPattern(start, self.close("}", "a triple, FILTER or '}'"), elements)

    def template(self) -> GroupPattern:
        """A group of nothing but triples."""
        start = self.open("{")
        # pyoxigraph takes a lone dot for an empty template.
        elements = [] if self.accept(".") else self.elements(frozenset(), self._element)
        return GroupPattern(start, self.close("}", "a triple or '}'"), elements)

    def bare_group(self) -> GroupPattern:
        """The rest of the text as a group, whose braces may be left out."""
        start = self.start
        if self.symbol == "{":
            group = self.group()
        else:
            elements = self.elements(_ELEMENT_STARTS, self._element)
            group = GroupPattern(start, self.start, elements)
        self.expect("end", "a triple, FILTER or the end of the example")
        return group

    def elements(
        self, starts: frozenset[str], read_other: Callable[[], GroupElement]
    ) -> list[GroupElement]:
        """Triples, and the other elements that begin with one of `starts`."""
        found: list[GroupElement] = []
        while True:
            found += self.simple_triples()
            if self.symbol in NODE_STARTS:
                found.append(self.same_subject())
                if self.symbol not in starts and self.symbol not in (".", "}", "end", "SELECT"):
                    self.expected("'.'", "';'", "','", "'}'")
            elif self.symbol in starts:
                found.append(read_other())
            elif self.symbol == "word":
                self.expected("a variable", "an IRI", "a `name`", "a keyword", "'}'")
            else:
                return found
            # A group ends at its brace, so that its span can be written into.
            if self.accept(".") and not isinstance(found[-1], GroupPattern):
                found[-1].end = self.end

    def _element(self) -> GroupElement:
        start = self.start
        if self.symbol in _GROUP_CLAUSES:
            return self.group_clause(self.group)
        if self.symbol == "VALUES":
            return self._values()
        if self.accept("BIND"):
            return self._assignment(start)
        if self.accept("FILTER"):
            try:
                condition = self.constraint()
            except Mismatch as mismatch:
                mismatch.is_in_filter = True
                raise
            return FilterClause(start, condition.end, condition)
        branches = [self.group()]
        while self.accept("UNION"):
            branches.append(self.group())
        return UnionPattern(start, self.end, branches) if branches[1:] else branches[0]

    def group_clause(self, read_group: Callable[[], GroupPattern]) -> GroupClause:
        word = self.take()
        if word.keyword == "SERVICE":
            self.accept("SILENT")
        name = self.variable_or_iri() if word.keyword in ("GRAPH", "SERVICE") else None
        group = read_group()
        return GroupClause(word.start, group.end, word.keyword, name, group)

    def _values(self) -> ValuesClause:
        start = self.take().start
        has_rows = bool(self.accept("("))
        variables = [] if has_rows else [self.variable()]
        while has_rows and not self.accept(")"):
            variables.append(self.expect("var", "a variable or ')'"))
        self.open("{")
        rows = []
        while self.symbol not in ("}", "end"):
            if has_rows:
                rows.append(self._row(len(variables)))
            else:
                cell = self._cell()
                rows.append(TermList(cell.start, cell.end, [cell]))
        return ValuesClause(start, self.close("}"), variables, rows)

    def _row(self, width: int) -> TermList:
        place, start, cells = self.place, self.open("(", "'(' or '}'"), []
        while self.symbol != ")":
            cells.append(self._cell())
        if len(cells) != width:
            has, needs = plural(len(cells), "value"), plural(width, "variable")
            self.fail(f"this row has {has}, and VALUES has {needs}. UNDEF fills a gap.", place)
        return TermList(start, self.close(")"), cells)

    def _cell(self) -> GraphNode:
        if self.symbol == "UNDEF":
            return self.take_as("UNDEF")
        return self.quoted_triple() if self.symbol == "<<(" else self.constant()

    # Modifiers

    def _modifiers(self, query: QueryTree) -> None:
        if self.symbol == "GROUP":
            self._modifier(query, "GROUP BY", self._group_key, _KEY_STARTS)
        if self.symbol == "HAVING":
            self._modifier(query, "HAVING", self.constraint, _CONDITION_STARTS)
        if self.symbol == "ORDER":
            self._modifier(query, "ORDER BY", self._order_key, _KEY_STARTS | {"ASC", "DESC"})
        while self.symbol in ("LIMIT", "OFFSET"):
            if query.modifier(self.symbol):
                self.fail(f"{self.symbol} is given twice.")
            self._modifier(query, self.symbol, self._whole_number)

    def _modifier(
        self,
        query: QueryTree,
        keyword: str,
        read_item: Callable[[], Any],
        more: frozenset[str] = frozenset(),
    ) -> None:
        """The keyword, one item, and further items while they begin with one of `more`."""
        start = self.start
        for word in keyword.split():
            self.expect(word)
        items = [read_item()]
        while self.symbol in more:
            items.append(read_item())
        query.modifiers.append(Modifier(start, self.end, keyword, items))

    def _whole_number(self) -> Expression:
        if not self.tokens[self.place].text.isdigit() or self.symbol != "number":
            self.expected("a whole number")
        return self.take()

    def _group_key(self) -> Expression | Assignment:
        if self.symbol != "(":
            return self.call() if self.symbol in CALL_STARTS else self.variable()
        start, expression = self.open("("), self.expression()
        if not self.accept("AS"):
            return Bracketed(start, self.close(")"), expression)
        variable = self.variable()
        return Assignment(start, self.close(")"), expression, variable)

    def _order_key(self) -> Expression:
        if direction := self.accept("ASC", "DESC"):
            key = self.bracketed()
            return FunctionCall(direction.start, key.end, direction, [key.expression])
        return self.constraint() if self.symbol in _CONDITION_STARTS else self.variable()

    # Our clauses

    def _like(self) -> LikeClause | TuplesClause:
        start = self.take().start
        if self.accept("TUPLES"):
            tuples = self._tuples()
            unlike = self._tuples() if self.accept("UNLIKE") else []
            return TuplesClause(start, self.end, tuples, unlike)
        examples, optional = self._examples("OR"), []
        while self.symbol == "OPTIONAL":
            optional.append(self.group_clause(self.group))
        return LikeClause(start, self.end, examples, optional)

    def _examples(self, operator: str) -> GroupPattern | ExampleChain:
        start = self.start
        parts: list[GroupPattern | ExampleChain] = []
        while not parts or self.accept(operator):
            parts.append(self._examples("AND") if operator == "OR" else self._example())
        return ExampleChain(start, self.end, operator, parts) if parts[1:] else parts[0]

    def _example(self) -> GroupPattern | ExampleChain:
        if self.symbol == "{":
            return self.group()
        self.open("(", "'{', '(' or TUPLES" if self.symbols[self.place - 1] == "LIKE" else "'{'")
        examples = self._examples("OR")
        self.close(")", "AND, OR or ')'")
        return examples

    def _tuples(self) -> list[TermList]:
        tuples: list[TermList] = []
        while not tuples or self.symbol == "(":
            start = self.open("(")
            cells: list[GraphNode] = []
            while not cells or self.symbol not in (")", "end"):
                cells.append(self.take_as("UNDEF") if self.symbol == "UNDEF" else self.constant())
                self.accept(",")
            tuples.append(TermList(start, self.close(")"), cells))
        return tuples

    def _our_modifiers(self, query: QueryTree) -> None:
        if self.symbol == "KEEP" and not isinstance(query.like, TuplesClause):
            self._modifier(query, "KEEP", self._kept, CONSTANTS)
        if self.symbol == "WITHIN":
            self._modifier(query, "WITHIN", self._edits)
        elif word := self.accept("ALIGNED"):
            query.modifiers.append(Modifier(word.start, word.end, "ALIGNED", []))
        if self.symbol == "RANK":
            self._modifier(query, "RANK BY", self._ranking)

    def _kept(self) -> Expression:
        constant = self.constant()
        self.accept(",")
        return constant

    def _edits(self) -> Expression:
        number = self._whole_number()
        if not self.accept("EDIT", "EDITS"):
            self.expected("EDITS")
        return number

    def _ranking(self) -> Expression:
        if self.symbol != "word":
            self.expected(*RANKINGS)
        return self.take()
