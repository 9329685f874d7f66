"""The quick examples run as scripts. docs/paper.md holds the commands of the others."""

import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def script(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.syspath_prepend(EXAMPLES)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_the_demo_needs_no_data_and_shows_who_sits_between(script, monkeypatch, tmp_path):
    monkeypatch.setenv("HOC_DIST_SHARED", str(tmp_path))
    groups, between = script("karate.py").split("Between them:")
    assert "With the instructor: 1 " in groups and "With the president:" in groups
    assert "member 9:" in between


def test_the_data_folder_is_the_argument_or_else_the_variable(
    script, monkeypatch, shared, tmp_path
):
    monkeypatch.setenv("HOC_DIST_SHARED", str(tmp_path))
    assert "2 blocks" in script("two_clouds.py", shared)
    with pytest.raises(SystemExit, match="no data in"):
        script("two_clouds.py")
