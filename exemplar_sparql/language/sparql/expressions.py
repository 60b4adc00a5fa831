"""The rules for expressions."""

from ...model.errors import plural
from .keywords import AGGREGATES, FUNCTIONS
from .tree import (
    AggregateCall,
    Bracketed,
    ExistsTest,
    Expression,
    FunctionCall,
    GroupPattern,
    InfixChain,
    InfixComparison,
    InList,
    PrefixOperation,
)
from .triples import CONSTANTS, IRIS, TripleRules

CALL_STARTS = frozenset([*FUNCTIONS, *AGGREGATES, *IRIS, "EXISTS", "NOT"])
_COMPARING = 3
_PRECEDENCE = {"||": 1, "&&": 2, "+": 4, "-": 4, "*": 5, "/": 5}
_PRECEDENCE |= dict.fromkeys(["=", "!=", "<", ">", "<=", ">=", "IN", "NOT"], _COMPARING)


class ExpressionRules(TripleRules):
    def group(self) -> GroupPattern:
        """For EXISTS. The rules for patterns, which build on these, supply it."""
        raise NotImplementedError

    def expression(self, above: int = 0) -> Expression:
        """An expression whose operators all have a precedence above the given one."""
        left = self._operand()
        while (level := self._precedence()) > above:
            if level == _COMPARING:
                left = self._comparison(left)
                if self._precedence() == _COMPARING:
                    self.fail("comparisons cannot be chained. Join them with &&.")
                continue
            chain = InfixChain(left.start, left.end, [left], [])
            while self._precedence() == level:
                chain.operators.append(self.take())
                chain.operands.append(self.expression(level))
            chain.end = self.end
            left = chain
        return left

    def _precedence(self) -> int:
        """That of the next token, or 0. After an operand, a sign or a `<` begins an operator."""
        text = self.tokens[self.place].text
        if self.symbol in ("iri", "<<", "<<("):
            self.split(2 if text.startswith("<=") else 1)
        elif self.symbol == "number" and text[0] in "+-":
            self.split(1)
        return _PRECEDENCE.get(self.symbol, 0)

    def _comparison(self, left: Expression) -> Expression:
        if self.symbol not in ("IN", "NOT"):
            operator, right = self.take(), self.expression(_COMPARING)
            return InfixComparison(left.start, right.end, left, operator, right)
        is_negated = bool(self.accept("NOT"))
        self.expect("IN")
        options = self._arguments()
        return InList(left.start, self.end, left, is_negated, options)

    def _operand(self) -> Expression:
        operators = []
        while self.symbol in ("!", "+", "-"):
            operators.append(self.take())
        symbol = self.symbol
        operand: Expression
        if symbol == "var":
            operand = self.take()
        elif symbol == "(":
            operand = self.bracketed()
        elif symbol == "<<(":
            operand = self.quoted_triple()
        elif symbol in CONSTANTS and not (symbol in IRIS and self.symbols[self.place + 1] == "("):
            operand = self.constant()
        elif symbol in CALL_STARTS:
            operand = self.call()
        else:
            self._refuse_unknown_function()
            self.expected("a variable", "a value", "a function", "'('")
        if operators:
            return PrefixOperation(operators[0].start, operand.end, operators, operand)
        return operand

    def _refuse_unknown_function(self) -> None:
        if self.symbol == "word" and self.symbols[self.place + 1] == "(":
            self.fail(f"SPARQL has no function {self.tokens[self.place].text[:40]}.")

    def bracketed(self) -> Bracketed:
        start, inner = self.open("("), self.expression()
        return Bracketed(start, self.close(")", "an operator or ')'"), inner)

    def constraint(self) -> Expression:
        if self.symbol in CALL_STARTS:
            return self.call()
        if self.symbol != "(":
            self._refuse_unknown_function()
            self.expected("a condition in parentheses")
        return self.bracketed()

    def call(self) -> Expression:
        start, place, symbol = self.start, self.place, self.symbol
        if symbol in ("NOT", "EXISTS"):
            is_negated = bool(self.accept("NOT"))
            self.expect("EXISTS")
            group = self.group()
            return ExistsTest(start, group.end, is_negated, group)
        if symbol in AGGREGATES or self.symbols[place + 1 : place + 3] == ["(", "DISTINCT"]:
            return self._aggregate()
        function, arguments = self.take(), self._arguments()
        least, most = FUNCTIONS.get(symbol, (0, None))
        if most is not None and not least <= len(arguments) <= most:
            wanted = plural(most, "argument") if least == most else f"{least} or {most} arguments"
            self.fail(f"{symbol} takes {wanted}, not {len(arguments)}.", place)
        if symbol == "BOUND" and getattr(arguments[0], "type", "") != "VAR":
            self.fail("BOUND takes a variable.", place)
        return FunctionCall(start, self.end, function, arguments)

    def _arguments(self) -> list[Expression]:
        self.open("(")
        arguments = [] if self.symbol == ")" else [self.expression()]
        while self.accept(","):
            arguments.append(self.expression())
        self.close(")", "',' or ')'")
        return arguments

    def _aggregate(self) -> AggregateCall:
        function = self.take()
        self.open("(")
        is_distinct = bool(self.accept("DISTINCT"))
        counts_rows = function.keyword == "COUNT" and self.accept("*")
        argument = None if counts_rows else self.expression()
        separator = None
        if function.keyword == "GROUP_CONCAT" and self.accept(";"):
            self.expect("SEPARATOR")
            self.expect("=")
            separator = self.expect("string", "a string")
        end = self.close(")")
        return AggregateCall(function.start, end, function, is_distinct, argument, separator)
