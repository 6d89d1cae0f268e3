"""Imports run one way, and heavy libraries wait until they are used."""

import ast
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

import netepi as ne

PACKAGE = Path(ne.__file__).parent

# A package may import only from the rows above its own, and the helpers in netepi/_*.py.
LAYERS = [
    ["network", "sweeps"],
    ["disease", "datasets"],
    ["linalg"],
    ["models"],
    ["analysis"],
    ["simulation"],
    ["stability"],
    ["inference"],
    ["io", "viz"],
    ["cli"],
    ["__main__"],
]
ROW = {name: row for row, names in enumerate(LAYERS) for name in names}


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


MODULES = {module_name(path): path for path in PACKAGE.rglob("*.py")}


def imported_names(path):
    """Every dotted name that a file imports from netepi, in functions and for types too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name for name in names if name.startswith("netepi."))


def imported_packages(path):
    return (name.split(".")[1] for name in imported_names(path))


def is_helper(name):
    return name.startswith("_") and name not in ROW


def test_imports_run_one_way():
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for other in imported_packages(path):
            if other != own and not is_helper(other):
                assert not is_helper(own) and ROW[other] < ROW[own], f"{path} imports {other}"


def test_no_modules_import_each_other_in_a_circle():
    imports = nx.DiGraph(
        (module, name if name in MODULES else name.rpartition(".")[0])
        for module, path in MODULES.items()
        for name in imported_names(path)
    )
    assert imports.has_edge("netepi.network._geography", "netepi.network._shapes")
    circles = [sorted(c) for c in nx.strongly_connected_components(imports) if len(c) > 1]
    assert circles == []


def test_linear_algebra_knows_no_epidemiology():
    used = {name for path in PACKAGE.glob("linalg/*.py") for name in imported_packages(path)}
    assert all(name == "linalg" or is_helper(name) for name in used)


def test_analysis_loads_no_plotting_geography_or_compiler():
    program = """
import sys, netepi as ne
model = ne.ResidenceModel(ne.datasets.us_air_travel(shapes=False), ne.SIS(0.4, 0.2))
ne.r0(model), ne.certify(model)
print(sorted({"matplotlib", "geopandas", "numba"} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr


@pytest.mark.parametrize("name", ne.__all__)
def test_every_public_name_is_documented(name):
    assert getattr(ne, name).__doc__
    assert f"::: netepi.{name}\n" in (PACKAGE.parent / "docs/reference.md").read_text("utf-8")
