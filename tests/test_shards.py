"""Shards in, labelled shards out, through the command line."""

import shutil
from pathlib import Path

import anndata
import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import zarr
from scipy import sparse

import hoc_dist
from hoc_dist.shards import arrays, parquet
from tests.shards import (
    QUICK,
    documents,
    labels,
    same_groups,
    stamps,
    summary,
    vectors,
    write_shards,
)
from tests.support import object_strings

TABLE = documents()
SAMPLED = ("--sample", 300, "-k", 4, "--format", "json", *QUICK)
JOB = ("--id", "doc_id", "--out", "run.zarr", "--export", "labels/", *SAMPLED)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_shards("docs", TABLE)
    return tmp_path


def test_every_row_is_labelled_and_the_summary_is_of_them_all(cli):
    said = summary(cli("groups", "docs/*.parquet", *JOB))
    table = labels("labels")
    assert len(stamps("labels")) == 3 and table.doc_id.tolist() == TABLE["doc_id"].to_pylist()
    assert pq.read_table("labels").schema.field(0) == pa.field("doc_id", pa.uint32())
    assert same_groups(table.group, TABLE["topic"])
    run = hoc_dist.open("run.zarr")
    fitted = table.set_index("doc_id").loc[run.ids]
    assert fitted.fitted.all() and table.fitted.sum() == said["fitted"] == 300
    assert fitted.group.tolist() == run.groups(4).labels.tolist()
    layers = run.hierarchy().to_frame(by_node=True).filter(like="layer_")
    assert np.array_equal(fitted[list(layers)], layers) and len(layers.columns)
    placed, others = run.groups(4).place(vectors(TABLE)), ~table.fitted
    assert np.array_equal(table.group, placed.labels)
    assert np.array_equal(table.group_id, np.take(placed.group_ids, placed.labels))
    assert np.array_equal(table.confidence[others], placed.confidence[others])
    assert np.array_equal(table.outlier_score[others], placed.outlier_score[others])
    assert (said["rows"], said["placed"], said["sample"]["size"]) == (1200, 900, 300)
    assert said["sizes"] == np.bincount(table.group).tolist()
    assert said["outlier_counts"] == table.groupby("group").outlier.sum().tolist()
    group_of = dict(zip(table.doc_id, table.group, strict=True))
    assert [[group_of[i] for i in ids] for ids in said["exemplars"]] == [[g] * 10 for g in range(4)]
    assert {i for ids in said["exemplars"] for i in ids} - set(run.ids)
    assert "ids" not in said and "topic = t" in said["traits"][0][0]

    groups = table.group.tolist()
    assert pl.read_parquet("labels/")["group"].to_list() == groups
    assert dd.read_parquet("labels").group.compute(scheduler="sync").tolist() == groups
    assert [
        g for (g,) in duckdb.sql("select \"group\" from 'labels/*.parquet'").fetchall()
    ] == groups


def test_the_answer_does_not_depend_on_sharding_order_types_or_workers(cli, monkeypatch):
    twice = pa.concat_tables([TABLE, documents(seed=1).set_column(2, "emb", TABLE["emb"])])
    write_shards("one", twice, 2)
    first = summary(cli("groups", "one", *JOB, "--workers", 1))
    assert labels("labels").fitted.sum() == 600  # copies count once, and are labelled alike

    shuffled = twice.take(np.random.default_rng(0).permutation(len(twice)))
    wide = shuffled.set_column(2, "emb", shuffled["emb"].cast(pa.list_(pa.float64(), 8)))
    write_shards("two", wide, 3, row_group_size=100)
    monkeypatch.setattr(parquet, "SHARD_VALUES", 2000)
    again = ("--out", "again.zarr", "--export", "again/", "--workers", 3)
    second = summary(cli("groups", *Path("two").iterdir(), *JOB, *again))
    assert len(stamps("again")) == 9
    pd.testing.assert_frame_equal(labels("labels", "doc_id"), labels("again", "doc_id"))
    assert {**first, "store": 0, "export": 0} == {**second, "store": 0, "export": 0}


@pytest.mark.parametrize("sample", [300, "all"])
def test_a_copy_names_the_fitted_row_that_it_copies(cli, sample):
    rows = np.append(np.arange(1200), np.arange(200))
    ids = pa.array([f"doc {row:04}" for row in range(1400)])
    write_shards("copies", TABLE.take(rows).set_column(0, "doc_id", ids))
    summary(cli("groups", "copies", *JOB, "--sample", sample))
    table = labels("labels")
    assert table.fitted[1200:].sum() > 20
    assert (
        table.copy_of.tolist() == table.doc_id[np.where(table.fitted, rows, range(1400))].tolist()
    )


def test_a_shard_that_is_there_twice_is_refused(cli):
    shutil.copy("docs/part.1.parquet", "docs/retry.parquet")
    result = cli("groups", "docs", *JOB)
    assert result.returncode == 2 and "is repeated, in part.1.parquet" in result.stderr
    assert "retry.parquet" in result.stderr


@pytest.mark.parametrize("ids", [("--id", "doc_id"), ()])
def test_a_run_that_follows_on_is_not_misled_by_row_numbers(cli, ids):
    old = summary(cli("groups", "docs", *ids, "--out", "run.zarr", *SAMPLED))
    flags = ("groups", "docs", "--sample", 400, "-k", 4, "--like", "run.zarr", *QUICK)
    new = summary(cli(*flags, "--format", "json"))
    assert sorted(new["changes"]["kept"]) == sorted(new["group_ids"]) == sorted(old["group_ids"])
    assert new["changes"]["matched_by"] == "placing"
    text = cli(*flags).stdout
    assert f"group 0 (id {old['group_ids'][0]}," in text and "4 groups kept" in text


def test_many_copies_do_not_shrink_the_sample(cli):
    rows = np.arange(6000) % 400
    write_shards("copies", TABLE.take(rows).drop_columns(["doc_id", "topic"]))
    said = summary(cli("groups", "copies", *SAMPLED, "--export", "labels/"))
    assert said["sample"]["fitted"] == 300 and said["fitted"] == 300 * 15
    assert labels("labels").row.tolist() == list(range(6000))


def _npy():
    Path("arrays").mkdir()
    for number, part in enumerate(np.array_split(vectors(TABLE), 12)):
        np.save(f"arrays/{number}.npy", np.asfortranarray(part) if number % 2 else part)
    return ("arrays",)


def _zarr():
    zarr.create_array("array.zarr", data=vectors(TABLE), chunks=(100, 8))
    return ("array.zarr",)


def _cells(name, matrix=None):
    with object_strings():
        obs = pd.DataFrame({"topic": TABLE["topic"].to_pylist()}, [f"c{i}" for i in range(1200)])
        scores = {"X_pca": vectors(TABLE)} if matrix is None else {}
        cells = anndata.AnnData(matrix, obs, obsm=scores)
        (cells.write_h5ad if name.endswith("h5ad") else cells.write_zarr)(name)
    return (name,)


def _columns():
    frame = pd.DataFrame(vectors(TABLE)).add_prefix("x").assign(label=1)
    write_shards("columns", pa.Table.from_pandas(frame))
    return "columns", "--ignore", "lab*"


def _csv():
    pd.DataFrame(vectors(TABLE).astype(float)).add_prefix("x").to_csv("table.csv", index=False)
    return ("table.csv",)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "make",
    [
        _npy,
        _zarr,
        _columns,
        _csv,
        lambda: _cells("cells.h5ad"),
        lambda: _cells("cells.zarr", sparse.csr_matrix(vectors(TABLE))),
    ],
)
def test_every_kind_of_shard_gives_the_same_sample_and_groups(cli, make, monkeypatch):
    monkeypatch.setattr(arrays, "SHARD_VALUES", 3000)
    summary(cli("groups", "docs", *SAMPLED, "--export", "expected/"))
    summary(cli("groups", *make(), *SAMPLED, "--export", "labels/"))
    found, expected = labels("labels"), labels("expected")
    assert found[["group", "fitted"]].equals(expected[["group", "fitted"]])
    assert found.columns[0] in ("row", "node", "obs_names") and found.iloc[:, 0].is_unique


def test_uuids_from_duckdb_stay_uuids(cli):
    select = "select md5(doc_id::text)::uuid id, emb::double[] emb, topic from TABLE_"
    connection = duckdb.connect().register("TABLE_", TABLE)
    connection.sql(f"copy ({select}) to 'duck' (format parquet, partition_by topic)")
    said = summary(cli("groups", "duck", *SAMPLED, "--export", "labels/"))
    joined = "from 'labels/*.parquet' l join 'duck/*/*.parquet' d using (id)"
    found = connection.sql(f'select typeof(l.id) kind, id::text id, "group", d.topic {joined}').df()
    assert (
        len(found) == 1200 and set(found.kind) == {"UUID"} and same_groups(found.group, found.topic)
    )
    assert found.set_index("id").group[said["exemplars"][2]].tolist() == [2] * 10


def test_hive_keys_come_along_and_scaling_and_pca_apply_to_every_row(cli):
    scaled = np.tile(vectors(TABLE)[:, :4], 2) * np.float32([1, 1, 1, 1, 1000, 1, 1, 1])
    table = TABLE.set_column(2, "emb", pa.array(list(scaled)))
    table = table.append_column("year", pa.array([2023, 2024, None] * 400))
    pq.write_to_dataset(table, "hive", ["year"])
    Path("hive/README.md").write_text("not a shard")
    summary(cli("groups", "hive", *JOB, "--standardize", "--pca", 3))
    found = labels("labels", "doc_id")
    assert same_groups(found.group, TABLE["topic"])
    assert found.year.fillna(0).tolist() == [2023, 2024, 0] * 400


def test_a_table_is_prepared_as_one_file_would_be_and_placed_rows_have_their_gaps_filled(cli):
    frame = pd.DataFrame(np.tile(vectors(TABLE)[:, :4], 2), columns=list("abcdefgh"))
    frame = frame.assign(a=1000 * frame.a, b=frame.b.mask(frame.index % 50 == 0))
    years = np.random.default_rng(0).integers(1990, 2020, 1200)
    write_shards("table", pa.Table.from_pandas(frame.assign(year=years, topic=TABLE["topic"])))
    said = summary(cli("groups", "table", *SAMPLED, "--export", "labels/"))
    assert "'year'" in said["notes"][0] and same_groups(labels("labels").group, TABLE["topic"])
    refused = cli("groups", "table", *SAMPLED, "--missing", "refuse")
    assert "row 0 (counting from 0) has a null or NaN in column 'b'" in refused.stderr


def test_rows_that_fit_are_all_fitted_as_one_file_would_be(cli):
    table = pa.concat_tables(
        [TABLE[:300], documents(20, seed=1).set_column(2, "emb", TABLE["emb"][:20])]
    )
    pq.write_table(table, "one.parquet")
    write_shards("small", table, 12)
    flags = ("--id", "doc_id", "--format", "json", *QUICK)
    expected = summary(cli("groups", "one.parquet", *flags))
    assert summary(cli("groups", "small/*.parquet", *flags)) == expected
    assert summary(cli("groups", "small", *flags, "--export", "labels/"))["placed"] == 0
    assert labels("labels").group.tolist() == expected["labels"]
    assert labels("labels").confidence.tolist() == pytest.approx(expected["confidence"], abs=1e-4)
    summary(cli("groups", *_csv(), "-k", 4, "--format", "json", "--export", "csv/", *QUICK))
    assert same_groups(labels("csv").group, TABLE["topic"])


def test_auto_samples_what_would_not_fit_and_a_store_keeps_its_choice(cli):
    np.save("large.npy", np.zeros((3_000_000, 4), np.float16))
    plan = summary(cli("groups", "large.npy", "--dry-run", "--memory", "1GiB", "--format", "json"))
    assert plan["rows"] == 3_000_000 and 2000 <= plan["sample"] == plan["nodes"] < 1_000_000
    assert plan["memory"] <= 2**30 and plan["bytes_read"] >= 3 * 24e6 and plan["seconds"] > 0
    refused = cli("groups", "large.npy", "--dry-run", "--memory", "1GiB", "--sample", "all")
    assert refused.returncode == 2 and "memory" in refused.stderr

    first = summary(cli("groups", "docs", *JOB))
    assert summary(cli("groups", "docs", *JOB, "--sample", "auto")) == first
    assert "--sample 300, not 400" in cli("groups", "docs", *JOB, "--sample", 400).stderr


def test_a_dry_run_reads_footers_alone_and_writes_nothing(cli, folder):
    for path in Path("docs").iterdir():
        data = path.read_bytes()
        path.write_bytes(data[:4] + bytes(5000) + data[5004:])
    plan = summary(cli("groups", "docs", *JOB, "--dry-run"))
    assert [plan[key] for key in ("rows", "shards", "features", "sample")] == [1200, 3, 8, 300]
    assert [path.name for path in folder.iterdir()] == ["docs"]
    result = cli("groups", "docs", *JOB)
    assert result.returncode == 2 and ".parquet is cut short or damaged" in result.stderr


def _with_vector(vector):
    cells = TABLE["emb"].to_pylist()[400:800]
    cells[7] = vector
    return TABLE[400:800].set_column(2, "emb", pa.array(cells, pa.list_(pa.float32())))


FAULTS = {
    "row 7 (counting from 0) has no vector": _with_vector(None),
    "row 7 (counting from 0) has 3 numbers, but the other vectors have 8": _with_vector([1, 2, 3]),
    "row 7 (counting from 0) has a null or NaN in value 2": _with_vector([1, 1, None, *[1] * 5]),
    "row 7 (counting from 0) has inf": _with_vector([np.inf] * 8),
    "has another schema": TABLE[400:800].rename_columns(["doc_id", "topic", "vector"]),
    "is cut short": None,
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_bad_shard_is_named_and_one_flag_sets_it_aside(cli, cause):
    shard = Path("docs/part.1.parquet")
    if FAULTS[cause] is None:
        shard.write_bytes(shard.read_bytes()[:-100])
    else:
        pq.write_table(FAULTS[cause], shard)
    result = cli("groups", "docs", *JOB)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert result.stderr.startswith("hoc-dist: part.1.parquet") and cause in result.stderr
    assert not Path("labels").exists() and not Path("run.zarr/zarr.json").exists()

    said = summary(cli("groups", "docs", *JOB, "--bad-rows", "bad.parquet"))
    (bad,) = pq.read_table("bad.parquet").to_pylist()
    lost = set(TABLE["doc_id"].to_pylist()) - set(labels("labels").doc_id)
    if cause.startswith("row"):
        assert (bad["row"], bad["id"], lost, said["bad_rows"]) == (7, "1221", {1221}, 1)
    else:
        assert (bad["row"], len(lost), said["bad_shards"]) == (None, 400, ["part.1.parquet"])
    assert bad["shard"] == "part.1.parquet"
    assert cli("groups", "docs", *JOB).returncode == 2  # a finished job does not hide them


def test_mending_a_shard_keeps_what_the_others_gave(cli):
    summary(cli("groups", "docs", *JOB))
    shutil.copytree("docs", "new")
    pq.write_table(_with_vector(None), "new/part.2.parquet")
    place = ("place", "run.zarr", "new", "-k", 4, "--export", "placed/", "--workers", 1)
    assert "part.2.parquet, row 7" in cli(*place).stderr
    finished = stamps("placed")
    assert len(finished) == 2 and not Path("placed/_SUCCESS").exists()
    shutil.copy("docs/part.2.parquet", "new")
    assert "1,200 rows in 4 groups" in cli(*place).stdout
    assert finished.items() < stamps("placed").items() and labels("placed").equals(labels("labels"))


def test_a_lost_or_damaged_part_alone_is_written_again_and_other_groups_replace_all(cli):
    first, expected = summary(cli("groups", "docs", *JOB)), labels("labels")
    lost, damaged, kept = sorted(Path("labels").glob("*.parquet"))
    lost.unlink()
    data = bytearray(damaged.read_bytes())
    data[100] ^= 1
    damaged.write_bytes(data)
    before = stamps("labels")[kept.name], stamps("run.zarr/trials", "0")
    assert summary(cli("groups", "docs", *JOB)) == first and labels("labels").equals(expected)
    assert (stamps("labels")[kept.name], stamps("run.zarr/trials", "0")) == before
    summary(cli("groups", "docs", *JOB, "-k", 2, "--name", "0=most"))
    found = labels("labels")
    assert len(found) == 1200 and set(zip(found.group, found.name, strict=True)) == {
        (0, "most"),
        (1, ""),
    }


def test_a_shard_that_changes_is_named(cli, monkeypatch):
    summary(cli("groups", "docs", *JOB))
    pq.write_table(documents(400, seed=5), "docs/part.1.parquet")
    assert "part.1.parquet has changed since the run" in cli("groups", "docs", *JOB).stderr

    tables = parquet.ParquetReader.tables

    def meddled(reader, shard, along):
        yield from tables(reader, shard, along)
        pq.write_table(documents(400, seed=6), "docs/part.2.parquet")

    monkeypatch.setattr(parquet.ParquetReader, "tables", meddled)
    result = cli("groups", "docs", *JOB, "--overwrite", "--workers", 1)
    assert result.returncode == 2 and "part.2.parquet has changed since the job" in result.stderr
    assert "failed (reading" in cli("status", "run.zarr").stdout
    assert "incomplete" in cli("groups", "run.zarr").stderr


def test_a_question_of_the_store_says_that_it_covers_the_sample(cli):
    summary(cli("groups", "docs", *JOB))
    for command in (("cover", "run.zarr", "--delta", 0), ("groups", "run.zarr")):
        assert "covers only the sample, 300 of 1,200 rows" in cli(*command, "-q").stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("docs --sample 300 --export labels.csv", "--export FOLDER/"),
        ("docs --sample 300 --by-node --format csv", "--export FOLDER/"),
        ("docs --sample some", "auto or all"),
        ("docs --sample 300 --export docs/", "among the run's input"),
        ("docs --sample 300 --export docs/labels/", "among the run's input"),
        ("*/*.parquet --sample 300 --export labels/", "among the run's input"),
        ("docs/*.parquet --bad-rows docs/bad.parquet", "among the run's input"),
        ("docs --export labels/ --bad-rows labels/bad.parquet", "outside --export"),
        ("docs --export mine/", "holds other files, such as notes.txt"),
        ("docs --sample 300 --out mine", "not a hoc-dist store"),
        ("docs --sample 300 --kind edges", "points"),
        ("docs --export labels", "end it with /"),
        ("docs/*.npy", "names no Parquet or .npy file"),
        ("docs docs/part.0.parquet", "twice"),
        ("docs --sample 1000 --id topic", "is repeated, in part.0.parquet, row"),
    ],
)
def test_refusals(cli, flags, cause):
    Path("mine").mkdir()
    Path("mine/notes.txt").write_text("mine")
    before = stamps(".", "*")
    result = cli("groups", *flags.split(), "-q")
    assert (result.returncode, result.stdout) == (2, "") and cause in result.stderr
    assert stamps(".", "*") == before
