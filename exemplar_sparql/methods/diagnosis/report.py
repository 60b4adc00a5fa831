"""What a diagnosis gives the caller."""

from dataclasses import dataclass, field

from ...model.errors import plural
from ...model.printing import for_console, printable


@dataclass(frozen=True)
class Repair:
    """A changed query that has answers.

    Attributes:
        sparql: Your own text, with only the changes made.
        count: The number of answers that it has.
        changes: Each change, in plain words.

    Example:
        >>> repair = kg.diagnose("SELECT ?who WHERE { ?who :foundedBy :Google }").repairs[0]
        >>> repair.changes, repair.count
        (['reverse ?who :foundedBy :Google'], 2)
    """

    sparql: str
    count: int
    changes: list[str]


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """What `KnowledgeGraph.diagnose` finds. It prints as a report.

    Attributes:
        causes: Why the query returns nothing, in plain words. For one that has answers, their
            number, and then any reason to doubt them.
        repairs: The least changes that mend it, best first.

    Example:
        >>> kg.diagnose("SELECT ?who WHERE { :Google :fundedBy ?who }").causes
        ['The data does not have the predicate :fundedBy.']
    """

    causes: list[str] = field(default_factory=list)
    repairs: list[Repair] = field(default_factory=list)

    def __repr__(self) -> str:
        lines = list(self.causes)
        for number, repair in enumerate(self.repairs, 1):
            changes = "; ".join(repair.changes)
            lines += ["", f"Repair {number}, {plural(repair.count, 'answer')}: {changes}"]
            lines += (
                [f"    {line}" for line in repair.sparql.strip().splitlines()]
                if number == 1
                else []
            )
        return for_console(printable("\n".join(lines), keep="\n\t"))
