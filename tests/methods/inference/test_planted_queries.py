"""A query of each kind in the language is recovered from some of its rows."""

import random
from functools import cache

import pytest
from inference_oracle import Data

PEOPLE, FIRMS, TOWNS = 240, 60, 36


@cache
def world():
    """People, firms and places with independent random facts, so that coincidences abound."""
    draw = random.Random(5)
    pick = draw.randrange
    facts = [":within a owl:TransitiveProperty ."]
    facts += [f":Role{n} rdfs:subClassOf :Role{(n - 1) // 3} ." for n in range(1, 13)]
    facts += [f":unit{n} :within :unit{(n - 1) // 3} ." for n in range(1, 40)]
    facts += [f":town{n} :country :land{n % 6} ." for n in range(TOWNS)]
    for n in range(FIRMS):
        facts.append(
            f":firm{n} :seat :town{pick(TOWNS)} ; :trade :trade{pick(2)} ; :form :form{pick(2)} ."
        )
    for n in range(PEOPLE):
        own = [f"a :Role{pick(13)}", f":likes :colour{pick(6)}", f":memberOf :unit{pick(40)}"]
        own += [
            f":worksAt :firm{pick(FIRMS)}",
            f":bornIn :town{pick(TOWNS)}",
            f":height {150 + pick(50)}",
        ]
        own += [f':joined "{1980 + pick(40)}-0{1 + pick(9)}-15"^^xsd:date']
        own += [f":owns :firm{pick(FIRMS)}" for _ in range(pick(3))]
        own += [f":wrote :book{n}_{book}" for book in range(draw.choice([0, 1, 1, 2, 2, 3, 4, 5]))]
        own += [f':motto "motto {n}"@{language}' for language in ("en", "de", "fr")]
        own += [f":page <http://{site}.example/{n}>" for site in ("one", "two", "three")]
        own += [f':code "c{n}"^^:{scheme}' for scheme in ("old", "new", "local")]
        own += [f":prize :prize{pick(20)}"] if pick(5) == 0 else []
        own += [f":car :car{n}"] if pick(2) else []
        own += (
            [own[3].replace("worksAt", "praises")]
            if pick(4) == 0
            else [f":praises :firm{pick(FIRMS)}"]
        )
        facts.append(f":person{n} {' ; '.join(own)} .")
    return Data("\n".join(facts))


PLANTED = {
    "one step": ("?x", "?x :likes :colour1"),
    "one step back": ("?x", "[] :prize ?x"),
    "two steps": ("?x", "?x :bornIn/:country :land2"),
    "three steps": ("?x", "?x :worksAt/:seat/:country :land3"),
    "a path to anything": ("?x", "?x :prize []"),
    "three conditions": ("?x", "?x :car [] ; :worksAt/:trade :trade0 ; :praises/:form :form1"),
    "conditions on the way": ("?x", "?x :owns [ :trade :trade0 ; :form :form1 ]"),
    "a class with all below it": ("?x", "?x a/rdfs:subClassOf* :Role2"),
    "a transitive path": ("?x", "?x :within+ :unit2"),
    "a step and a transitive path": ("?x", "?x :memberOf/:within* :unit2"),
    "a least number": ("?x", "?x :height ?h FILTER(?h >= 190)"),
    "a range of numbers": ("?x", "?x :height ?h FILTER(?h >= 170 && ?h <= 180)"),
    "a range of dates": ("?x", "?x :joined ?d FILTER(YEAR(?d) >= 1990 && YEAR(?d) < 2000)"),
    "a range on a column": ("?x ?h", "?x :height ?h FILTER(?h <= 160)"),
    "at least n": ("?x", "{ SELECT ?x { ?x :wrote ?b } GROUP BY ?x HAVING(COUNT(?b) >= 4) }"),
    "a namespace": ("?x ?p", '?x :page ?p FILTER(STRSTARTS(STR(?p), "http://two."))'),
    "a language": ("?x ?m", '?x :motto ?m FILTER(LANG(?m) = "de")'),
    "a datatype": ("?x ?c", "?x :code ?c FILTER(DATATYPE(?c) = :new)"),
    "a further link": ("?x ?f", "?x :worksAt ?f ; :praises ?f"),
    "a condition on a hidden node": ("?x ?t", "?x :worksAt [ :seat ?t ; :trade :trade1 ]"),
    "an absent step": ("?x", "?x :likes :colour1 FILTER NOT EXISTS { ?x :car [] }"),
    "an absent value": ("?x ?f", "?x :worksAt ?f FILTER NOT EXISTS { ?x :likes :colour0 }"),
    "an absent link": ("?x ?f", "?x :worksAt ?f FILTER NOT EXISTS { ?x :praises ?f }"),
    "a choice of values": ("?x", "VALUES ?c { :colour1 :colour4 } ?x :likes ?c"),
    "a choice of paths": ("?x", "{ ?x :likes :colour1 } UNION { ?x :prize [] }"),
    "an optional column": ("?x ?f ?c", "?x :worksAt ?f OPTIONAL { ?x :car ?c }"),
    "an optional column and a condition": ("?x ?c", "?x :likes :colour2 OPTIONAL { ?x :car ?c }"),
    "columns of one hidden node": ("?h ?d ?f", "[] :height ?h ; :joined ?d ; :worksAt ?f"),
}
# These leave out too little for a sample of their rows to show it.
SIBLINGS = {
    "an absent value": "?x :worksAt ?f",
    "an absent link": "?x :worksAt ?f",
}


@pytest.mark.parametrize("kind", PLANTED)
def test_a_planted_query_is_recovered_from_some_of_its_rows(engine, kind):
    data, draw = world(), random.Random(1)
    columns, where = PLANTED[kind]
    meant = data.select(columns, where)
    examples = draw.sample(meant, min(len(meant) * 3 // 4, 30))
    others = [row for row in data.select(columns, SIBLINGS.get(kind, where)) if row not in meant]
    unlike = draw.sample(others, min(len(others), 8))
    found = data.kg.infer(*examples, unlike=unlike, engine=engine)
    assert data.checked(found, examples, unlike) == set(meant), found.sparql


@pytest.mark.parametrize("kind", PLANTED)
def test_a_planted_query_is_recovered_from_all_its_rows(kind):
    data = world()
    meant = data.select(*PLANTED[kind])
    found = data.kg.infer(*meant, exhaustive=True)
    assert data.rows(found.sparql) == set(meant), found.sparql
    assert (found.count, found.confidence) == (len(meant), 1)


def chains(length):
    """Twelve chains whose steps alternate in direction, each with a hub beside every node."""
    facts = []
    for chain in range(12):
        nodes = [f"_:c{chain}_{n}" if n % 3 == 1 else f":c{chain}_{n}" for n in range(length + 1)]
        nodes[-1] = f":end{chain}"
        for n in range(length):
            one, other = nodes[n : n + 2][:: 1 if n % 2 else -1]
            facts.append(f"{one} :p{n} {other} . {nodes[n]} a :Thing .")
        facts.append(f":end{chain} a :Thing .")
    return Data(" ".join(facts))


@pytest.mark.parametrize("length", [6, 7, 8])
@pytest.mark.parametrize("count", [1, 3])
def test_columns_may_be_eight_steps_apart(engine, length, count):
    examples = [(f":c{n}_0", f":end{n}") for n in range(count)]
    assert chains(length).inferred(*examples, engine=engine) == {
        f"c{n}_0 end{n}" for n in range(12)
    }


def test_a_row_may_have_twelve_cells(engine):
    data = Data(" ".join(f":r{r} :p{c} :v{r}_{c} ." for r in range(8) for c in range(12)))
    rows = [[f"v{r}_{c}" for c in range(12)] for r in range(8)]
    examples = [[f":{cell}" for cell in row] for row in rows[:2]]
    assert data.inferred(*examples, engine=engine) == set(map(" ".join, rows))


def test_columns_differ_unless_an_example_repeats_a_cell(engine):
    pairs = ["a b", "c d", "e e", "f g", "h h", "i j"]
    data = Data(" ".join(":{} :votedFor :{} .".format(*pair.split()) for pair in pairs))
    assert data.inferred((":a", ":b"), (":c", ":d"), engine=engine) == set(pairs) - {"e e", "h h"}
    assert data.inferred((":a", ":b"), (":e", ":e"), engine=engine) == set(pairs)


@pytest.mark.parametrize("datatypes", ["decimal", "double", "float", "decimal double"])
@pytest.mark.parametrize(("low", "high"), [(1, 3), (3, 7), (7, 11)])
def test_a_bound_admits_its_own_value_in_each_datatype(datatypes, low, high):
    things = {
        f"{kind}{n}_{copy}": (kind, n)
        for kind in datatypes.split()
        for n in range(20)
        for copy in range(3)
    }
    data = Data(
        " ".join(f':{name} :size "{n / 10}"^^xsd:{kind} .' for name, (kind, n) in things.items())
    )
    meant = {name for name, (_, n) in things.items() if low <= n <= high}
    assert data.inferred(*(f":{name}" for name in sorted(meant)), exhaustive=True) == meant


def test_a_column_whose_only_link_is_optional_gets_its_rows_from_a_condition(engine):
    facts = [f":p{n} a :Person ." for n in range(12)] + [":firm :car :van ."]
    data = Data(" ".join(facts + [f":p{n} :car :car{n} ." for n in range(6)]))
    meant = {f"p{n} {f'car{n}' if n < 6 else '-'}" for n in range(12)}
    assert data.inferred((":p0", ":car0"), (":p1", ":car1"), (":p7", None), engine=engine) == meant
