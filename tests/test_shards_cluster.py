"""A job on shards with a real scheduler, separate workers and an S3 server, and its faults."""

import io
import json
import os
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.servers import S3
from tests.services import Cluster
from tests.shards import Faulted, documents, labels, summary, write_shards
from tests.support import until

pytestmark = pytest.mark.xdist_group("shards")

RECIPE = Path(__file__).parents[1] / "deploy/label-shards.sh"
FLAGS = ("--id", "doc_id", "--sample", 400, "--trials", 8)


@pytest.fixture
def expected(cli, tmp_path):
    """The shards, and the summary of a run in this process, whose labels are in `expected`."""
    write_shards(tmp_path / "docs", documents(2400), 6)
    export = ("--export", f"{tmp_path}/expected/", "--format", "json")
    return summary(cli("groups", tmp_path / "docs", *FLAGS, *export))


@pytest.fixture
def cluster(tmp_path):
    with Cluster(tmp_path) as made:
        made.start_scheduler()
        yield made


def test_the_recipe_labels_shards_on_s3(expected, cluster, tmp_path):
    with S3() as s3:
        for path in (tmp_path / "docs").iterdir():
            s3.client.put_object(Bucket=s3.bucket, Key=f"docs/{path.name}", Body=path.read_bytes())
        s3.client.put_object(Bucket=s3.bucket, Key="docs/part.9.parquet", Body=b"PAR1 cut short")
        cluster.start_workers("a", "b", **s3.env)
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        command = (RECIPE, f"{s3.url}/docs/*.parquet", f"{s3.url}/topics", *FLAGS)
        job = cluster.start(*command, PATH=path, DASK_SCHEDULER_ADDRESS=cluster.address, **s3.env)
        said = json.loads(job.finished().out)

        def read(key):
            body = s3.client.get_object(Bucket=s3.bucket, Key=f"topics/{key}")["Body"]
            return pd.read_parquet(io.BytesIO(body.read()))

        marker, *parts = sorted(s3.objects("topics/labels/"))
        found = pd.concat([read(f"labels/{part}") for part in parts], ignore_index=True)
        assert read("bad-rows.parquet").shard.tolist() == said["bad_shards"] == ["part.9.parquet"]
    assert (marker, len(parts)) == ("_SUCCESS", 6) and found.equals(labels(tmp_path / "expected"))
    assert (said["sizes"], said["exemplars"]) == (expected["sizes"], expected["exemplars"])
    assert "2,400 rows of 8 features in 6 shards" in job.err


def test_one_job_outlives_a_worker_a_cancel_its_client_and_its_scheduler(expected, cluster, cli):
    job = Faulted(cluster, cluster.folder / "docs", *FLAGS)
    asked = (job.store, "--scheduler", cluster.address)
    job.hold("reading")
    until(lambda: "running (reading" in cli("status", *asked).stdout, "the heartbeat")
    job.kill("worker", then="rare_rows")
    assert "cancelled (rare rows" in cli("cancel", *asked).stdout
    assert "cancelled" in job.client.finished(1).err
    job.hold("trials")
    job.kill("client")
    job.hold("labelling")
    job.kill("scheduler")
    assert not (job.export / "_SUCCESS").exists()
    assert job.finish().equals(labels(cluster.folder / "expected"))
    assert job.kept >= 2 and not job.redone

    placed = ("place", job.store, cluster.folder / "docs", "--export", f"{cluster.folder}/placed/")
    asked = (job.store, "--scheduler", cluster.address)
    assert cli(*placed, *asked[1:], "--detach").returncode == cli("wait", *asked).returncode == 0
    assert labels(cluster.folder / "placed").equals(labels(job.export))
