"""One grammar for SPARQL 1.1 query and update, what pyoxigraph takes of 1.2, and our clauses.

It is a recursive descent that follows section 19.8 of the SPARQL 1.1 Query Language.

| Module | Its job |
|---|---|
| `parsing` | `parse` and `parse_update`: from text to a tree, or to a `ParseError` |
| `tree` | the nodes, each with its place in the text, and `walk` |
| `cursor`, `triples`, `expressions`, `queries`, `operations` | the rules, each on top of the last |
| `editing`, `mends` | changes to a text; the evident change that makes a text parse |
| `roles`, `variables` | what each term stands for; which variables are in scope |
| `restrictions` | the rules of SPARQL that are not in its grammar, in plain words |
| `effort` | what a tree may cost pyoxigraph, which cannot be stopped |
"""
