"""Every ```sh and ```python block of the manual runs, page by page, in an empty folder.

A ```text block right after one quotes lines that it must print. A ```console block needs more than
a folder, and has a test of its own where a test can give it that.
"""

import contextlib
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import hoc_dist
from hoc_dist.cli.parser import make_parser
from tests.services import Process, environment
from tests.shards import documents, labels, write_shards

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


def shell_with(start, then, tmp_path, change=str):
    """Run the block of clusters.md that starts so, and then more, and end what it left running."""
    text = (ROOT / "docs/clusters.md").read_text()
    (block,) = re.findall(rf"^```console\n({start}.*?)^```", text, re.MULTILINE | re.DOTALL)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = ("bash", "-euo", "pipefail", "-c", change(block) + then)
    shell = Process(command, tmp_path / "shell", cwd=tmp_path, env=environment(PATH=path))
    try:
        return shell.finished()
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)


def test_the_cluster_on_one_machine_labels_shards(tmp_path):
    write_shards(tmp_path / "docs", documents())
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = str(free.getsockname()[1])
    job = (
        "hoc-dist groups 'docs/*.parquet' --id doc_id --sample 300 --out run.zarr --export labels/"
    )
    shell = shell_with("dask scheduler", job, tmp_path, lambda text: text.replace("8786", port))
    assert len(labels(tmp_path / "labels")) == 1200 and "Receive client connection" in shell.err


def test_the_certificates_are_where_the_variables_say(tmp_path):
    (tmp_path / "deploy").mkdir()
    shutil.copy(ROOT / "deploy/make-certs.sh", tmp_path / "deploy")
    ask = "import distributed; print(distributed.Security().get_connection_args('client'))"
    said = shell_with("deploy/make-certs", f'python -c "{ask}"', tmp_path).out
    assert "SSLContext" in said and "'require_encryption': True" in said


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
