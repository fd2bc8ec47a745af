"""Every public function, class and method has a docstring that explains each of its arguments."""

import functools
import importlib
import inspect
import pkgutil
import re

import pytest

import shmcmd

SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
ENTRY = re.compile(r"^([\w*\\][\w*\\, ]*?)(?: ?:.*)?\n +\S", re.MULTILINE)


def explained(docstring):
    """The names that have a description under a NumPy-style heading for arguments or fields."""
    _, *parts = SECTION.split(docstring)
    return {
        name
        for heading, body in zip(parts[::2], parts[1::2], strict=True)
        if heading in ("Parameters", "Other Parameters", "Attributes")
        for names in ENTRY.findall(body)
        for name in re.findall(r"\w+", names)
    }


def is_ours(value):
    return value.__module__.partition(".")[0] == "shmcmd"


def arguments(value):
    if inspect.isclass(value):
        makers = [c for c in value.__mro__ if {"__init__", "__new__"} & vars(c).keys()]
        if not is_ours(makers[0]):
            return []
    elif not callable(value):
        return []
    names = inspect.signature(value).parameters
    return [name for name in names if name != "self" and not name.startswith("_")]


def fault(value):
    """What the docstring lacks, if anything."""
    docstring = inspect.getdoc(value)
    if inspect.isclass(value):
        # Neither a base class's text counts, nor the signature that a dataclass is given.
        docstring = inspect.cleandoc(value.__doc__ or "")
        if docstring.startswith(f"{value.__name__}("):
            docstring = ""
    if not docstring:
        return "no docstring"
    missing = [name for name in arguments(value) if name not in explained(docstring)]
    return f"does not explain {', '.join(missing)}" if missing else None


def methods(cls):
    kinds = property, functools.cached_property
    for member in inspect.classify_class_attrs(cls):
        if not member.name.startswith("_") and is_ours(member.defining_class):
            value = getattr(cls, member.name)
            if inspect.isfunction(value) or inspect.ismethod(value) or isinstance(value, kinds):
                yield member.defining_class, member.name


def public():
    """By name. A method is listed once, under the class that defines it."""
    packages = [m.name for m in pkgutil.iter_modules(shmcmd.__path__) if m.name[0] != "_"]
    found = {}
    for package in [*(importlib.import_module(f"shmcmd.{name}") for name in packages), shmcmd]:
        for name in package.__all__:
            value = getattr(package, name)
            if callable(value):
                found.setdefault(value, f"{package.__name__}.{name}".removeprefix("shmcmd."))
    named = {name: value for value, name in found.items()}
    for cls in filter(inspect.isclass, found):
        for owner, name in methods(cls):
            named[f"{found.get(owner, owner.__name__)}.{name}"] = getattr(owner, name)
    return named


def test_public_names_explain_their_arguments():
    faults = {name: fault(value) for name, value in public().items() if fault(value)}
    assert faults == {}


def test_every_kind_of_name_is_looked_at():
    assert {"lj_fluid", "Sampler", "Sampler.run", "Sampler.load", "bayes.sample"} <= public().keys()


@pytest.mark.parametrize(
    ("docstring", "expected"),
    [
        (None, "no docstring"),
        ("Takes a and b.", "does not explain a, b"),
        ("Adds.\n\nParameters\n----------\na : int\nb : int\n    A term.", "does not explain a"),
        ("Adds.\n\nReturns\n-------\na, b : int\n    The terms.", "does not explain a, b"),
        ("Adds.\n\nParameters\n----------\na, *b : int\n    The terms.", None),
        ("Adds.\n\nParameters\n----------\na\n    A term.\n*b\n    The others.", None),
    ],
)
def test_an_incomplete_docstring_is_caught(docstring, expected):
    def add(a, *b): ...

    add.__doc__ = docstring
    assert fault(add) == expected
