"""Random queries on random graphs, against what pyoxigraph says of them and of their parts."""

import re
from itertools import combinations

from hypothesis import given, settings
from hypothesis import strategies as st
from support import NAMESPACE, store_of

import exemplar_sparql as es

FEWER = settings(max_examples=settings().max_examples // 2)
PREFIX = f"PREFIX : <{NAMESPACE}> "
NODES = st.sampled_from([":a", ":b", ":c"])
VARIABLES = st.sampled_from(["?x", "?y", "?z"])
FACTS = st.tuples(NODES, st.sampled_from([":p", ":q"]), NODES | st.sampled_from(["1", '"2"']))
GRAPHS = st.lists(FACTS, max_size=7).map(
    lambda facts: ":a :p :b . :c :q :c . " + " ".join(" ".join(fact) + " ." for fact in facts)
)
TRIPLES = st.tuples(VARIABLES | NODES, st.sampled_from([":p", ":q"]), VARIABLES | NODES).map(
    " ".join
)
ELEMENTS = st.recursive(
    st.one_of(
        TRIPLES.map("{} .".format),
        st.builds(
            "{} {} {} .".format,
            VARIABLES,
            st.sampled_from([":pp", "^:p", ":p/:q", ":q+", ":p|:q", "a", ":p 1 ; :q", ":q :a,"]),
            VARIABLES | st.sampled_from([":a", "2", "[ :p ?y ]", "[]"]),
        ),
        st.builds(
            "FILTER({} {})".format, VARIABLES, st.sampled_from(["> 1", '= "1"', "!= :a", "< ?y"])
        ),
        VARIABLES.map("VALUES {} {{ :a :dd }}".format),
    ),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            [
                "{{ {} {} }}",
                "{{ {} }} UNION {{ {} }}",
                "{} OPTIONAL {{ {} }}",
                "{} MINUS {{ {} }}",
                "{} FILTER NOT EXISTS {{ {} }}",
                "{} GRAPH ?g {{ {} }}",
                "{} {{ SELECT ?x {{ {} }} }}",
            ]
        ),
        inner,
        inner,
    ),
    max_leaves=4,
)


def row_count(store, text):
    return len(list(store.query(text)))


@FEWER
@given(data=GRAPHS, first=TRIPLES, rest=ELEMENTS)
def test_what_is_said_of_a_query_and_its_repairs_is_true(engine, data, first, rest):
    store, text = store_of(data), f"{PREFIX} SELECT ?x {{ {first} . {rest} }}"
    diagnosis = es.open(store).diagnose(text, 3, engine=engine)
    claimed = re.match(r"The query has (\d+) answer", diagnosis.causes[0])
    assert (int(claimed[1]) if claimed else 0) == row_count(store, text)
    assert "_hidden" not in str(diagnosis)
    for repair in diagnosis.repairs:
        assert repair.count == row_count(store, repair.sparql) > 0


@given(data=GRAPHS, triples=st.lists(TRIPLES, min_size=1, max_size=5, unique=True))
def test_each_cause_names_triples_that_fail_and_none_to_spare(engine, data, triples):
    store = store_of(data)

    def holds(some):
        return bool(store.query(f"{PREFIX} ASK {{ {' . '.join(some)} }}"))

    text = f"{PREFIX} ASK {{ {' . '.join(triples)} }}"
    causes = es.open(store).diagnose(text, 0, engine=engine).causes
    named = [[triple for triple in triples if triple in cause] for cause in causes]
    if holds(triples):
        assert named == [[]]
        return
    for failing in named:
        assert not holds(failing)
        assert all(map(holds, combinations(failing, len(failing) - 1)))
    assert holds(set(triples).difference(*named))
