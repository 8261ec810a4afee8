import ast
import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [{"numerics"}, {"designs", "measurement"}, {"data", "tables", "datasets"}, {"models"}, {"diagnostics"}]
LEVEL = {package: level for level, layer in enumerate(LAYERS) for package in layer}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from ((prefix + alias.name).split(".") for alias in node.names)


def test_imports_point_down_and_numerics_has_no_pandas():
    for path in ROOT.glob("prevmeta/*/**/*.py"):
        package = path.relative_to(ROOT).parts[1]
        for name in imports(path):
            assert name[0] != "prevmeta" or LEVEL.get(name[1], 0) <= LEVEL[package], path
            assert (package, name[0]) != ("numerics", "pandas"), path


def test_the_quickstart_runs_without_a_warning(capsys):
    runpy.run_path(str(ROOT / "vignettes" / "quickstart.py"))
    printed = capsys.readouterr().out
    assert "0.4896" in printed
    assert "corrected for test error" in printed


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("vignettes/reference/*.md"))], ids=lambda p: p.name
)
def test_the_examples_in_the_docs_run_and_their_links_lead_somewhere(page):
    text, names = page.read_text(encoding="utf-8"), {}
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, names)
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target
