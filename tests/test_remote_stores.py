"""Stores on S3, on a web server and in a zip file, with the ways in which real services differ."""

import os
import shutil
import socket
import time

import fsspec
import numpy as np
import pytest
from fsspec.implementations.memory import MemoryFileSystem
from werkzeug import Response

import hoc_dist
from hoc_dist import StoreError
from hoc_dist.errors import is_lasting
from hoc_dist.store import journal
from hoc_dist.store.files import Files
from tests.servers import S3, s3_error, web_server
from tests.support import blobs, matrix, write_points

pytestmark = pytest.mark.timeout(120)  # well under the patience with an outage

POINTS = blobs(40)
OPTIONS = {"trials": 4, "chunk": 32}


@pytest.fixture
def s3():
    with S3() as service:
        yield service


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """A finished store, of which nothing has been asked, and a twin to compare it with."""
    store = tmp_path_factory.mktemp("served") / "run.zarr"
    hoc_dist.cluster(POINTS, store=store, **OPTIONS)
    return store, hoc_dist.cluster(POINTS, **OPTIONS)


@pytest.fixture(params=["s3", "memory", "folder"])
def place(request, tmp_path):
    """Return a way to make `Files` under one root."""
    if request.param == "s3":
        s3 = request.getfixturevalue("s3")
        return lambda name: Files(f"{s3.url}/{name}", s3.options)
    root = f"memory://{tmp_path.name}" if request.param == "memory" else tmp_path
    return lambda name: Files(f"{root}/{name}")


def assert_same_answers(run, expected):
    assert np.array_equal(matrix(run), matrix(expected))
    assert run.covering(4).blocks == expected.covering(4).blocks
    assert run.groups(3).blocks == expected.groups(3).blocks


@pytest.mark.parametrize("pattern", ["run[1]", "run?", "r*"])
def test_no_path_is_a_pattern(place, pattern):
    plain, odd = place("run1"), place(pattern)
    for key in ("a/b", "a/c", "top"):
        plain.put(key, b"plain")
    assert odd.is_vacant() and odd.get("top") is None and odd.sizes("") == {}
    for key in ("a/b", "a/c", "a/[b]", "ab", "top"):
        odd.put(key, b"odd")
    odd.delete(["a/[b]", "top", "never/there"])
    assert odd.sizes("") == {"a/b": 3, "a/c": 3, "ab": 3}
    odd.remove("a")
    assert odd.sizes("") == {"ab": 3}
    assert plain.sizes("") == {"a/b": 5, "a/c": 5, "top": 5}


def test_overwriting_a_store_with_brackets_spares_its_neighbour(s3):
    where = {"storage_options": s3.options, **OPTIONS}
    hoc_dist.cluster(POINTS, store=f"{s3.url}/run[1].zarr", **where)
    for key in ("zarr.json", "cut_metric/c/1/1", "trials/zarr.json"):
        s3.client.put_object(Bucket=s3.bucket, Key=f"run1.zarr/{key}", Body=b"")
    before = s3.objects("run1.zarr/")
    run = hoc_dist.cluster(POINTS[:20], store=f"{s3.url}/run[1].zarr", overwrite=True, **where)
    assert s3.objects("run1.zarr/") == before
    assert matrix(run).shape == (20, 20) and "cut_metric/c/1/1" not in s3.objects("run[1].zarr/")


def test_deleting_removes_only_the_folders_that_it_empties(tmp_path):
    files = Files(tmp_path)
    for key in ("a/b/c", "a/b/d", "e/f/g", "e/h"):
        files.put(key, b"")
    files.delete(["a/b/c", "a/b/d", "e/f/g"])
    assert sorted(str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*")) == ["e", "e/h"]
    files.delete(["e/h"])
    assert os.listdir(tmp_path) == []


def test_s3_deletes_go_in_batches_or_singly_where_it_has_none(s3):
    files = Files(s3.url, s3.options)
    for key in "abcd":
        files.put(key, b"")
    s3.requests.clear()
    files.delete(["a", *map(str, range(1500)), "b"])
    assert s3.requests == ["POST", "POST"] and sorted(s3.objects()) == ["c", "d"]
    s3.quirk = lambda request: s3_error(501, "NotImplemented") if "delete" in request.args else None
    files.delete(["c", "d"])
    assert not s3.objects()


def test_a_denied_delete_is_an_error(s3):
    def deny(request):
        error = "<Error><Key>k</Key><Code>AccessDenied</Code><Message>Denied</Message></Error>"
        if "delete" in request.args:  # the request as a whole succeeds
            return Response(f"<DeleteResult>{error}</DeleteResult>")
        return s3_error(403, "AccessDenied") if request.method == "DELETE" else None

    where = {"store": f"{s3.url}/run.zarr", "storage_options": s3.options, **OPTIONS}
    hoc_dist.cluster(POINTS, **where)
    s3.quirk = deny
    with pytest.raises(StoreError, match=r"cannot delete .*/cut_metric: Denied"):
        Files(where["store"], s3.options).remove("cut_metric")
    with pytest.raises(StoreError, match=r"cannot delete .*Denied"):
        hoc_dist.cluster(POINTS[:20], overwrite=True, **where)


def test_a_service_without_conditional_writes_serves(s3, local):
    refusal = 501, "NotImplemented"
    s3.quirk = lambda request: s3_error(*refusal) if "If-None-Match" in request.headers else None
    store = f"{s3.url}/run.zarr"
    run = hoc_dist.cluster(POINTS, store=store, storage_options=s3.options, **OPTIONS)
    assert np.array_equal(matrix(run), matrix(local[1]))
    files, refusal = Files(store, s3.options), (400, "InvalidArgument")
    for data in (b"first", b"too late"):
        files.put("key", data, exclusive=True)
    assert files.get("key") == b"first"


@pytest.mark.parametrize(
    ("status", "code", "lasting"),
    [
        (403, "AccessDenied", True),
        (400, "ExpiredToken", True),
        (400, "EntityTooLarge", True),
        (405, "MethodNotAllowed", True),
        (501, "NotImplemented", True),
        (507, "XMinioStorageFull", True),
        (400, "RequestTimeout", False),
        (409, "OperationAborted", False),
        (429, "TooManyRequests", False),
        (500, "InternalError", False),
    ],
)
def test_only_what_may_pass_is_tried_again(s3, status, code, lasting):
    files = Files(s3.url, s3.options)
    files.put("first", b"")
    answers = iter([s3_error(status, code)])
    s3.quirk = lambda _: next(answers, None)
    if lasting:
        with pytest.raises(StoreError, match=f"cannot write .*{code}"):
            files.put("second", b"")
    else:
        files.put("second", b"")
    assert ("second" in s3.objects()) != lasting


def test_access_that_runs_out_is_not_taken_for_a_missing_object(s3):
    files = Files(s3.url, s3.options)
    files.put("there", b"1")
    assert files.get("there") == b"1"
    s3.quirk = lambda request: s3_error(403, "AccessDenied") if "hidden" in request.path else None
    assert files.get("hidden") is None
    s3.quirk = lambda _: s3_error(403, "AccessDenied")
    with pytest.raises(StoreError, match="AccessDenied"):
        files.get("other")


def test_missing_credentials_last_and_a_refused_connection_may_pass(s3, monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("HOME", str(tmp_path))
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        closed = f"http://127.0.0.1:{unused.getsockname()[1]}"
        for options, lasting in [
            ({"endpoint_url": s3.endpoint}, True),
            ({**s3.options, "endpoint_url": closed}, False),
        ]:
            fs = fsspec.filesystem("s3", skip_instance_cache=True, **options)
            fs.retries = 1
            with pytest.raises(Exception, match=r"credentials|connect") as caught:
                fs.cat_file(f"{s3.bucket}/key")
            assert is_lasting(caught.value) == lasting


def test_a_job_writes_its_record_less_often_than_gcs_allows(monkeypatch):
    def slow(points, rng):
        time.sleep(3.2)
        return points

    def noted_write(files, record, write=journal.write):
        if record.state == "running":
            times.append(time.monotonic())
        write(files, record)

    times = []
    monkeypatch.setattr(journal, "write", noted_write)
    hoc_dist.cluster(POINTS, store="memory://slow.zarr", perturbation=slow, trials=1)
    assert len(times) > 1 and np.diff(times).min() > 2


class Forbidding(MemoryFileSystem):
    """Refuses to write as gcsfs does, with a plain OSError."""

    protocol = "forbidding"

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(path.removeprefix("forbidding://"))

    def pipe_file(self, path, *_, **__):
        raise OSError(f"Forbidden: {path}\nno storage.objects.create access")


def test_a_store_that_forbids_writing_answers_at_once(local):
    fsspec.register_implementation("forbidding", Forbidding, clobber=True)
    hoc_dist.cluster(POINTS, store="memory://forbidden.zarr", **OPTIONS)
    assert_same_answers(hoc_dist.open("forbidding://forbidden.zarr"), local[1])


@pytest.mark.parametrize(
    "server",
    [{}, {"listing": 403, "missing": 403}, {"listing": 404}, {"query": "signature=abcdefgh"}],
    ids=str,
)
def test_a_store_on_a_web_server_answers(local, server):
    store, expected = local
    with web_server(store.parent, **server) as root:
        url = f"{root}/run.zarr?{server.get('query', '')}".rstrip("?")
        assert_same_answers(hoc_dist.open(url), expected)
        assert hoc_dist.status(url).state == "done"
        with pytest.raises(hoc_dist.InputError, match="can only be read"):
            hoc_dist.cluster(POINTS, store=url, overwrite=True, **OPTIONS)


@pytest.mark.parametrize("with_folder", [False, True])
def test_a_zipped_store_answers(local, tmp_path, with_folder):
    store, expected = local
    inside = (store.parent, store.name) if with_folder else (store,)
    zipped = shutil.make_archive(tmp_path / "run[1]", "zip", *inside)
    for location in (zipped, f"zip://{'run.zarr' if with_folder else ''}::{zipped}"):
        assert_same_answers(hoc_dist.open(location), expected)
        assert hoc_dist.status(location).state == "done"


def test_a_chunk_missing_from_a_web_server_or_a_zip_is_named(local, tmp_path):
    store = shutil.copytree(local[0], tmp_path / "run.zarr")
    (store / "cut_metric/c/0/1").unlink()
    with web_server(tmp_path) as root:
        for location in (f"{root}/run.zarr", shutil.make_archive(store, "zip", store)):
            with pytest.raises(StoreError, match="cut_metric/c/0/1 is missing"):
                matrix(hoc_dist.open(location))


def test_the_input_and_the_store_may_be_on_different_services(s3, tmp_path):
    points = write_points(tmp_path / "points.csv", POINTS)
    store, filed = f"{s3.url}/run.zarr", {"s3": s3.options, "http": {"headers": {"X-A": "b"}}}
    with web_server(tmp_path) as root:
        url = f"{root}/points.csv"
        hoc_dist.cluster(url, store=store, storage_options=s3.options, **OPTIONS)
        plan = hoc_dist.cluster(url, store=store, storage_options=filed, dry_run=True, **OPTIONS)
    assert plan.nodes == len(POINTS)
    run = hoc_dist.open(store, storage_options=filed)
    assert np.array_equal(matrix(run), matrix(hoc_dist.cluster(points, **OPTIONS)))
