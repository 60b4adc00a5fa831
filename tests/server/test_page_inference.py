"""From examples to a kept query, in a real browser."""

import csv
import json
from urllib.parse import urlencode

import pytest
from browsing import MARKUP, answers, assert_all_is_text, run_query, search_founders
from playwright.sync_api import expect
from support import FIXTURE

import exemplar_sparql as es

pytestmark = pytest.mark.xdist_group("browser")
KG = "http://example.org/kg/"
STANFORD = "?company :foundedBy ?person . ?person :educatedAt `Stanford University`"
SUNNYVALE = "?company :foundedBy ?person ; :headquarteredIn `Sunnyvale`"


def open_at(page, page_url, *pairs):
    page.goto(f"{page_url}#{urlencode(pairs)}")
    wait(page)


def wait(page):
    expect(page.locator("#outcome[aria-busy=false] .inferred")).to_be_visible()


def tab_to(page, control):
    """Only a control that the Tab key reaches can be used from the keyboard."""
    for _ in range(200):
        if control.evaluate("control => control === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"Tab does not reach {control}.")


@pytest.fixture(params=["mouse", "keyboard"])
def use(request, page):
    def by_keyboard(control):
        tab_to(page, control)
        page.keyboard.press("Enter")

    return by_keyboard if request.param == "keyboard" else lambda control: control.click()


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def paste(page, text):
    page.evaluate("text => navigator.clipboard.writeText(text)", text)
    page.get_by_label("Example 1, name 1").focus()
    page.keyboard.press("Control+v")


def downloaded(page, use, control):
    with page.expect_download() as download:
        use(control)
    return download.value.path().read_text()


def rows_of(query):
    return {tuple(row) for row in es.open(FIXTURE).query(query)}


def test_the_query_comes_first_with_its_size_and_our_confidence(page):
    search_founders(page)
    found = es.open(FIXTURE).infer(("Jerry Yang", "Yahoo!"))
    first = page.locator("#outcome > *").first
    expect(first.locator("h2")).to_have_text(found.description)
    expect(first.locator(".summary")).to_contain_text(f"{found.count} rows")
    expect(first.locator(".summary")).to_contain_text("% sure")


def test_a_reading_is_chosen_and_saved_and_its_condition_removed(page, use):
    search_founders(page)
    use(page.locator(".readings button", has_text="headquartered in Sunnyvale"))
    meant = rows_of(f"SELECT ?person ?company {{ {SUNNYVALE} }}")
    expect(answers(page)).to_have_count(len(meant))
    assert rows_of(downloaded(page, use, button(page, "Save"))) == meant
    use(page.get_by_label("Remove the condition: the company is headquartered in Sunnyvale"))
    every = rows_of("SELECT ?person ?company { ?company :foundedBy ?person }")
    expect(page.locator(".summary strong")).to_have_text(f"{len(every)} rows")
    page.reload()
    wait(page)
    assert rows_of(downloaded(page, use, button(page, "Save"))) == every
    page.go_back()
    use(button(page, "Undo my changes"))
    expect(page.get_by_text("Is this one too?")).to_be_visible()


def test_true_replies_lead_to_the_query_that_was_meant(page, use):
    meant = rows_of(f"SELECT ?person ?company {{ {STANFORD} }}")
    texts = {tuple(map(str, row)) for row in meant}
    search_founders(page)
    for number in range(1, 25):
        if "settled" in page.locator("#question").inner_text():
            break
        asked = tuple(each.get_attribute("title") for each in page.locator(".asked button").all())
        use(button(page, "Yes" if asked in texts else "No"))
        expect(page.get_by_label("Your replies").locator("li")).to_have_count(number)
    expect(page.locator("#question")).to_contain_text("settled")
    assert rows_of(downloaded(page, use, button(page, "Save"))) == meant


def test_a_question_is_skipped_and_a_reply_taken_back(page, use):
    search_founders(page)
    first = page.locator(".asked").text_content()
    use(button(page, "Skip"))
    expect(page.locator(".asked")).not_to_have_text(first)
    use(button(page, "No"))
    expect(page.locator(".chips .no")).to_be_visible()
    expect(button(page, "No")).to_be_focused()
    use(page.get_by_label("Take back the reply"))
    expect(page.locator(".chips .no")).to_have_count(0)


def test_replies_stay_with_their_examples_only(page):
    search_founders(page)
    button(page, "No").click()
    page.get_by_label("More like this: ").first.click()
    expect(page.locator(".tuple")).to_have_count(2)
    wait(page)
    expect(page.locator(".chips .no")).to_have_count(1)
    page.get_by_label("Remove example 2").click()
    page.get_by_label("Example 1, name 1").fill("George Lucas")
    page.get_by_label("Example 1, name 2").fill("Star Wars")
    page.keyboard.press("Enter")
    expect(page.locator("#description")).to_contain_text("direct")
    expect(page.locator(".chips .no")).to_have_count(0)


def test_rows_are_pasted_from_a_spreadsheet(page):
    paste(page, "Founder\tCompany\r\nJerry Yang\tYahoo!\r\nLarry Page\t\r\nSteve Jobs\tApple\r\n")
    expect(page.locator("#pasted")).to_contain_text("heading: Founder, Company")
    assert [field.input_value() for field in page.get_by_role("combobox").all()] == [
        *("Jerry Yang", "Yahoo!", "Larry Page", "", "Steve Jobs", "Apple")
    ]
    page.keyboard.press("Enter")
    expect(page.locator("#description")).to_contain_text("founded")


def test_a_long_list_is_folded_and_one_name_is_pasted_as_text(page, use):
    paste(page, "Jerry")
    expect(page.get_by_label("Example 1, name 1")).to_have_value("Jerry")
    paste(page, "\n".join(f"book{7 * n:03}" for n in range(20)))
    expect(page.locator(".tuple")).to_have_count(3)
    use(button(page, "Show all 20 examples"))
    expect(page.locator(".tuple")).to_have_count(20)
    use(button(page, "Find more like this"))
    expect(page.locator("#description")).to_contain_text("shelf0")


def test_an_entity_shows_its_facts_and_leads_on_to_others(page, use):
    search_founders(page)
    opener = answers(page).get_by_role("button", name="Larry Page", exact=True)
    use(opener)
    facts = page.get_by_role("dialog")
    expect(facts.locator("dt").first).to_have_text("is a")
    expect(facts).to_contain_text("… founded by thisGoogle")
    use(facts.get_by_role("button", name="Person"))
    expect(facts.get_by_role("heading")).to_have_text("Person")
    expect(facts.locator("dd .entity").nth(5)).to_be_visible()
    use(facts.get_by_role("button", name="more"))
    expect(facts.locator("dd .entity").nth(50)).to_be_attached()
    use(button(facts, "Back"))
    expect(facts.get_by_role("heading")).to_have_text("Larry Page")
    page.keyboard.press("Escape")
    expect(opener).to_be_focused()


def test_the_facts_name_what_is_behind_a_nameless_node(page, use):
    run_query(page, "SELECT ?thing { ?thing <urn:soldIn> ?sale }")
    use(answers(page).get_by_role("button", name="Blue vase"))
    facts = page.get_by_role("dialog")
    use(facts.get_by_role("button", name="Ann Quill"))
    expect(facts.get_by_role("heading")).to_have_text("Ann Quill")


def test_all_rows_are_paged_through_and_downloaded(page, use):
    search_founders(page)
    use(page.locator("#own-rows"))
    expect(page.locator("#status")).to_have_text("Rows 1 to 25 of 44")
    expect(button(page, "Previous")).to_be_disabled()
    seen = [cell.get_attribute("title") for cell in page.locator("td.term").all()]
    use(button(page, "Next"))
    expect(page.locator("#status")).to_have_text("Rows 26 to 44 of 44")
    seen += [cell.get_attribute("title") for cell in page.locator("td.term").all()]
    header, *rows = csv.reader(downloaded(page, use, page.get_by_label("Download CSV")).split())
    assert header == ["person", "company"]
    assert sorted((f"<{one}>", f"<{other}>") for one, other in rows) == sorted(
        zip(seen[::2], seen[1::2], strict=True)
    )


@pytest.mark.parametrize("format", ["CSV", "Excel"])
def test_a_download_that_is_cut_says_so(page, page_url, format):
    rows = [("like", json.dumps([f":book00{n}", f":shelf{n}"])) for n in range(4)]
    open_at(page, page_url, *rows, ("page", 13))
    expect(page.locator("#status")).to_have_text("Rows 301 to 310 of 310")
    with page.expect_download():
        page.get_by_label(f"Download {format}").click()
    expect(page.get_by_role("alert")).to_contain_text("The file is incomplete.")


def test_a_query_is_completed_from_the_keyboard(page):
    page.get_by_role("tab", name="By query").click()
    page.locator("#query").fill("SELECT ?x { ?x a")
    for typed, label in ((" Pers", "Person"), ("; edu", "educated at"), ("`stanf", "Stanford")):
        page.keyboard.type(typed)
        expect(page.get_by_role("option").first).to_contain_text(label)
        expect(page.get_by_role("option")).to_have_count(1)
        page.keyboard.press("ArrowDown")
        page.keyboard.press("Tab")
    page.keyboard.type("}")
    expect(page.locator("#query")).to_have_value(
        "SELECT ?x { ?x a :Person ; :educatedAt `Stanford University` }"
    )
    page.keyboard.press("Control+Enter")
    expect(answers(page).filter(has_text="Larry Page")).to_be_visible()


def test_a_word_in_the_middle_is_replaced_on_a_click(page):
    run_query(page, 'SELECT * { ?x :foundedIn ?y FILTER(?y != "😀") ?x :founXXX ?who }')
    page.locator("#query").evaluate(
        "f => f.selectionStart = f.selectionEnd = f.value.indexOf('XXX')"
    )
    page.keyboard.press("Control+Space")
    page.get_by_role("option", name="founded by").click()
    expect(page.locator("#query")).to_have_value(
        'SELECT * { ?x :foundedIn ?y FILTER(?y != "😀") ?x :foundedBy ?who }'
    )


@pytest.mark.parametrize("example", ["Jerry Yang|Yahoo!", f'["<{KG}Jerry_Yang>", ":Yahoo"]'])
def test_the_addresses_of_the_first_release_work(page, page_url, example):
    unlike = json.dumps(["Larry Page", "Google"])
    open_at(page, page_url, ("like", example), ("unlike", unlike), ("limit", 12))
    expect(answers(page)).to_have_count(12)
    expect(page.locator(".tuple.unlike input").first).to_have_value("Larry Page")


def test_an_address_with_stale_choices_says_so(page, page_url):
    choices = [("reading", MARKUP), ("without", MARKUP), ("page", 99)]
    open_at(page, page_url, ("like", "Jerry Yang|Yahoo!"), *choices)
    expect(page.locator("#outcome .notice")).to_contain_text("no longer fits")
    expect(answers(page).first).to_be_visible()
    assert_all_is_text(page)


def test_hostile_labels_stay_text_in_each_new_part(page, page_url):
    haunter = json.dumps(["<javascript:alert(1)>"])
    open_at(page, page_url, ("like", ":evil"), ("yes", haunter), ("page", 1))
    expect(page.locator(".inferred")).to_contain_text("<script>alert(1)</script>")
    assert_all_is_text(page)
    answers(page).get_by_role("button", name=MARKUP).click()
    expect(page.get_by_role("dialog")).to_contain_text("</text><script>")
    assert_all_is_text(page)
    page.keyboard.press("Escape")
    page.get_by_role("tab", name="By query").click()
    page.locator("#query").fill("SELECT * { :evil")
    page.keyboard.type(" ")
    expect(page.get_by_role("option").filter(has_text="<script>")).to_be_visible()
    assert_all_is_text(page)
