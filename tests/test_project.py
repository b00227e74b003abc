"""The documents agree with the code."""

import ast
import re
import runpy
from pathlib import Path

import pytest

import pasjax

ROOT = Path(__file__).resolve().parent.parent


def test_packages_import_only_those_listed_before_them():
    text = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    order = re.findall(r"^\| `(\w+)/` \|", text, re.MULTILINE)
    assert sorted(order) == sorted(p.parent.name for p in ROOT.glob("pasjax/*/__init__.py"))
    for rank, package in enumerate(order):
        for path in (ROOT / "pasjax" / package).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                names = [alias.name for alias in node.names] if type(node) is ast.Import else []
                if isinstance(node, ast.ImportFrom):
                    assert not node.level, path
                    names = [node.module]
                used = {name.split(".")[1] for name in names if name.startswith("pasjax.")}
                assert used <= set(order[: rank + 1]), path


@pytest.mark.parametrize("name", pasjax.__all__)
def test_every_public_name_has_a_running_example(name):
    assert ">>> " in getattr(pasjax, name).__doc__


def test_the_api_reference_is_current():
    builder = runpy.run_path(str(ROOT / "docs" / "build_api.py"))
    written = builder["PATH"].read_text(encoding="utf-8")
    assert written == builder["reference"](), "run python docs/build_api.py"
    assert len(re.findall("^### ", written, re.MULTILINE)) == len(pasjax.__all__)


def test_links_between_documents_lead_somewhere():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    for page in pages:
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
    readme = pages[0].read_text(encoding="utf-8")
    assert all(f"docs/{page.name}" in readme for page in pages[1:])
