"""What the tests of the page share."""

from playwright.sync_api import expect

MARKUP = "<img src=x onerror=alert(1)>"
HOSTILE = rf"""
<javascript:alert(1)> :haunts <http://example.org/a'onmouseover='alert(1)&lt;> ;
    rdfs:label "{MARKUP}" .
:evil :haunts :victim ; rdfs:label "Evil \"]; x -> y </svg>\\N &amp; \u001B[31m\u202E" .
:haunts rdfs:label "</text><script>alert(1)</script>" .
"""
SALE = """
<urn:vase> rdfs:label "Blue vase" ; <urn:soldIn> [ <urn:buyer> <urn:ann> ] .
<urn:ann> rdfs:label "Ann Quill" .
"""
# More rows than the server gives in one reply.
SHELVES = "".join(f":book{n:03} :standsOn :shelf{n % 7} . " for n in range(310))


def answers(page):
    return page.locator("#outcome tbody")


def search_founders(page):
    page.get_by_label("Example 1, name 1").fill("Jerry Yang")
    page.get_by_label("Example 1, name 2").fill("Yahoo!")
    page.keyboard.press("Enter")
    expect(answers(page)).to_have_count(10)


def run_query(page, text):
    page.get_by_role("tab", name="By query").click()
    page.locator("#query").fill(text)
    page.keyboard.press("Control+Enter")


def assert_all_is_text(page):
    expect(page.locator("body")).to_contain_text(MARKUP)
    assert not page.locator(
        "img[src=x], body script, [onmouseover], [onerror], a[href^=javascript]"
    ).count()
    assert not {"\x1b", "\u202e"} & set(page.content())
