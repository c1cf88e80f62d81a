"""The public names, and every example in the docstrings, the README and the manual."""

import doctest
import inspect
import re
import shutil
from pathlib import Path

import lifetest as lt
import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[2]
PUBLIC = {name: getattr(lt, name) for name in lt.__all__ if name != "models"}
PUBLIC |= {name: getattr(lt.models, name) for name in lt.models.__all__}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names_have_docstrings_whose_examples_run(name):
    thing = PUBLIC[name]
    assert thing.__doc__
    if inspect.isfunction(thing):
        assert [p for p in inspect.signature(thing).parameters if p not in thing.__doc__] == []
    else:
        members = {key: x for key, x in vars(thing).items() if not key.startswith("_")}
        callables = [
            key for key, x in members.items() if inspect.isfunction(x) or isinstance(x, property)
        ]
        assert [key for key in callables if not inspect.getdoc(getattr(thing, key))] == []
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(thing, name, globs={"lt": lt, "__name__": "example"}):
        assert runner.run(test).failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages_run_and_their_links_lead_somewhere(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    for link in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / link).exists()
    shutil.copytree(
        ROOT / "notebooks", tmp_path / "notebooks", ignore=shutil.ignore_patterns("*.ipynb")
    )
    monkeypatch.chdir(tmp_path)
    names = {"lt": lt, "__name__": "example"}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(compile(block, page.name, "exec"), names)
    plt.close("all")


def test_the_manual_mentions_every_public_name():
    manual = " ".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in PUBLIC if not re.search(rf"\b{name}\b", manual)] == []
