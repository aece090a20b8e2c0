"""Every public name has a docstring and a place in the reference, and the docstrings' examples run."""

import doctest
import inspect
import re
import subprocess
import sys
from functools import cached_property
from importlib import import_module
from operator import attrgetter

import pytest

from tests.launch import ROOT

PUBLIC_PACKAGES = ("distsim", "distsim.algorithms", "distsim.noise", "distsim.qiskit")
# Methods that mkdocs.yml keeps out of the reference.
INTERNAL = ("with_operations", "unravelling", "keeps_zero")
MAIN_VERBS = ("run", "simulate", "load", "load_state", "resume", "factor", "grover")
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "distsim").rglob("*.py"))
    if ">>> " in path.read_text()
]


def public_names():
    """Each public object with its name. One that two packages export has the first one's."""
    found = {}
    for package in map(import_module, PUBLIC_PACKAGES):
        for name in package.__all__:
            found.setdefault(getattr(package, name), f"{package.__name__}.{name}")
    return {name: value for value, name in found.items()}


def public_members():
    """The methods and properties of the public classes, without those inherited from other libraries."""
    members = {}
    for name, value in public_names().items():
        for base in reversed(value.__mro__) if inspect.isclass(value) else ():
            for member, definition in vars(base).items() if base.__module__.startswith("distsim") else ():
                is_code = inspect.isroutine(definition) or isinstance(definition, (property, cached_property))
                if is_code and not member.startswith("_") and member not in INTERNAL:
                    members[f"{name}.{member}"] = getattr(base, member)
    return members


def has_docstring(value):
    # A dataclass without one is given its signature.
    return bool(value.__doc__) and not value.__doc__.startswith(f"{getattr(value, '__name__', '')}(")


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(import_module(module), optionflags=doctest.ELLIPSIS)
    assert attempted and not failed


def test_main_verbs_have_an_example():
    assert [verb for verb in MAIN_VERBS if ">>> " not in attrgetter(verb)(import_module("distsim")).__doc__] == []


def test_public_names_have_docstrings():
    assert [name for name, value in (public_names() | public_members()).items() if not has_docstring(value)] == []


def test_public_names_are_in_the_reference():
    listed = re.findall(r"^::: (\S+)$", (ROOT / "docs/reference/api.md").read_text(), re.MULTILINE)
    missing = [f"::: {name}" for name in public_names() if name not in listed]
    assert not missing, f"add to docs/reference/api.md: {missing}"


def test_the_site_builds_with_every_public_name_and_method(tmp_path):
    pytest.importorskip("mkdocstrings", reason="pip install 'distsim[docs]' brings the site's tools")
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, timeout=120)
    headings = set(re.findall(r'<h\d id="([\w.]+)"', (tmp_path / "reference/api.html").read_text()))
    assert sorted({*public_names(), *public_members()} - headings) == []
