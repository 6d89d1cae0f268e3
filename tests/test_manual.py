"""The code in the README, the manual, the examples and the notebook runs as printed."""

import json
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
DRAWING = sorted(set(ROOT.glob("examples/*.py")) - {ROOT / "examples/verify_certificate.py"})


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def run_in_order(sources, name):
    namespace = {"__name__": "__main__"}
    for source in sources:
        exec(compile(source, name, "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page):
    run_in_order(blocks(page, "python"), page.name)
    for needs_your_files in blocks(page, "py"):
        compile(needs_your_files, page.name, "exec")
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), f"{page.name} links to {target}"


@pytest.mark.parametrize("script", DRAWING, ids=lambda path: path.name)
def test_example_draws_its_figure(script, tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert list(tmp_path.glob("*.png"))


def test_notebook():
    cells = json.loads((ROOT / "examples/tour.ipynb").read_text("utf-8"))["cells"]
    run_in_order(["".join(c["source"]) for c in cells if c["cell_type"] == "code"], "tour.ipynb")
    assert plt.get_fignums()
