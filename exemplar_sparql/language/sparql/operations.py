"""The rules for updates."""

from .keywords import QUERY_FORMS, UPDATE_FORMS
from .queries import QueryRules
from .tree import GroupPattern, UpdateOperation, UpdateTree


class UpdateRules(QueryRules):
    def whole_update(self) -> UpdateTree:
        start, operations = self.start, []
        while self.symbol != "end":
            operations.append(self._operation())
            if self.symbol != "end":
                self.expect(";", "';' or the end of the update")
        return UpdateTree(start, self.start, operations)

    def _operation(self) -> UpdateOperation:
        operation = UpdateOperation(self.start, self.start, self.prologue(), "")
        if self.symbol in QUERY_FORMS:
            self.fail(f"{self.symbol} is a query, not an update. Use `kg.query`.")
        if self.symbol in ("INSERT", "DELETE", "WITH"):
            self._change(operation)
        elif self.symbol in UPDATE_FORMS:
            self._management(operation)
        elif self.symbol != "end":
            self.expected("INSERT", "DELETE", "another operation")
        operation.end = self.end
        return operation

    def _change(self, operation: UpdateOperation) -> None:
        words = " ".join(self.symbols[self.place : self.place + 2])
        if words in ("INSERT DATA", "DELETE DATA", "DELETE WHERE"):
            operation.keyword = words
            self.place += 2
            if words == "INSERT DATA":
                operation.insert = self._quads()
            else:
                operation.delete = self._quads()
            return
        operation.keyword = "MODIFY"
        if self.accept("WITH"):
            operation.graphs.append(self.iri())
        if self.symbol not in ("DELETE", "INSERT"):
            self.expected("DELETE", "INSERT")
        if self.accept("DELETE"):
            operation.delete = self._quads()
        if self.accept("INSERT"):
            operation.insert = self._quads()
        operation.dataset = self.dataset("USING")
        self.expect("WHERE", "WHERE (or DATA before the triples)")
        operation.where = self.group()

    def _quads(self) -> GroupPattern:
        start = self.open("{")
        elements = self.elements(frozenset(["GRAPH"]), lambda: self.group_clause(self.template))
        return GroupPattern(start, self.close("}", "a triple, GRAPH or '}'"), elements)

    def _management(self, operation: UpdateOperation) -> None:
        operation.keyword = keyword = self.take().keyword
        self.accept("SILENT")
        if keyword == "LOAD":
            operation.graphs.append(self.iri())
            if self.accept("INTO"):
                self._graph(operation)
        elif keyword in ("ADD", "MOVE", "COPY"):
            self._graph_or_default(operation)
            self.expect("TO")
            self._graph_or_default(operation)
        elif keyword == "CREATE":
            self._graph(operation)
        elif not self.accept("DEFAULT", "NAMED", "ALL"):
            self._graph(operation, "GRAPH, DEFAULT, NAMED or ALL")

    def _graph(self, operation: UpdateOperation, wanted: str = "GRAPH") -> None:
        self.expect("GRAPH", wanted)
        operation.graphs.append(self.iri())

    def _graph_or_default(self, operation: UpdateOperation) -> None:
        if not self.accept("DEFAULT"):
            self.accept("GRAPH")
            operation.graphs.append(self.iri())
