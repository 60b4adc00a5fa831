"""Lists what a program can rely on: names, arguments, options and flags.

At a release, `python tests/public_surface.py > fixtures/public-surface/VERSION.txt` pins them.
"""

import inspect
from dataclasses import fields, is_dataclass

import typer

import exemplar_sparql as es
from exemplar_sparql.cli.commands import app
from exemplar_sparql.model.options import Options
from exemplar_sparql.output.results import FORMATS

PROTOCOLS = ("__len__", "__iter__", "__getitem__", "__enter__", "__exit__", "_repr_html_")


def public_surface():
    """One line for each promise, so that a later release can only add lines."""
    lines = [f"es.{name}" for name in es.__all__]
    lines += _arguments("es.open", es.open)
    for owner in _public_classes():
        lines += _members(owner)
    lines += [f"option {field.name} = {field.default!r}" for field in fields(Options)]
    lines += [f"format {name}" for name in FORMATS]
    return sorted({*lines, *_flags()})


def _public_classes():
    """With those that calls return, whether or not they can be imported."""
    kg = es.open("fixtures/founders-and-films.ttl")
    diagnosis = kg.diagnose("SELECT * { ?who :foundedBy :Google }")
    edited = kg.query("SELECT * WHERE { :Google :educatedAt ?who } WITHIN 1 EDIT LIMIT 1")
    returned = [diagnosis, diagnosis.repairs[0], kg.lookup("Google")[0], edited[0].edits[0]]
    exported = [getattr(es, name) for name in es.__all__]
    return {*map(type, returned), *filter(inspect.isclass, exported)}


def _members(owner):
    if issubclass(owner, BaseException):
        bases = [base for base in owner.__mro__[1:] if base.__name__ in (*es.__all__, "Warning")]
        yield from (f"{owner.__name__} is a {base.__name__}" for base in bases)
    names = list(vars(owner))
    if is_dataclass(owner):
        names += [field.name for field in fields(owner)]
    for name in names:
        if name in PROTOCOLS or not name.startswith("_"):
            yield f"{owner.__name__}.{name}"
        if not name.startswith("_") and inspect.isfunction(vars(owner).get(name)):
            yield from _arguments(f"{owner.__name__}.{name}", vars(owner)[name])


def _arguments(name, function):
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.name == "self":
            continue
        kind = argument.kind.description
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            kind += f" {position}"
        default = "" if argument.default is argument.empty else f" = {argument.default!r}"
        yield f"{name}({argument.name}{default}): {kind}"


def _flags():
    root = typer.main.get_command(app)
    for verb, command in {"(no verb)": root, **root.commands}.items():
        yield f"command {verb}"
        for parameter in command.params:
            if parameter.param_type_name == "option":
                kind = "switch" if parameter.is_flag else "value"
                for flag in (*parameter.opts, *parameter.secondary_opts):
                    yield f"command {verb} {flag}: {kind}"


if __name__ == "__main__":
    print("\n".join(public_surface()))
