"""What only the command line shows of reading: pipes, exit codes, limits and the terminal."""

import gzip
import io
import json
import socket
import sys
import tracemalloc

import pytest

import hoc_dist
from tests.servers import S3, s3_error, web_server

TABLE = "name,x,y\na,1.5,2.5\nb,2,1\nc,9,8.5\n"


@pytest.fixture
def run(cli, tmp_path):
    return lambda data, *flags: cli("run", data, "--out", tmp_path / "a.zarr", "--trials=2", *flags)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_dash_is_standard_input(run, monkeypatch, tmp_path, pack):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(pack(TABLE.encode()))))
    assert run("-").returncode == 0
    assert hoc_dist.open(tmp_path / "a.zarr").ids == [*"abc"]


@pytest.mark.parametrize(("status", "code"), [(503, 1), (500, 1), (429, 1), (403, 2), (404, 2)])
def test_only_an_input_that_may_come_back_exits_1(run, tmp_path, status, code):
    with web_server(tmp_path, missing=status) as url:
        done = run(f"{url}/points.csv")
    assert (done.returncode, len(done.stderr.splitlines())) == (code, 1)
    assert not (tmp_path / "a.zarr").exists()


def test_a_refused_connection_exits_1(run):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        done = run(f"http://127.0.0.1:{closed.getsockname()[1]}/points.csv")
    assert done.returncode == 1 and "try again" in done.stderr


@pytest.mark.parametrize(
    ("status", "code", "error"),
    [(500, "InternalError", hoc_dist.StoreError), (403, "AccessDenied", hoc_dist.InputError)],
)
def test_an_outage_of_s3_is_not_blamed_on_the_input(monkeypatch, status, code, error):
    monkeypatch.setattr("s3fs.S3FileSystem.retries", 1)
    with S3() as s3:
        s3.client.put_object(Bucket=s3.bucket, Key="points.csv", Body=TABLE)
        s3.quirk = lambda _: s3_error(status, code)
        with pytest.raises(error, match="cannot read s3://"):
            hoc_dist.cluster(f"{s3.url}/points.csv", storage_options=s3.options)


@pytest.mark.parametrize("kind", ["points", "edges"])
def test_too_many_rows_are_refused_before_they_are_parsed(run, tmp_path, kind):
    (path := tmp_path / "long.csv").write_bytes(b"1,2\n" * 11_000_000)
    tracemalloc.start()
    done = run(path, "--memory=1GiB", "--kind", kind)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (
        done.returncode == 2 and "raise --memory" in done.stderr and peak < 2 * path.stat().st_size
    )


@pytest.mark.parametrize("form", ["text", "csv", "json"])
def test_no_escape_code_reaches_a_terminal(run, cli, tmp_path, monkeypatch, form):
    (path := tmp_path / "a.csv").write_text(TABLE.replace("\nb", "\n\x1b[2Jb"))
    assert run(path).returncode == 0
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    for question in (("cover", "--delta=2"), ("groups", "-k2")):
        out = cli(question[0], tmp_path / "a.zarr", question[1], "--format", form).stdout
        assert "[2Jb" in out and "\x1b[2J" not in out


def test_another_name_of_a_metric_resumes_its_store(run, tmp_path):
    (path := tmp_path / "a.csv").write_text(TABLE)
    assert run(path, "--metric=cosine").returncode == 0
    done = run(path, "--metric=cos", "--format=json")
    assert done.returncode == 0 and json.loads(done.stdout)["settings"]["metric"] == "cosine"


def test_python_is_told_keywords_and_the_command_line_flags(run, tmp_path):
    (path := tmp_path / "a.csv").write_text("0,2,7\n2,0,4\n7,4,0\n")
    assert "give --kind matrix" in run(path).stderr
    with pytest.raises(hoc_dist.InputError, match="give kind='matrix'"):
        hoc_dist.cluster(path)
