"""The search page and the other pictures, in a real browser."""

import csv
import io
import pickle
import subprocess
from xml.etree import ElementTree

import openpyxl
import pytest
import servers
from browsing import HOSTILE, MARKUP, answers, assert_all_is_text, run_query, search_founders
from playwright.sync_api import expect
from support import graph_of

pytestmark = [
    pytest.mark.xdist_group("browser"),
    pytest.mark.filterwarnings("ignore:.*is not in the data"),
]


def test_names_are_completed_and_searched_from_the_keyboard(page):
    for _ in range(4):
        page.keyboard.press("Tab")
    for typed, shown in (("jerry", "Jerry YangPerson"), ("yah", "Yahoo!Company")):
        page.keyboard.type(typed)
        expect(page.get_by_role("option").first).to_have_text(shown)
        page.keyboard.press("ArrowDown")
        page.keyboard.press("Enter" if typed == "yah" else "Tab")
    page.keyboard.press("Enter")
    expect(answers(page).first).to_contain_text("shares: headquartered in Sunnyvale")
    page.get_by_role("tab", name="By example").press("ArrowRight")
    expect(page.locator("#query")).to_be_visible()


def test_marking_rows_refines_the_search_and_the_address_keeps_it(page):
    search_founders(page)
    page.get_by_label("More like this: Larry Page, Google").click()
    page.get_by_label("Example 2, name 1").wait_for()
    expect(page.locator("#status")).to_have_text("10 answers")
    page.get_by_label("Not this: David Packard").click()
    expect(page.locator(".tuple.unlike input").first).to_have_value("David Packard")
    expect(page.locator("#status")).to_have_text("10 answers")
    refined = answers(page).all_inner_texts()
    assert not any("David Packard" in row or "Larry Page" in row for row in refined)
    page.reload()
    expect(page.get_by_label("Example 2, name 2")).to_have_value("Google")
    expect(answers(page)).to_have_count(10)
    assert answers(page).all_inner_texts() == refined
    page.go_back()
    expect(page.locator(".tuple")).to_have_count(2)
    page.get_by_role("button", name="Show more").click()
    expect(answers(page).nth(10)).to_be_visible()


def test_examples_and_columns_can_be_added_and_removed(page):
    page.get_by_role("button", name="Add a column").click()
    page.get_by_role("button", name="Add an example").click()
    expect(page.get_by_role("combobox")).to_have_count(6)
    page.get_by_label("Example 2, name 2").fill("Google")
    page.get_by_label("Example 1, name 1").fill("Apple")
    page.get_by_label("Remove example 1").click()
    page.get_by_role("button", name="Find more like this").click()
    expect(answers(page)).to_have_count(10)
    expect(page.get_by_role("combobox")).to_have_count(1)


def test_an_answer_opens_beside_its_example_with_the_differences_marked(page):
    run_query(
        page,
        "SELECT * LIKE { :Microsoft :foundedBy :Bill_Gates . "
        ":Bill_Gates :almaMater :Harvard } WITHIN 1 EDIT",
    )
    page.get_by_role("button", name="Graph: Apple").first.click()
    example, answer = page.locator("figure").all()
    expect(example.locator(".different")).to_contain_text(["alma mater"])
    expect(answer.locator(".different")).to_contain_text(["educated at"])
    page.get_by_role("tab", name="By example").click()
    search_founders(page)
    page.get_by_label("Graph: Larry Page").click()
    expect(page.locator("figure").first).to_contain_text("Jerry Yang")
    expect(page.locator("figure").last.locator(".shared").first).to_contain_text("Stanford")


def test_the_sparql_is_copied_and_the_results_are_downloaded(page):
    search_founders(page)
    page.get_by_role("button", name="Copy").click()
    expect(page.get_by_role("button", name="Copied")).to_be_visible()
    assert "?company :foundedBy ?person" in page.evaluate("navigator.clipboard.readText()")
    with page.expect_download() as download:
        page.get_by_label("Download CSV").click()
    header, *rows = csv.reader(download.value.path().read_text().splitlines())
    assert (download.value.suggested_filename, header[:2], len(rows)) == (
        "answers.csv",
        ["Jerry_Yang", "Yahoo_"],
        10,
    )
    page.get_by_role("button", name="Edit").click()
    expect(answers(page).nth(10)).to_be_visible()


def test_an_error_is_shown_in_its_place(page):
    run_query(page, "SELECT * LIKE {\n ?x rdsf:label ?y }")
    expect(page.get_by_role("alert")).to_contain_text("line 2, column 5")
    assert (
        page.locator("#query").evaluate("f => f.value.slice(f.selectionStart, f.selectionEnd)")
        == "rdsf:label"
    )
    page.get_by_role("tab", name="By example").click()
    page.get_by_label("Example 1, name 1").fill("Jery Yang")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("Did you mean :Jerry_Yang")


@pytest.mark.parametrize(
    "text",
    ["SELECT * { ?who :foundedBy :Google }", "SELECT * LIKE { ?firm :founder ?who } LIMIT 2"],
)
def test_a_repair_of_an_empty_query_runs_on_a_click(page, text):
    run_query(page, text)
    expect(page.locator("#status")).to_have_text("No answers.")
    page.locator(".repair").first.click()
    expect(answers(page)).to_have_count(2)
    expect(page.locator("#query")).not_to_have_value(text)


def test_starting_examples_come_from_the_graph(page):
    starter = page.locator("#starters button").first
    label = starter.inner_text()
    starter.click()
    expect(answers(page).first).to_be_visible()
    assert label.startswith(page.get_by_label("Example 1, name 1").input_value())
    expect(page.get_by_label("Example 3, name 2")).not_to_have_value("")


def test_loading_incomplete_and_unreachable_states(page):
    held = []
    page.route("**/page/query", lambda route: held.append(route), times=1)
    run_query(page, "SELECT * { ?s ?p ?o }")
    expect(page.locator("#status.loading")).to_have_text("Searching…")
    while not held:
        page.wait_for_timeout(10)
    held[0].continue_()
    expect(page.locator(".incomplete")).to_contain_text("max_answers")
    expect(page.locator("#status")).to_have_text("300 answers; the first 200 are shown")
    page.route("**/page/query", lambda route: route.abort())
    run_query(page, "ASK {}")
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    assert "Failed to load" in page.problems.pop()


def test_a_narrow_screen_needs_no_sideways_scrolling(page):
    page.set_viewport_size({"width": 360, "height": 700})
    search_founders(page)
    page.get_by_label("Graph: Larry Page").click()
    assert page.evaluate(
        "[document.documentElement, document.querySelector('.answers')]"
        ".every(e => e.scrollWidth <= e.clientWidth)"
    )


def test_hostile_labels_stay_text_in_the_page(page):
    page.get_by_label("Example 1, name 1").fill("img src")
    expect(page.get_by_role("option").first).to_contain_text(MARKUP)
    page.get_by_label("Example 1, name 1").fill("evil")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Graph:").first.click()
    assert_all_is_text(page)
    run_query(page, "SELECT * LIKE { :evil :haunts :victim }")
    page.get_by_role("button", name="Graph:").first.click()
    assert_all_is_text(page)


@pytest.mark.parametrize(
    "view", [lambda r: r._repr_html_(), lambda r: r[0]._repr_html_(), lambda r: r.serialize("html")]
)
def test_hostile_labels_stay_text_in_the_notebook_and_the_html_file(page, view):
    page.goto("about:blank")
    page.set_content(view(graph_of(HOSTILE).like(":evil :haunts :victim")))
    assert_all_is_text(page)
    expect(page.locator("svg")).to_have_count(2)


def test_hostile_labels_stay_text_in_dot():
    dot = graph_of(HOSTILE).like(":evil :haunts :victim").serialize("dot")
    drawn = subprocess.run(
        [servers.system_program("dot"), "-Tsvg"],
        input=dot.encode(),
        capture_output=True,
        check=True,
    )
    picture = ElementTree.fromstring(drawn.stdout)
    assert {MARKUP, r'Evil "]; x -> y </svg>\N &amp; \x1b[31m\u202e'} <= {
        text.text for text in picture.iterfind(".//{*}text")
    }
    assert len(picture.findall(".//*[@class='node']")) == 4 and not drawn.stderr


@pytest.mark.parametrize(
    "text",
    [
        "SELECT * LIKE { ?x :p ?x ; :q ?y . ?y :q ?x ; :p ?z . ?z :p ?x }",
        "SELECT * LIKE { :a :q ?y } AND { ?v :p ?w } OPTIONAL { ?y :r ?n } LIMIT 2",
        "SELECT * { :a :q :c . ?x :p :c } ALIGNED LIMIT 5",
        "SELECT * LIKE TUPLES (:a :b)",
    ],
)
def test_every_triple_of_every_kind_of_answer_is_drawn(text):
    results = graph_of(":a :p :a ; :q :b . :b :q :a ; :p :c ; :r 1 . :c :p :a ; :q :d .").query(
        text
    )
    for answer in results:
        picture = ElementTree.fromstring(
            "<svg" + answer._repr_html_().rpartition("<svg")[2].partition("</figure>")[0]
        )
        assert len(picture.findall("{*}text")) == len(answer.triples)
    assert results and pickle.loads(pickle.dumps(results[0])) == results[0]


def test_labels_stay_text_in_the_notebook_view_of_an_inference(page):
    kg = graph_of(
        "".join(
            f':n{n} :haunts :place{n % 2} ; :fears :thing{n % 3} ; rdfs:label "{MARKUP} {n}" . '
            for n in range(30)
        )
        + f':place0 rdfs:label "</pre>{MARKUP}" . :thing0 rdfs:label "</summary>{MARKUP}" .'
        + ':haunts rdfs:label "<script>alert(1)</script>" .'
    )
    page.goto("about:blank")  # or the search page would still be writing into the document
    page.set_content(kg.infer(":n0", ":n6")._repr_html_())
    expect(page.locator("img, script")).to_have_count(0)
    for part in ("pre", "summary", "strong"):
        expect(page.locator(part).filter(has_text=MARKUP).first).to_be_attached()


def test_a_download_has_no_formulas(page):
    run_query(
        page, 'SELECT ?text ?number { VALUES (?text ?number) { ("=1+1" -5) ("@SUM(1,1)" 2) } }'
    )
    files = []
    for format in ("CSV", "Excel"):
        with page.expect_download() as download:
            page.get_by_label(f"Download {format}").click()
        files.append(download.value.path().read_bytes())
    assert list(csv.reader(files[0].decode().splitlines()))[1:] == [
        ["'=1+1", "-5"],
        ["'@SUM(1,1)", "2"],
    ]
    cells = openpyxl.load_workbook(io.BytesIO(files[1])).active[2]
    assert [(cell.value, cell.data_type) for cell in cells] == [("=1+1", "s"), (-5, "n")]
