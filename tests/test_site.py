"""The manual as a site: what its hooks make of the docstrings, commands and notebooks."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import pasjax
from tests.released.record import command_flags

pytest.importorskip("mkdocstrings", reason="the site needs the extra docs")
pytestmark = pytest.mark.slow
ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    pages = folder.rglob("*.html")
    return {page.relative_to(folder).as_posix(): page.read_text("utf-8") for page in pages}


def test_every_public_name_is_shown_with_its_example(site):
    entries = dict(re.findall(r'(?s)<h3 id="pasjax\.(\w+)"(.*?)(?=<h3|\Z)', site["api.html"]))
    assert sorted(entries) == sorted(pasjax.__all__)
    for name, entry in entries.items():
        assert '<span class="gp">&gt;&gt;&gt; </span>' in entry, name
        assert not re.search(r":(class|func|meth):|<p>(Args|Attributes|Returns):|``", entry), name
    assert 'href="#pasjax.stretched_cqam"' in entries["cqam_link"]
    assert "nu,\N{EN SPACE}rho_max,\N{EN SPACE}beta</code>" in entries["cqam_link"]
    assert 'id="pasjax.Link.transmit"' in entries["Link"]
    assert "MISSING" not in entries["Rician"]


def test_every_flag_is_listed(site):
    listed = set(re.findall(r"--[a-z0-9-]+", site["commands.html"]))
    for command, flags in command_flags().items():
        assert {flag for flag in flags if flag.startswith("--")} - {"--version"} <= listed, command


def test_every_equation_is_mathml(site):
    written = sum(
        len(re.findall(r"```math|\$`.+?`\$", page.read_text("utf-8")))
        for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    )
    assert sum(page.count("<math ") for page in site.values()) == written > 0


def test_notebooks_show_their_stored_figures(site):
    for path in ROOT.glob("notebooks/*.ipynb"):
        figures = path.read_text("utf-8").count('"image/png"')
        assert site[f"notebooks/{path.stem}.html"].count("<img ") == figures > 0


def test_nothing_is_loaded_from_another_host(site):
    for name, page in site.items():
        assert not re.search(r'<(script|link|img|iframe)[^>]*(src|href)="(\w+:)?//', page), name
