"""Imports run one way, and editors see the package."""

import ast
import graphlib
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = ["likelihoods", "data", "models", "inference", "planning", "reporting", "api"]
ROOMS = ["inference.engine", "inference.methods", "inference.results", "inference.checks"]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for layer in LAYERS
    for path in (ROOT / layer).rglob("*.py")
}
SCRIPT = """\
import lifetest as lt

fit = lt.fit(lt.load_dataset("bain"), lt.models.kundu_exponential(5, 0.1, -100, 100))
lower, upper = fit.quantile(0.1).hpd()
print(lt.mle(fit.sample, lt.Weibull).se["shape"], lt.Weibull(2, 3).shape, fit.summary().index)
lt.fitt(fit.sample, "weibull")
fit.quantil(0.1)
lt.mle(fit.sample, "weibull").quantile(0.1).intervall()
"""


def own_imports(module, nodes):
    """The package's modules that these statements import."""
    package = f"lifetest.{module.rpartition('.')[0]}".removesuffix(".api")
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            if source.startswith("lifetest."):
                source = source.removeprefix("lifetest.")
                for alias in node.names:
                    options = (
                        f"{source}.{alias.name}",
                        source,
                        f"{source}.__init__",
                        f"api.{source}",
                    )
                    yield next(name for name in options if name in SOURCES)


IMPORTS = {module: set(own_imports(module, tree.body)) for module, tree in SOURCES.items()}


def rank(module):
    room = ".".join(module.split(".")[:2])
    return LAYERS.index(module.split(".")[0]), ROOMS.index(room) if room in ROOMS else len(ROOMS)


def test_a_layer_or_room_imports_only_from_those_before_it():
    assert "inference.engine.objective" in IMPORTS["inference.engine.modes"]
    assert [(a, b) for a, found in IMPORTS.items() for b in found if rank(b) > rank(a)] == []


def test_there_is_no_circle_of_imports():
    assert set(graphlib.TopologicalSorter(IMPORTS).static_order()) == set(SOURCES)


def test_no_function_imports_from_the_package():
    inner = [
        (module, function.name)
        for module, tree in SOURCES.items()
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef) and any(own_imports(module, ast.walk(function)))
    ]
    assert inner == []


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        ("import lifetest, lifetest._cli", "numpy"),
        ("import lifetest as lt; lt.load_dataset('bain'); lt.read", "pytensor"),
        ("import lifetest as lt; lt.mle(lt.load_dataset('bain'), 'weibull')", "pymc"),
    ],
)
def test_slow_libraries_wait_until_they_are_needed(code, heavy):
    check = f"{code}; import sys; sys.exit({heavy!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


@pytest.mark.parametrize(
    ("checker", "options"),
    [("mypy", ["--python-executable"]), ("pyright", ["--pythonpath"])],
)
def test_type_checkers_catch_misspelt_names_and_nothing_else(checker, options, tmp_path):
    pytest.importorskip(checker)
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "-m", checker, *options, sys.executable, "script.py"]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    errors = [line for line in output.splitlines() if " error:" in line]
    assert len(errors) == 3, output
    assert all(f'"{x}"' in line for x, line in zip(["fitt", "quantil", "intervall"], errors))
