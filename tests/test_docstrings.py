"""The public API is documented where `help()` and an editor look, and its examples run."""

import doctest
import inspect
import warnings
from dataclasses import fields, is_dataclass

import pytest
from support import FIXTURE, ROOT

import exemplar_sparql as es
from exemplar_sparql.model.options import Options

PUBLIC = {name: getattr(es, name) for name in es.__all__}
CLASSES = {
    name: item
    for name, item in PUBLIC.items()
    if inspect.isclass(item) and not issubclass(item, Exception)
}
CALLS = {"open": es.open} | {
    f"{class_name}.{name}": member
    for class_name, owner in CLASSES.items()
    for name, member in vars(owner).items()
    if inspect.isfunction(member) and not name.startswith("_")
}
WITH_EXAMPLES = {"package": es} | CLASSES | CALLS


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_runs(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    known = {"es": es, "kg": es.open(FIXTURE)}
    text = inspect.getdoc(WITH_EXAMPLES[name])
    session = doctest.DocTestParser().get_doctest(text, known, name, None, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", es.ExemplarWarning)
        failed, attempted = doctest.DocTestRunner().run(session)
    assert attempted > 0 and failed == 0


@pytest.mark.parametrize("name", CALLS)
def test_every_argument_and_the_result_are_described(name):
    signature, text = inspect.signature(CALLS[name]), inspect.getdoc(CALLS[name])
    arguments = [argument for argument in signature.parameters if argument != "self"]
    assert [argument for argument in arguments if f"{argument}: " not in text] == []
    assert ("Returns:" in text) == (signature.return_annotation is not None)


@pytest.mark.parametrize("name", [name for name, item in CLASSES.items() if is_dataclass(item)])
def test_every_attribute_is_described(name):
    public = [field.name for field in fields(CLASSES[name]) if not field.name.startswith("_")]
    assert [field for field in public if f"{field}: " not in CLASSES[name].__doc__] == []


def test_the_typed_options_are_those_that_searches_take():
    typed = list(es.SearchOptions.__annotations__)
    assert typed == [field.name for field in fields(Options)]
    assert [name for name in typed if f"{name}: " not in es.SearchOptions.__doc__] == []
