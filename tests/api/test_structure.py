"""Imports run one way, and editors see the package."""

import ast
import graphlib
import importlib.util
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = ["likelihoods", "data", "models", "inference", "planning", "reporting", "api"]
# Within a layer, each imports only from those before it. What is not listed comes last.
ROOMS = {
    "likelihoods": [
        *("limits", "support", "compiler", "special", "samples", "lifetimes", "families"),
        *("terms", "composed", "schemes"),
    ],
    "data": [
        "units",
        "names",
        "questions",
        "request",
        "formats",
        "columns",
        "layouts",
        "checks",
        "other_readings",
    ],
    "inference": ["engine", "methods", "results", "prediction", "storage", "base_fit", "checks"],
    "planning": ["plans", "studies"],
    "reporting": ["plots"],
}
# A scheme makes samples, and a sample records its scheme. The sample needs only the type.
TYPE_ONLY = {("likelihoods.samples.sample", "likelihoods.schemes.base")}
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
    package = f"lifetest.{module.rpartition('.')[0]}".replace(".api", "")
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
                        f"api.{source}.{alias.name}",
                        f"api.{source}",
                        f"api.{source}.__init__",
                    )
                    yield next(name for name in options if name in SOURCES)


IMPORTS = {
    module: {x for x in own_imports(module, ast.walk(tree)) if (module, x) not in TYPE_ONLY}
    for module, tree in SOURCES.items()
}


def rank(module):
    layer, room, *_ = module.split(".")
    rooms = ROOMS.get(layer, [])
    return LAYERS.index(layer), rooms.index(room) if room in rooms else len(rooms)


def test_a_layer_or_room_imports_only_from_those_before_it():
    assert "inference.engine.objective" in IMPORTS["inference.engine.posterior_modes"]
    assert [(a, b) for a, found in IMPORTS.items() for b in found if rank(b) > rank(a)] == []


def test_every_folder_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    folders = {f"lifetest.{module.rpartition('.')[0]}".replace(".api", "") for module in SOURCES}
    assert set(listed["packages"]) == folders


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
