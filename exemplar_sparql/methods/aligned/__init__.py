"""`WHERE { … } ALIGNED`: the best approximate answers to a query whose shape may be wrong.

The method is path alignment, from De Virgilio et al. 2015. docs/alignment.md has its exact
definition, and docs/papers.md says where that departs from the paper. The paper says "label" for
the IRI or literal on a node or an edge. Here that is a *term*.

The idea
--------
Split the query into directed paths. *Align* each with a path of the data, paying for every
difference: another node, another predicate, an inserted edge, an edge left out. Then combine one
alignment of each path, paying again wherever two paths that share a node in the query take
different terms for it. The sum is the answer's *distance*, which is 0 for an exact answer.

An alignment does not name a data path. It only says how one differs from the query ("an edge is
inserted after :foundedBy"). So a combination of alignments is an ordinary graph pattern, and an
engine finds all of its answers at once. This package lists those patterns, closest first, and
stops when the next one cannot enter the top k.

An example
----------
    data    :Sun :foundedBy :Khosla .  :Khosla :educatedAt :Stanford .  :Sun :basedIn :California .
    query   SELECT ?c { ?c :foundedBy :Stanford . ?c :basedIn :California } ALIGNED LIMIT 1

1. Split. There are two paths, and they share ?c.

       path 1   ?c :foundedBy :Stanford
       path 2   ?c :basedIn :California

2. Cluster. The alignments of each path are listed on demand, cheapest first. Path 2 has an exact
   one, at cost 0. Path 1 has none, and its list starts like this:

       1.5   ?c :foundedBy ?via . ?via (any) :Stanford       an edge is inserted
       2     ?c (not :foundedBy) :Stanford                   the predicate is mismatched
       2     ?c :foundedBy (not :Stanford)                   the node is mismatched

3. Combine. Take the first of each list. If both paths take one term for ?c, the distance is
   1.5 + 0. (With two terms they would not meet at all, and an answer must be connected.) The
   pattern of this combination is

       ?c :foundedBy ?via . ?via (any) :Stanford . ?c :basedIn :California

4. Match. The engine finds ?c = :Sun. Every combination that is left has a distance of at least 2,
   so the search ends. The answer says "inserted :educatedAt from :Khosla to :Stanford".

The words
---------
alignment     one way in which a data path may differ from a query path; it has a *cost*
segment       the part of an alignment from one query node that it keeps to the next
cluster       all alignments of one query path, cheapest first
equivalent    a term of the data that matches a term of the query at no cost
restatement   a declared inverse or a compound relation, by which the data states a query edge
carrier       a predicate that carries a meaning on, and so is preferred for an inserted edge
mismatched    of a query's constant or predicate: replaced by a term that is not equivalent
combination   one alignment for each path (*whole*) or for the first few (*partial*), with the
              choice of where they agree
copy          a query node as some of the paths bind it; paths that disagree have different copies
penalty       what orders the answers of one distance; it favours plausible differences
tier          the pair (distance, penalty); within a tier, the answers with heavier nodes come first
shown         of a variable: it is a column of the results. Their term ids make an *answer row*

The modules, in reading order
-----------------------------
model/costs.py    what each difference costs (outside this package)
paths.py          splits the query into paths, and orders them
equivalents.py    which terms match at no cost
restatements.py   the inverses and compound relations that may stand for an edge
alignments.py     what an alignment is
clusters.py       lists the alignments of one path
combinations.py   what a combination is
patterns.py       turns a combination into a pattern for the engine
carriers.py       which predicates make the best inserted edges
penalties.py      the penalties, and the terms that are preferred as a mismatch
preferences.py    splits a whole combination's pattern by penalty
best_first.py     the A* search over combinations: the heart of the method
pruning.py        drops the partial combinations that cannot give a further answer
bindings.py       the small tables of matches that pruning works with
dominance.py      one of its tests: whether a closer combination does all that this one can
ending.py         ends a search that has fewer answers than its LIMIT
presentation.py   turns a match into an answer with its edits, and into SPARQL
search.py         the entry point: runs the patterns on the engine, and ranks their matches
"""

from .search import AlignedSearch

__all__ = ["AlignedSearch"]
