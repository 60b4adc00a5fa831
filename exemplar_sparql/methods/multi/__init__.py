"""Several partial examples at once: multi-exemplar queries (Lissandrini et al. 2018).

The user gives pieces of what they want, but not how the pieces fit together. An answer is one
match of each example, such that the matches are connected through shared nodes. Any node of one
match may be the one that it shares with another, so this is no join on fixed columns. An answer's
score is the mean weight of its distinct nodes.

    SELECT * LIKE { ?person :worksAt ?employer } AND { ?thing :basedIn ?city }

    matches of example 1     matches of example 2     answers            joined at
    Ann :worksAt Acme        Acme :basedIn Oslo       Ann, Acme, Oslo    Acme
    Bob :worksAt Bolt        Bolt :basedIn Rome       Bob, Bolt, Rome    Bolt
                             Bob  :basedIn Bern       Bob, Bolt, Bern    Bob
                             Cog  :basedIn Lima

A search has four stages:

1. Choose a pattern for each example. `OR` and `WITHIN n EDITS` give several choices, and stages 2
   and 3 run for each.
2. Match each pattern by itself. The naive algorithm lists all matches. The fast one, the default,
   looks only where the examples can meet, and so need not list `Cog :basedIn Lima`.
3. Join the matches, one example at a time. A hub can give billions of combinations, so with a
   `LIMIT` a partial answer is dropped once a bound shows that it cannot reach the top k.
4. Drop repeats and the examples themselves, rank the rest, and present them.

The words that the modules share:

    example         one `{ ... }` of the query, required or optional (the paper's "sample")
    variant         the pattern that is matched for an example: itself, or itself with some edits
    match           a binding of one variant's variables
    junction        a node that two matches share. Literals and classes do not count.
    partial answer  connected matches of some of the examples
    combination     connected matches of all required examples, and of the optional ones that fit
    answer          a combination that is left after stage 4
    step            a predicate with a direction (where the paper has "edge label")

The modules, in reading order:

    search          the entry point, which runs the four stages
    variants        stage 1
    matches         the matches of one variant, as arrays
    joining         stage 3: builds each combination exactly once
    postings        the index from a node to its matches, which the joining looks things up in
    combinations    what the joining found, as rows over the query's variables
    naive           mQ-Naive: stages 2 and 3 at their simplest
    junctions       matches an example only where it can meet the others
    fast            our default: stages 2 and 3 with that
    bounds          the best that a partial answer can still become
    top_k           `fast` with the bounds, for a query with a `LIMIT`
    regions         mQ-Fast+: mQ-Naive within the regions of the graph that may hold an answer
    identity        stage 4: when two combinations are one answer
    originals       stage 4: which combinations are the examples themselves
    presentation    stage 4: an answer's triples and notes, and the SPARQL for the results
"""

from .search import MultiSearch

__all__ = ["MultiSearch"]
