"""Searches a large endpoint in a few requests: it finds the candidates, and we rank them here.

Every method has the same plan, which is our own.

1. The endpoint says which *facts* the examples have, such as `:educatedAt :Stanford`.
2. It finds some matches, above all those that share such facts. Each request is a batch of small
   questions, each with a LIMIT (`index/live/batches.py`).
3. Their triples make an *excerpt*, a small local graph, on which the method runs as on any other.

An excerpt has only true triples, so its answers are answers of the endpoint. But a triple that it
lacks may yet be true, and what is rare in it may be common. So whatever rests on an absence or on a
count is put to the endpoint, and the results say how many candidates were looked at.

The modules, in reading order:

    search       which searches are sampled, and what they may spend
    facts        the facts of the examples, and the nodes that share most of them
    variants     the patterns that stand for a query, closest first
    matches      fetches some matches of those, and joins several examples
    weights      has the endpoint weigh the best nodes, as RANK BY defines it
    patterns     the plan for LIKE and WHERE
    linking      finds the frames that link the cells of example rows
    conditions   chooses the conditions to test on their rows
    writing      frames and conditions as SPARQL
    rows         the plan for `similar` and `infer`
"""

from .search import explain, infer, is_sampled, results, sparing

__all__ = ["explain", "infer", "is_sampled", "results", "sparing"]
