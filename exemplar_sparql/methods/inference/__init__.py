"""Infers the query that some example rows stand for, and ranks further rows by it.

The method is our own. From (Jerry Yang, Yahoo!), (Larry Page, Google) and more such pairs it
finds the *frame* that links the columns, `?company :foundedBy ?person`, and then *conditions* that
the examples share, such as `?person :educatedAt :Stanford`. A frame with some conditions is a
*hypothesis*. Each is scored by how short it is and how few rows it has, so a condition stays only
if the examples are unlikely to share it by chance.

The modules, in the order in which to read them:

    priors                       how a hypothesis is scored
    steps, walks                 what a query may walk along, and walking from all examples at once
    frames, linking              what a frame is, and how the frames of the examples are found
    conditions                   the language of conditions
    discovery, ranges, proposing which conditions are worth testing
    matrix, refinement           testing them all, and combining them
    labelled, learning           the user's rows, and the rounds of the search
    posterior, outcome           from scores to the best query, its rivals and a question
    naming, writing              a hypothesis as SPARQL
    grammar, wording             and in plain words
    sampled                      the same from the rows that a large endpoint has sent
    result, search, explaining   what `infer` and `similar` give
    review                       the same for the page, where the query can be changed by hand
"""

from .result import Inference, infer
from .review import Review, review
from .search import EvidenceSearch

__all__ = ["EvidenceSearch", "Inference", "Review", "infer", "review"]
