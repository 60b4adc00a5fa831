"""Says why a query returns nothing, or less than was meant, and mends it. The method is our own.

A query is read as lists of *conditions*. A *failure* is a set of them that cannot be met together,
and has none to spare. In `{ ?x a :Person . :Stanford :educatedAt ?x }` the second triple fails by
itself. Each kind of *slip* looks at a failure and proposes *changes* to the user's text, here to
reverse that triple. Changes are tried cheapest first, and combined, until the query has rows.

The modules, in the order in which to read them:

    report                what the caller gets
    reading, conditions   one version of the text, and its conditions
    probe                 what we ask the graph
    failures, causes      the smallest sets that fail, and the same in plain words
    changes, rewriting    what a change costs, and how one is made to a triple or a clause
    slips/                one module for each kind of slip
    faults, search        all that is wrong with one version, and the search over versions
"""

from .report import Diagnosis, Repair

__all__ = ["Diagnosis", "Repair"]
