"""Builds the manual as a site: sphinx-build -W docs build/site"""

import importlib
import inspect
import os
import pkgutil
import re
from pathlib import Path
from types import ModuleType
from typing import Any

from sphinx.application import Sphinx

import shmcmd

DOCS = Path(__file__).resolve().parent

project = "shmcmd"
author = "the shmcmd authors"
copyright = author
release = shmcmd.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
myst_heading_anchors = 4  # the anchors that a git host gives to headings
smartquotes_action = "D"  # dashes only: in a docstring, quotes are those of Python
default_role = "literal"  # `name` means in a docstring what it means in Markdown
autosummary_generate = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types in plainer words
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False  # arguments that share a description get it once
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"shmcmd {release}"
html_copy_source = False
html_static_path = html_css_files = ["site.css"]


def public_packages() -> list[ModuleType]:
    found = pkgutil.iter_modules(shmcmd.__path__)
    names = [module.name for module in found if not module.name.startswith("_")]
    return [importlib.import_module(f"shmcmd.{name}") for name in names]


def members(package: ModuleType) -> dict[str, object]:
    found = {name: getattr(package, name) for name in sorted(package.__all__, key=str.lower)}
    return {name: value for name, value in found.items() if not inspect.ismodule(value)}


def entry(name: str, value: object) -> str:
    if inspect.isclass(value):
        # What a class has from a private base is shown; a public base has an entry of its own.
        names = {
            id(found): f"{package.__name__}.{key}"
            for package in [shmcmd, *public_packages()]
            for key, found in members(package).items()
        }
        bases = value.__mro__[1:]
        hidden = [c.__name__ for c in bases if id(c) in names or "shmcmd" not in c.__module__]
        text = f".. autoclass:: {name}\n   :members:\n   :inherited-members: {', '.join(hidden)}"
        parents = [names[id(c)] for c in bases if id(c) in names]
        return f"{text}\n\n   This is a kind of :class:`~{parents[0]}`." if parents else text
    if callable(value):
        return f".. autofunction:: {name}"
    return f".. py:data:: {name}\n   :value: {value!r}"


def reference_page(package: ModuleType, homes: dict[int, str]) -> str:
    """A table of the package's names, and the entries of those that have no earlier page."""
    title, table, entries = package.__name__, [], []
    for name, value in members(package).items():
        if id(value) in homes:
            table.append(f"   ~{homes[id(value)]}")
            continue
        entries.append(entry(name, value))
        if callable(value):
            homes[id(value)] = f"{title}.{name}"
            table.append(f"   ~{title}.{name}")
    parts = [f"{title}\n{'=' * len(title)}", f".. automodule:: {title}"]
    parts += [".. currentmodule:: None", ".. autosummary::\n   :nosignatures:", "\n".join(table)]
    parts += [f".. currentmodule:: {title}", *entries]
    return "\n\n".join(parts) + "\n"


def write_reference(app: Sphinx) -> None:
    folder = DOCS / "reference"
    folder.mkdir(exist_ok=True)
    for page in folder.glob("*.rst"):
        page.unlink()
    homes: dict[int, str] = {}
    for package in [*public_packages(), shmcmd]:
        (folder / f"{package.__name__}.rst").write_text(reference_page(package, homes), "utf-8")


def for_the_site(text: str, folder: Path) -> str:
    """Rewrites links that suit a git host. A file outside the manual becomes a download."""

    def rewrite(link: re.Match[str]) -> str:
        label, anchor = link["label"], link["anchor"] or ""
        target = (folder / link["path"]).resolve()
        if target == DOCS.parent / "README.md":
            target = DOCS / "index.md"
        if target.is_dir():
            return label[1:-1]
        path = os.path.relpath(target, DOCS)
        if target.is_relative_to(DOCS) or label.startswith("!"):
            return f"{label}({path}{anchor})"
        return f"{label}(path:{path})" if target.exists() else link[0]

    pattern = r"(?<![\w\]])(?P<label>!?\[[^\]]+\])\((?P<path>[\w./-]+)(?P<anchor>#[^)\s]*)?\)"
    return re.sub(pattern, rewrite, text)


def adapt_page(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "index":
        readme = DOCS.parent / "README.md"
        app.env.note_dependency(str(readme))
        start = for_the_site(readme.read_text("utf-8"), readme.parent)
        source[0] = re.sub(r"(?m)^.*\(\.\./README\.md\).*$", lambda _: start, source[0])
    elif (DOCS / f"{name}.md").exists():
        source[0] = for_the_site(source[0], DOCS)


def escape_markup(app: Sphinx, *arguments: Any) -> None:
    """In a docstring |x| is an absolute value and *args is Python, not reStructuredText."""
    lines = arguments[-1]
    code_or_sign = r"^\s*(?:>>>|\.\.\.) .*|`+[^`]*`+|\\.|(\||\*(?=\*?(?:kw)?args\b))"
    lines[:] = [re.sub(code_or_sign, lambda m: f"\\{m[1]}" if m[1] else m[0], x) for x in lines]


def hide_private_arguments(app: Sphinx, *arguments: Any) -> tuple[str, None] | None:
    """A class that takes them is a result, which users do not make."""
    return ("", None) if re.search(r"[( ]_\w", arguments[-2] or "") else None


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_reference)
    app.connect("source-read", adapt_page)
    app.connect("autodoc-process-docstring", escape_markup)
    app.connect("autodoc-process-signature", hide_private_arguments)
