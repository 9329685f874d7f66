"""The command line: its JSON, its exit codes and its words."""

import csv
import io
import json
import re
import shlex
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import hoc_dist
from hoc_dist.cli import main
from tests.services import HOC_DIST
from tests.support import blobs, matrix, write_points


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    centres = np.repeat([[0, 0], [20, 0], [0, 20]], 15, axis=0)
    write_points("points.csv", centres + np.random.default_rng(0).normal(size=(45, 2)))
    return tmp_path


@pytest.fixture
def store(cli):
    assert cli("run", "points.csv", "--out", "run.zarr", "--trials", 12).returncode == 0
    return "run.zarr"


THREE = [[f"p{i}" for i in range(start, start + 15)] for start in (0, 15, 30)]


def test_a_plain_run_sums_up_and_its_next_steps_work(cli):
    result = cli("run", "points.csv", "--out", "my run.zarr")
    assert "45 nodes" in result.stderr and "trials: 100/100" in result.stderr
    assert "3 groups suggested, nobody shared" in result.stdout and "Clusterable" in result.stdout
    steps = result.stdout.partition("Next:\n")[2].splitlines()
    assert [cli(*shlex.split(step)[1:]).returncode for step in steps] == [0, 0, 0]


def test_cover_prints_each_delta_in_the_order_given(cli, store):
    deltas = [3.0, 30.0, 0.1, 3.0]
    found = json.loads(
        cli("cover", store, *(f"--delta={d}" for d in deltas), "--format=json").stdout
    )
    assert [covering["delta"] for covering in found] == deltas
    run = hoc_dist.open(store)
    for covering in found:
        close = nx.from_numpy_array(matrix(run) <= np.float32(covering["delta"]), nodelist=run.ids)
        cliques = list(nx.find_cliques(close))
        assert sorted(map(sorted, covering["blocks"])) == sorted(map(sorted, cliques))
        assert covering["overlap"] == [x for x in run.ids if sum(x in c for c in cliques) > 1]
        assert covering["edges"] == []


def test_a_levels_delta_pastes_back(cli, store):
    levels = json.loads(cli("levels", store, "--format", "json").stdout)
    assert (levels[0]["n_blocks"], levels[0]["n_overlap"]) == (3, 0)
    printed = re.search(r"--delta (\S+)", cli("levels", store).stdout)[1]
    found = json.loads(cli("cover", store, "--delta", printed, "--format", "json").stdout)
    assert found[0]["blocks"] == THREE


def test_groups_as_json_and_csv(cli, store):
    found = json.loads(cli("groups", store, "-k", 3, "--format", "json").stdout)
    assert sorted(found["blocks"]) == THREE and found["overlap"] == []
    rows = list(csv.reader(io.StringIO(cli("groups", store, "--format", "csv").stdout)))
    assert len(rows) == 46 and {"p0", "p44"} <= {cell for row in rows for cell in row}


@pytest.mark.parametrize("asked", [(), ("--groups", 3), ("--delta", 30), ("--dry-run",)])
def test_run_keeps_to_the_format(cli, asked):
    command = ("run", "points.csv", "--out", "run.zarr", "--trials", 4, *asked, "--format")
    assert json.loads(cli(*command, "json").stdout)["nodes"] == 45
    rows = list(csv.reader(io.StringIO(cli(*command, "csv").stdout)))
    assert len(rows) > 1 and len({len(row) for row in rows}) == 1 and len(rows[0]) > 1


def test_a_directed_covering_has_edges(cli, folder):
    (folder / "m.csv").write_text(",a,b,c\na,0,1,1\nb,1,0,1\nc,5,5,0\n")
    flags = ("--kind", "matrix", "--directed", "--noise", 0, "--delta", 2, "--format", "json")
    (found,) = json.loads(cli("run", "m.csv", "--out", "m.zarr", *flags).stdout)["coverings"]
    assert (found["blocks"], found["edges"]) == ([["a", "b"], ["c"]], [[0, 1]])


@pytest.mark.parametrize("command", ["status", "wait", "cancel"])
def test_a_finished_job_is_done(cli, store, command):
    result = cli(command, store, "--format", "json", "--workers", 1, "--memory", "1GiB")
    assert result.returncode == 0 and json.loads(result.stdout)["state"] == "done"


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("run nowhere.csv --out x.zarr", "nowhere.csv"),
        ("run points.csv", "--out"),
        ("run points.csv --out x.zarr --trials many", "--trials"),
        ("run points.csv --out x.zarr --method median", "ultrametric"),
        ("run points.csv --out x.zarr --metric nonsense", "nonsense"),
        ("run points.csv --out run.zarr --seed 5", "--overwrite"),
        ("run points.csv --out x.zarr --scheduler nowhere.json", "nowhere.json"),
        ("cover x.zarr --delta 1", "not a hoc-dist store"),
        ("cover points.csv --delta 1", "not a hoc-dist store"),
        ("cover run.zarr --delta nan", "--delta"),
        ("cover run.zarr --delta 0 --max-blocks 2", "--max-blocks"),
        ("groups run.zarr -k 46", "45"),
        ("groups run.zarr --export groups.doc", ".csv"),
        ("groups run.zarr --export run.zarr/zarr.json", "metadata"),
        ("groups run.zarr --trials 200 --extend", "run DATA --out run.zarr"),
        ("run run.zarr --out run.zarr --trials 200 --extend", "give its data file"),
        ("status x.zarr", "not a hoc-dist store"),
    ],
)
def test_a_refusal_is_one_line_and_exit_2(cli, store, folder, command, cause):
    result = cli(*command.split(), "--quiet")
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.count("\n") == 1 and cause in result.stderr
    assert not (folder / "x.zarr").exists()


@pytest.mark.parametrize(
    ("command", "victim"),
    [
        ("groups x.npy --ids ids.csv --export ids.csv", "ids.csv"),
        ("groups x.npy --ids ids.csv --export link.csv", "ids.csv"),
        ("groups ids.zarr --export ids.csv", "ids.csv"),
        ("place ids.zarr x.npy --ids new.csv --export new.csv", "new.csv"),
        ("report x.npy --ids ids.html --out ids.html", "ids.html"),
        ("groups parts --export parts/0.parquet", "parts/0.parquet"),
    ],
)
def test_no_output_replaces_an_input(cli, folder, command, victim):
    np.save("x.npy", blobs(30))
    for name in ("ids.csv", "new.csv", "ids.html"):
        (folder / name).write_text("".join(f"n{i}\n" for i in range(30)))
    (folder / "link.csv").hardlink_to("ids.csv")
    (folder / "parts").mkdir()
    pd.DataFrame(blobs(30), columns=["x", "y"]).to_parquet("parts/0.parquet")
    if "ids.zarr" in command:
        hoc_dist.cluster("x.npy", ids="ids.csv", store="ids.zarr", trials=2)
    before = (folder / victim).read_bytes()
    result = cli(*command.split())
    assert result.returncode == 2 and "is the run's input" in result.stderr
    assert (folder / victim).read_bytes() == before


def test_too_many_deltas_are_refused_before_clustering(cli, folder):
    deltas = [f"--delta={delta}" for delta in range(1, 32)]
    result = cli("report", "points.csv", "--out", "r.html", "--store", "x.zarr", *deltas)
    assert result.returncode == 2 and "at most 30 deltas, not 31" in result.stderr
    assert not (folder / "x.zarr").exists()


def test_help_lists_the_most_used_flags_first_and_each_flag_once(cli):
    flags = re.findall(r"^  (-[\w-]+)", cli("groups", "--help").stdout, re.MULTILINE)
    assert flags[:6] == ["-k", "--id", "--ignore", "--metric", "--out", "--export"]
    assert len(flags) == len(set(flags)) and "--noise" in flags


def test_a_warning_names_flags_here_and_keywords_in_python(cli, store, caplog):
    result = cli("run", "points.csv", "--out", store, "--trials", 12, "--chunk", 7)
    assert "keeping the store's --chunk 45" in result.stderr
    hoc_dist.cluster("points.csv", store=store, trials=12, chunk=7)
    assert "keeping the store's chunk=45" in caplog.text


def test_damage_is_exit_1(cli, store, folder):
    (folder / store / "cut_metric/c/0/0").unlink()
    result = cli("cover", store, "--delta", 3)
    assert (result.returncode, result.stdout) == (1, "") and "cut_metric/c/0/0" in result.stderr


def test_help_imports_no_dependency():
    command = (sys.executable, "-X", "importtime", "-m", "hoc_dist", "run", "--help")
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--noise-unit" in result.stdout and "hoc_dist.cli" in result.stderr
    assert not re.search(r"\b(numpy|scipy|dask|distributed|zarr|numba|pandas)\b", result.stderr)


def test_as_a_process_it_prints_results_and_notes_apart():
    command = (*HOC_DIST, "run", "points.csv", "--out", "run.zarr", "--format", "json", "-q")
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert sorted(json.loads(result.stdout)["groups"]["blocks"]) == THREE and result.stderr == ""


def test_a_script_needs_no_main_guard(folder):
    np.save("points.npy", blobs(30))
    (folder / "script.py").write_text(
        "import hoc_dist\nprint(hoc_dist.cluster('points.npy', progress=False).ids)"
    )
    result = subprocess.run((sys.executable, "script.py"), capture_output=True, text=True)
    assert (result.stdout, result.stderr) == (f"{list(range(30))}\n", "")


@pytest.mark.parametrize(("form", "name"), [("text", "Zo\\xeb"), ("csv", "Zoë")])
def test_an_id_that_the_locale_lacks_is_still_printed(form, name, tmp_path, monkeypatch):
    run = hoc_dist.cluster([("Zoë", "Al", 1)], kind="edges", noise=0)
    with (tmp_path / "out").open("w", encoding="ascii") as out:
        monkeypatch.setattr(sys, "stdout", out)
        assert main(["cover", run.store, "--delta", "1", "--format", form]) == 0
    assert name in (tmp_path / "out").read_text("utf-8")
