"""WHERE { … } ALIGNED."""

from contextlib import nullcontext
from dataclasses import replace
from unittest import mock

import pytest
from alignment_oracle import COSTS, expected
from hypothesis import assume, given
from hypothesis import strategies as st
from strategies import braces, graphs, questions
from support import bounds_forced, graph_of, iri, names, store_of

import exemplar_sparql as es
from exemplar_sparql.methods.aligned.clusters import PathCluster
from exemplar_sparql.methods.aligned.equivalents import EquivalentTerms
from exemplar_sparql.methods.aligned.paths import split_into_paths
from exemplar_sparql.methods.aligned.restatements import Restatements
from exemplar_sparql.model.costs import AlignmentCosts
from exemplar_sparql.model.options import Options

pytestmark = pytest.mark.filterwarnings("ignore:.*is not in the data")

# The data graph and the first query of the paper's Figure 1.
GOVTRACK = """
:CarlaBunes :sponsor :A0056 . :A0056 :aTo :B1432 . :B1432 :subject "Health Care" .
:JeffRyser :sponsor :A1589, :B0045 ; :gender "Male" .
:A1589 :aTo :B0532 . :B0532 :subject "Health Care" .
:KeithFarmer :sponsor :A1232 ; :gender "Male" .
:A1232 :aTo :B0045 . :B0045 :subject "Health Care" .
:JohnMcRie :sponsor :A0772, :A1232 ; :gender "Male" . :A0772 :aTo :B0045 .
:PierceDickes :sponsor :A0467, :B1432 ; :gender "Male" . :A0467 :aTo :B0532 .
:PeterTraves :sponsor :B0532 . :AliceNimber :sponsor :B1432 .
"""
FIRST_PATH = ':CarlaBunes :sponsor ?v1 . ?v1 :aTo ?v2 . ?v2 :subject "Health Care"'
FIRST_QUERY = f'{FIRST_PATH} . ?v3 :sponsor ?v2 ; :gender "Male"'
# The one cost in which our defaults depart from the paper's.
PAPER = {"known_node_mismatch": 1}


def text_of(question, limit):
    keep = "KEEP " + " ".join(map(str, question.keep)) if question.keep else ""
    selection = " ".join(map(str, question.select)) if question.select else "*"
    where = braces(question.edges, question.conditions)
    return f"SELECT {selection} WHERE {where} {keep} ALIGNED RANK BY degree LIMIT {limit}"


def aligned(kg, where, select="*", after="", **options):
    return kg.query(f"SELECT {select} WHERE {{ {where} }} {after} ALIGNED", **options)


def edits(answer):
    return list(map(str, answer.edits))


def bindings_too_many_to_join():
    """Makes the search ask the engine where it would join tables of bindings.

    No option does that, and a graph with enough matches would be too large for the oracle.
    """
    return mock.patch("exemplar_sparql.methods.aligned.bindings._MOST_BINDINGS", 1)


@given(
    graph=graphs(6),
    question=questions(edits=(1,), most=3),
    limit=st.sampled_from([1, 3, 8, 25]),
    costs=st.sampled_from(
        [{}, {}, PAPER, {"step_left_out": 1, "conformity": 0.25, "max_insertions": 1}]
    ),
    has_synonyms=st.booleans(),
    joins_bindings=st.booleans(),
)
def test_the_top_k_follows_the_definition(
    engine, graph, question, limit, costs, has_synonyms, joins_bindings
):
    synonyms = [(iri("a"), iri("b")), (iri("p"), iri("r"))] if has_synonyms else []
    equivalent_pairs = [*synonyms, (iri("C"), iri("c"))]  # the last two have one stem

    def is_equivalent(one, other):
        return one == other or (one, other) in equivalent_pairs or (other, one) in equivalent_pairs

    options = {"engine": engine, "costs": costs, "synonyms": synonyms}
    with nullcontext() if joins_bindings else bindings_too_many_to_join():
        check_against_the_oracle(graph, question, limit, is_equivalent, options)


def check_against_the_oracle(graph, question, limit, is_equivalent, options):
    rows = expected(graph, question, COSTS | options["costs"], is_equivalent)
    assume(rows is not None)
    kg = graph_of(graph)
    text = text_of(question, limit)
    with bounds_forced():
        results = kg.query(text, **options)

    distances = sorted(distance for distance, _ in rows.values())
    assert [answer.distance for answer in results] == distances[:limit]
    assert len({tuple(answer) for answer in results}) == len(results)
    assert kg.count(text, **options) == len(results)
    found = {tuple(row) for sparql in results.sparql for row in store_of(graph).query(sparql)}
    for answer in results:
        distance, scores = rows[tuple(answer)]
        assert answer.distance == distance and pytest.approx(answer.score) in list(scores)
        assert tuple(answer) in found and all(tuple(triple) in graph for triple in answer.triples)
        assert answer.edits or not answer.distance


RDF = "PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> "
# Ways to state that {s} has {p} {o}, each with the words for it. {t} is some other node.
RESTATEMENTS = {
    "{o} :r {s} . :r owl:inverseOf {p} .": ":r from :b to :a, the inverse of :p",
    "{o} {p} {s} . {p} a owl:SymmetricProperty .": ":p from :b to :a, the inverse of :p",
    "{s} rdfs:subClassOf [ owl:onProperty {p} ; owl:someValuesFrom {o} ] .": "an OWL restriction",
    "{s} a [ owl:onProperty {p} ; owl:hasValue {o} ] .": "an OWL restriction",
    "{o} a [ owl:onProperty :r ; owl:hasValue {s} ] . {p} owl:inverseOf :r .": "inverse of :p, thr",
    "{s} rdfs:subClassOf [ owl:intersectionOf ({t} [ owl:onProperty {p} ; owl:hasValue {o} ]) "
    "] .": ("an OWL restriction"),
    "[] rdf:subject {s} ; rdf:predicate {p} ; rdf:object {o} .": "a reified statement",
    "{s} {p} ({t} {t} {o}) .": ":p from :a to :b, through a list",
    "{s} {p} [ rdf:_1 {t} ; rdf:_2 {o} ] .": "a container",
}


@st.composite
def modelled_graphs(draw):
    node = st.sampled_from([":a", ":b", ":d"])
    text = RDF
    for form in draw(st.lists(st.sampled_from(list(RESTATEMENTS)), min_size=1, max_size=2)):
        predicate = draw(st.sampled_from([":p", ":p", ":q"]))
        text += form.format(s=draw(node), p=predicate, o=draw(node), t=draw(node))
    return draw(graphs(3)) | {tuple(quad.triple) for quad in store_of(text)}


@given(
    graph=modelled_graphs(),
    question=questions(edits=(1,), most=2),
    limit=st.sampled_from([3, 25]),
    costs=st.sampled_from([{}, {"max_insertions": 1}]),
)
def test_inverses_and_compound_relations_follow_the_definition(
    engine, graph, question, limit, costs
):
    def is_equivalent(one, other):
        return one == other or {one, other} == {iri("C"), iri("c")}

    options = {"engine": engine, "costs": costs}
    check_against_the_oracle(graph, question, limit, is_equivalent, options)


@pytest.mark.parametrize(("form", "words"), RESTATEMENTS.items())
def test_a_restatement_costs_one_inserted_step(engine, form, words):
    data = RDF + form.format(s=":a", p=":p", o=":b", t=":d")
    results = aligned(graph_of(data), "?x :p :b", after="KEEP :b", engine=engine)
    assert (names(results)[0], results[0].distance) == ("a", 1.5)
    (edit,) = edits(results[0])
    assert words in edit
    assert names(store_of(data).query(results.sparql[0])) == ["a"]
    none_inserted = aligned(graph_of(data), "?x :p :b", engine=engine, costs={"max_insertions": 0})
    assert all(answer.distance >= 2 for answer in none_inserted)


def test_the_query_for_a_list_finds_items_at_any_position(engine):
    data = ":a :p (:b :d :e :f) ."
    results = aligned(graph_of(data), ":a :p ?x", after="KEEP :a", engine=engine)
    (general,) = [sparql for sparql in results.sparql if "*" in sparql]
    assert sorted(names(store_of(data).query(general))) == ["b", "d", "e", "f"]
    assert names(answer for answer in results if answer.distance == 1.5).count("f") == 1


def test_a_list_that_is_a_cycle_ends(engine):
    kg = graph_of(RDF + ":a :p :l . :l rdf:first :b ; rdf:rest :l, :m . :m rdf:rest :l .")
    results = aligned(kg, "?x :p :b", engine=engine)
    assert results.complete and (names(results)[0], results[0].distance) == ("a", 1.5)


@pytest.mark.parametrize(
    ("carrying", "other"),
    [
        (":town :in :land .", ":far :to :land, :u, :v ."),
        (":town :in :land .", ":far :to :land . :land :to :far ."),
        (":town :in :land, :u, :v . :in a owl:TransitiveProperty .", ":far :to :land, :u, :v ."),
        (":town rdfs:subClassOf :land, :u, :v .", ":far :to :land . :to a owl:SymmetricProperty ."),
    ],
)
def test_an_inserted_step_that_carries_the_meaning_on_comes_first(engine, carrying, other):
    kg = graph_of(f":a :born :town . :b :born :far ; :busy 1, 2, 3, 4, 5, 6 . {carrying} {other}")
    results = aligned(kg, "?x :born :land", engine=engine)[:2]
    assert (names(results), [answer.distance for answer in results]) == (["a", "b"], [1.5, 1.5])


def test_an_answer_near_a_constant_that_is_left_out_comes_first(engine):
    kg = graph_of(":a a :Work ; :event [ :by :Ann ] . :b a :Work ; :busy 1, 2, 3, 4 .")
    results = aligned(kg, "?x a :Work ; :creator :Ann", engine=engine)[:2]
    assert (names(results), [answer.distance for answer in results]) == (["a", "b"], [3, 3])


@given(graph=graphs(8), question=questions(edits=(1,), most=3), limit=st.integers(1, 6))
def test_the_top_k_is_the_head_of_a_longer_ranking(engine, graph, question, limit):
    kg = graph_of(graph)
    with bounds_forced():
        top = kg.query(text_of(question, limit), engine=engine)
    assert list(top) == kg.query(text_of(question, 15), engine="index")[:limit]


@given(graph=graphs(), question=questions(edits=(1,)))
def test_exact_answers_come_first(engine, graph, question):
    question = replace(question, form="WHERE", keep=(), edits=0)
    kg = graph_of(graph)
    exact = {tuple(answer): answer.score for answer in kg.query(question.text + " RANK BY degree")}
    assume(exact)
    first = kg.query(text_of(question, len(exact)), engine=engine)
    assert {tuple(answer): answer.score for answer in first} == exact
    assert all(answer.distance == 0 and not answer.edits for answer in first)


def test_the_papers_alignments_cost_what_it_says(engine):
    kg = graph_of(GOVTRACK)
    first = aligned(kg, FIRST_PATH, costs=PAPER, engine=engine)
    distances = dict(zip(names(first), (answer.distance for answer in first), strict=True))
    assert (distances["A0056 B1432"], distances["A1589 B0532"]) == (0, 1)
    second = aligned(
        kg, '?v3 :sponsor ?v2 . ?v2 :subject "Health Care"', costs=PAPER, engine=engine
    )
    assert second[names(second).index("CarlaBunes B1432")].distance == 1.5


def test_the_papers_best_answer_is_made_of_p1_p10_and_p20(engine):
    results = aligned(graph_of(GOVTRACK), FIRST_QUERY, costs=PAPER, engine=engine)
    paths = """:CarlaBunes :sponsor :A0056 . :A0056 :aTo :B1432 . :B1432 :subject "Health Care" .
        :PierceDickes :sponsor :B1432 ; :gender "Male" ."""
    assert set(results[0].triples) == {quad.triple for quad in store_of(paths)}
    assert (results[0].distance, len(results), results.complete) == (0, 25, True)
    assert results[1].distance > 0


@pytest.mark.parametrize("select", ["?v1", "?v2", "?v3", "?v1 ?v3"])
def test_a_graph_with_fewer_answers_than_the_limit_is_searched_to_the_end(select):
    assert aligned(graph_of(GOVTRACK), FIRST_QUERY, select).complete


def test_a_star_with_few_answers_ends_once_its_kept_path_has_no_new_row(kg):
    star = "?f :directedBy ?d ; :genre :Science_Fiction ; a :Film ; :releaseYear ?y . ?d :bornIn ?x"
    results = aligned(kg, star, "?f", "KEEP :Science_Fiction")
    reaching = kg.query("SELECT DISTINCT ?f { ?f !:none/(!:none)?/(!:none)? :Science_Fiction }")
    assert results.complete and sorted(names(results)) == sorted(names(reaching))


TREE = ":a :p :b . :b :q :c . :c :r :d . :a :s :e . :b :t :f . :x :p :b . :c :u :g ."
FOUR_PATHS = "?a :p ?b . ?b :q ?c . ?c :r ?d . ?a :s ?e . ?b :t ?f . ?c :u ?g"


def test_a_search_is_complete_once_it_has_every_row_that_its_filters_allow(engine):
    results = aligned(graph_of(TREE), f"{FOUR_PATHS} FILTER(?a IN (:a, :x))", "?a", engine=engine)
    assert results.complete and names(results) == ["a", "x"]


def test_a_search_that_finds_nothing_more_gives_up_before_its_time_out_and_says_so():
    with pytest.warns(es.ExemplarWarning, match="no further answer at a distance below"):
        results = aligned(graph_of(TREE), FOUR_PATHS, "?a")
    assert not results.complete and names(results)[:2] == ["a", "x"]


def test_a_match_that_a_closer_one_can_stand_for_is_not_grown():
    """Without that, this search has a longer run with no new answer than this patience allows."""
    with mock.patch("exemplar_sparql.methods.aligned.ending._PATIENCE", 15_000):
        results = aligned(graph_of(TREE), "?a :p ?b . ?b :q ?c . ?a :s ?e . ?b :t ?f", "?a")
    assert results.complete and len(results) == 4


def test_the_path_index_keeps_steps_that_never_follow_each_other_out_of_a_cluster():
    def has_exact_alignment(data, where):
        workspace = graph_of(data)._workspace
        query = workspace.parser.query(f"SELECT * WHERE {{ {where} }} ALIGNED")
        search = workspace.search(query, Options())
        equivalents = EquivalentTerms(search)
        (path,) = split_into_paths(query.pattern)
        restatements = Restatements(search, equivalents)
        costs = AlignmentCosts.of(None)
        cluster = PathCluster(search, path, equivalents, restatements, costs)
        return cluster.at(0).cost == 0

    data = ":a :p :b . :b :q :c . :d :p :e . :f :q :g ."
    assert has_exact_alignment(data, "?x :p ?y . ?y :q ?z")
    assert has_exact_alignment(data, ":a :p ?y . ?y :q ?z")
    assert has_exact_alignment(data, "?x :p ?y . ?y :q :c")
    assert not has_exact_alignment(data, "?x :q ?y . ?y :p ?z")
    assert not has_exact_alignment(data, ":d :p ?y . ?y :q ?z")
    assert not has_exact_alignment(data, "?x :p ?y . ?y :q :g")


def test_the_example_of_the_packages_tour(engine):
    kg = graph_of(""":Sun :foundedBy :Khosla . :Khosla :educatedAt :Stanford .
        :Sun :basedIn :California .""")
    best = aligned(kg, "?c :foundedBy :Stanford . ?c :basedIn :California", engine=engine)[0]
    assert (names([best]), best.distance) == (["Sun"], 1.5)
    assert edits(best) == ['inserted "educated at" from :Khosla to :Stanford']


def test_each_kind_of_difference_is_told_in_words(engine):
    kg = graph_of(":a :p :m . :m :q :b .")
    assert edits(aligned(kg, ":a :p :b . ?x :q :b", engine=engine)[0]) == [
        "inserted :q from :m to :b"
    ]
    assert edits(aligned(kg, "?x :q :c", engine=engine)[0]) == [":b instead of :c"]
    assert edits(aligned(kg, "?x :r :m", after="KEEP :m", engine=engine)[0]) == [
        ":p instead of :r from :a to :m"
    ]
    too_long = aligned(kg, ":a :p ?x . ?x :r ?y . ?y :q :b", after="KEEP :a :b", engine=engine)[0]
    assert (too_long.distance, [edit.kind for edit in too_long.edits]) == (3, ["left out"])
    apart = aligned(
        graph_of(":a :p :m . :b :p :n . :m :q :z . :n :q :z ."), ":a :p ?x . :b :p ?x . ?x :q :z"
    )[0]
    assert (names([apart]), apart.distance, edits(apart)) == (
        ["m"],
        1,
        ["?x is :m on one path, but :n on another"],
    )


@pytest.mark.parametrize(
    ("data", "where", "synonyms"),
    [
        (":b :teaching :c .", "?x :teaches :c", None),
        (":b :teaches :Cs .", "?x :teaches :c", [("c", "cs")]),
        (":b :lectures :c . :lectures owl:equivalentProperty :teaches .", "?x :teaches :c", None),
        (":b :teaches :d . :c owl:sameAs :d .", "?x :teaches :c", None),
        (":b :lectures :c .", "?x :teaches :c", {"teach": ["lecture"]}),
        (':a :is "Teacher" . :b :is "teachers"@en .', '?x :is "Teacher"', None),
    ],
)
def test_equivalent_terms_cost_nothing_and_rank_after_identical_ones(engine, data, where, synonyms):
    results = aligned(
        graph_of(f":a :teaches :c . {data} :b :busy 1, 2, 3 ."),
        where,
        synonyms=synonyms,
        engine=engine,
    )
    assert names(results[:2]) == ["a", "b"]
    assert [answer.distance for answer in results[:2]] == [0, 0]
    assert [edit.kind for edit in results[1].edits] == ["equivalent"]


def test_a_sign_is_not_stemmed_away():
    kg = graph_of(':a :grade "A+" . :b :grade "A-" . :c :grade "A" . :d :grade "15" .')
    assert names(aligned(kg, '?x :grade "A+"', after='KEEP "A+"')) == ["a"]
    assert names(aligned(kg, '?x :grade "-15"', after='KEEP "-15"')) == []


def test_a_namesake_of_a_known_iri_is_another_thing():
    kg = graph_of(
        ":a :takes <http://one.example/Course0> . :b :takes <http://two.example/Course0> ."
    )
    results = aligned(kg, "?x :takes <http://one.example/Course0>")
    assert [answer.distance for answer in results] == [0, 2]


def test_among_equal_costs_a_subclass_or_subproperty_ranks_first(engine):
    kg = graph_of(""":a a :Cat ; :raises :x . :b a :Car ; :wrecks :x ; :busy 1, 2, 3 .
        :Cat rdfs:subClassOf :Mammal . :Mammal rdfs:subClassOf :Animal .
        :raises rdfs:subPropertyOf :keeps .""")
    assert names(aligned(kg, "?y a :Animal ; ?p :x", "?y", engine=engine)[:2]) == ["a", "b"]
    assert names(aligned(kg, "?y :keeps :x", engine=engine)[:2]) == ["a", "b"]


WIKIDATA_STATEMENTS = """
@prefix p: <http://www.wikidata.org/prop/> . @prefix ps: <http://www.wikidata.org/prop/statement/> .
@prefix pq: <http://www.wikidata.org/prop/qualifier/> .
:a p:P39 [ ps:P39 :mayor ] . :b p:P39 [ ps:P39 :judge ; pq:P39 :mayor ] .
:c p:P106 [ ps:P106 :mayor ] . :d <http://www.wikidata.org/prop/direct/P39> :mayor .
"""
EXTENDED_LABELS = """
@prefix xl: <http://www.w3.org/2008/05/skos-xl#> .
:a xl:prefLabel [ xl:literalForm "maize" ] . :b xl:prefLabel [ xl:literalForm "rye" ] .
:c xl:altLabel [ xl:literalForm "maize" ] .
:d <http://www.w3.org/2004/02/skos/core#prefLabel> "maize" .
"""


@pytest.mark.parametrize(
    ("data", "where", "through"),
    [
        (WIKIDATA_STATEMENTS, "?x wdt:P39 :mayor", "statement"),
        (EXTENDED_LABELS, '?x skos:prefLabel "maize"', "label"),
    ],
    ids=["Wikidata statement", "SKOS-XL label"],
)
def test_a_statement_or_label_node_restates_its_own_predicate(engine, data, where, through):
    results = aligned(graph_of(data), where, engine=engine)
    near = [answer for answer in results if answer.distance <= 1.5]
    assert (names(near), [answer.distance for answer in near]) == (["d", "a"], [0, 1.5])
    [edit] = edits(near[1])
    assert through in edit.partition(", through ")[2]
    assert [row["x"] for row in store_of(data).query(results.sparql[1])] == [iri("a")]


def test_the_sparql_is_exact_and_has_what_was_found(kg):
    results = aligned(kg, "?company :foundedBy :Stanford", after="KEEP :Stanford")
    assert "?company :foundedBy ?via .\n  ?via :educatedAt :Stanford ." in results.sparql[0]
    assert "Path 1: ?company :foundedBy :Stanford" in kg.explain(
        "SELECT * { ?company :foundedBy :Stanford } ALIGNED"
    )


def test_a_hub_and_cycles_are_searched_by_bounds(engine):
    hub = iri("h")
    triples = []
    for number in range(3000):
        node = iri(f"n{number}")
        triples += [(node, iri("p"), hub), (hub, iri("q"), node)]
    kg = graph_of(triples)
    results = kg.query("SELECT * { ?x :p ?y . ?y :r ?z } ALIGNED LIMIT 5", engine=engine)
    assert results.complete and [answer.distance for answer in results] == [2] * 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"costs": {"edge": 1}}, "no cost `edge`"),
        ({"costs": {"edge_mismatch": -1}}, "non-negative"),
        ({"costs": 3}, "mapping"),
        ({"synonyms": ["one", "other"]}, "list of groups"),
        ({"algorithm": "wced"}, "does not apply"),
    ],
)
def test_bad_options_are_named(kg, options, message):
    with pytest.raises(es.ExemplarError, match=message):
        aligned(kg, "?x :foundedBy ?y", **options)


def test_a_pattern_with_exponentially_many_paths_is_refused(kg):
    ladder = " . ".join(f"?n{n} :foundedBy ?n{n + 1} ; :spouse ?n{n + 1}" for n in range(40))
    with pytest.raises(es.ExemplarError, match="512 paths"):
        aligned(kg, ladder)
