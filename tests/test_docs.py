"""Every ```sh and ```python block of the manual runs, page by page, in an empty folder.

A ```text block right after one quotes lines that it must print.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import hoc_dist
from hoc_dist.cli.parser import make_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "benchmarks/README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(
    r"^```(sh|python)\n(.*?)^```(?:\n\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL
)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch, capsys):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {"__name__": "__main__"}
    for language, code, quoted in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            printed = capsys.readouterr().out
        else:
            shell = ("bash", "-euo", "pipefail", "-c", code)
            result = subprocess.run(shell, capture_output=True, text=True)
            assert result.returncode == 0, f"{code}\n{result.stderr}"
            printed = result.stdout
        untrue = set(quoted.splitlines()) - {"...", *printed.splitlines()}
        assert not untrue, f"{code}\nnow prints\n{printed}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    def leads(link):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        return target.exists() and (not anchor or anchor in anchors(target))

    links = re.findall(r"\]\((?!https?:)([^)]+)", page.read_text())
    assert [link for link in links if not leads(link)] == []


def test_the_reference_names_every_flag():
    reference = (ROOT / "docs/cli.md").read_text() + (ROOT / "docs/inputs.md").read_text()
    commands = make_parser()._subparsers._group_actions[0].choices
    flags = {flag for parser in commands.values() for flag in parser._option_string_actions}
    missing = [flag for flag in flags if not re.search(rf"{flag}(?![\w-])", reference)]
    assert sorted(missing) == []


def test_the_reference_names_every_public_name():
    reference = (ROOT / "docs/api.md").read_text()
    classes = hoc_dist.Run, hoc_dist.Hierarchy, hoc_dist.Group, hoc_dist.Groups
    members = {name for kind in (*classes, hoc_dist.ShardedGroups) for name in dir(kind)}
    names = [*hoc_dist.__all__, *sorted(name for name in members if name[0] != "_")]
    assert [name for name in names if not re.search(rf"\b{name}\b", reference)] == []


def test_the_manual_stays_short():
    pages = list(ROOT.glob("docs/*.md"))
    assert len(pages) <= 14
    assert sum(len(page.read_text().split()) for page in pages) <= 16_000
