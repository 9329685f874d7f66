"""The quick examples run as scripts. docs/quality.md holds the commands of the others."""

import re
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


def test_the_demo_goes_from_a_file_to_a_tree_new_rows_and_a_report(script, tmp_path):
    _, tree, inside, placed, _ = script("demo.py", tmp_path).split("$ hoc-dist")
    assert all(f"digit = {digit} " in tree for digit in range(10))
    assert "digit = 4" in inside and "└─" in inside
    assert "4 rows placed" in placed and re.search("fit no group.*: blot", placed)
    assert (tmp_path / "report.html").exists()


def test_the_readme_quotes_what_is_said_of_double_commands(script, shared):
    said = script("two_intents.py", shared)
    assert (
        f"$ python examples/two_intents.py\n{said}```"
        in (EXAMPLES.parent / "README.md").read_text()
    )


def test_the_karate_club_needs_no_data(script, monkeypatch, tmp_path):
    monkeypatch.setenv("HOC_DIST_SHARED", str(tmp_path))
    said = script("karate.py")
    assert "With the instructor: 1 " in said and "With the president:" in said
    assert int(re.search(r"really taken for (\d+) of 34", said)[1]) >= 32


def test_the_data_folder_is_the_argument_or_else_the_variable(
    script, monkeypatch, shared, tmp_path
):
    monkeypatch.setenv("HOC_DIST_SHARED", str(tmp_path))
    assert "2 blocks" in script("two_clouds.py", shared)
    with pytest.raises(SystemExit, match="no data in"):
        script("two_clouds.py")
