"""Run the commands in each recipe, on hosts of their own, and compare with an embedded run."""

import json
import os
import shutil
import signal
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hoc_dist
from tests.conftest import need
from tests.deploy.containers import Image, Network, Spec
from tests.deploy.recipes import (
    COMPOSE_VARIABLES,
    DEPLOY,
    VARIABLES,
    compose_config,
    filled,
    make_certs,
)
from tests.deploy.specs import Kubernetes, from_batch, from_compose, give

pytestmark = pytest.mark.xdist_group("deploy")

HELPERS = Path(__file__).with_name("deploy")
RUN = ["run", VARIABLES["INPUT"], "--out", VARIABLES["STORE"], "--format", "json"]
S3 = {
    "AWS_ENDPOINT_URL": "http://s3:9000",
    "AWS_ACCESS_KEY_ID": "dummy",
    "AWS_SECRET_ACCESS_KEY": "dummy",
}


@pytest.fixture(scope="module")
def points(tmp_path_factory):
    path = tmp_path_factory.mktemp("input") / "points.csv"
    table = np.random.default_rng(0).normal(size=(90, 2)) + 4 * (np.arange(90) % 3)[:, None]
    np.savetxt(path, table, delimiter=",", header="x,y", comments="")
    return path


@pytest.fixture(scope="module")
def embedded(points):
    run = hoc_dist.cluster(points, progress=False)
    run.levels(), run.groups(), run.agreement()  # compiles all that the command line needs
    return run


@pytest.fixture(scope="module")
def image(tmp_path_factory, embedded):
    found = all(map(shutil.which, ("bwrap", "ip", "ss", "setpriv", "useradd")))
    need(found and os.geteuid() == 0, "needs root, bubblewrap and iproute2")
    made = Image(tmp_path_factory.mktemp("image"))
    made.borrow_kernels()
    return made


@pytest.fixture
def network(image, tmp_path):
    with Network(image, tmp_path) as made:
        yield made


@pytest.fixture
def certs(tmp_path):
    make_certs(tmp_path / "certs").check_returncode()
    return tmp_path / "certs"


@pytest.fixture
def bucket(network, points):
    """Start moto as S3, with the points in s3://data."""
    server = network.start("s3", Spec(["moto_server", "-H", "s3", "-p", "9000"]))
    server.until(lambda: network.ports("s3"))
    upload = (
        "import s3fs; s3 = s3fs.S3FileSystem(); s3.mkdir('data'); "
        "s3.put('/points.csv', 'data/points.csv')"
    )
    network.run("s3", Spec(["python", "-c", upload], S3, mounts={"/points.csv": points}))


def assert_same_answer(printed, embedded):
    summary, groups = json.loads(printed), embedded.groups()
    assert summary["state"] == "done"
    assert summary["groups"]["blocks"] == groups.blocks
    assert summary["agreement"]["error"] == embedded.agreement().error


def assert_same_store(store, embedded):
    assert np.array_equal(hoc_dist.open(store).cut_metric.compute(), embedded.cut_metric.compute())


def assert_only_our_client_gets_in(network, certs, *hosts, but=()):
    others = certs.with_name("others")
    make_certs(others).check_returncode()
    doors = [f"{host}:{port}" for host in hosts for port in network.ports(host) if port not in but]
    assert {door.partition(":")[0] for door in doors} == set(hosts)
    mounts = {"/knock.py": HELPERS / "knock.py", "/ours": certs, "/others": others}
    knock = Spec(["python", "/knock.py", "/ours", "/others", *doors], user="0:0", mounts=mounts)
    assert json.loads(network.run("visitor", knock)) == {door: ["our client"] for door in doors}


def test_any_user_can_keep_compiled_kernels(network, image, tmp_path):
    script = tmp_path / "probe.py"
    script.write_text("from hoc_dist.kernels.jit import kernel\nprint(kernel()(lambda: 7)())\n")
    mounts = {"/probe.py": script, image.env["NUMBA_CACHE_DIR"]: image.cache}
    assert network.run("host", Spec(["python", "/probe.py"], {}, "777:777", mounts)) == "7\n"
    assert [path.stat().st_uid for path in image.cache.rglob("probe*.nbc")] == [777]


def test_compose(network, image, certs, points, embedded, tmp_path):
    data = tmp_path / "data"
    data.mkdir()
    shutil.copy(points, data)
    for folder in (certs, data):
        give(folder, COMPOSE_VARIABLES["HOC_USER"])
    project = json.loads(compose_config(tmp_path).stdout)
    specs = {name: from_compose(project, name, image) for name in project["services"]}

    s3 = network.start("s3", specs["s3"])
    scheduler = network.start("scheduler", specs["scheduler"])
    hosts = [f"worker{i}" for i in range(project["services"]["worker"]["deploy"]["replicas"])]
    for host in hosts:
        network.start(host, specs["worker"])
    s3.until(lambda: network.ports("s3"))
    scheduler.until(lambda: scheduler.log.count("Register worker") == len(hosts))
    _, *health = project["services"]["scheduler"]["healthcheck"]["test"]
    network.run("scheduler", replace(specs["scheduler"], command=health))

    client = replace(specs["client"], command=specs["client"].command + RUN)
    assert_same_answer(network.run("client", client), embedded)
    assert_same_store(data / "run.zarr", embedded)
    assert_only_our_client_gets_in(network, certs, "scheduler", *hosts)

    stranger = replace(client, env={**client.env, "AWS_SECRET_ACCESS_KEY": "wrong"})
    refused = network.start("client", stranger)
    assert refused.process.wait() != 0
    assert "signature" in refused.log.lower() or "forbidden" in refused.log.lower()


def start_pods(network, kubernetes, name, cluster):
    """Start the scheduler and one of the workers; return the scheduler and the two hosts."""
    host = kubernetes.service(name, cluster["scheduler"])
    scheduler = network.start(host, kubernetes.spec(cluster["scheduler"]["spec"]))
    network.start("worker", kubernetes.spec(kubernetes.worker_pod(name, cluster["worker"])))
    return scheduler, host, "worker"


def test_kubernetes_job(network, image, certs, bucket, embedded, tmp_path):
    job, kubernetes = filled("kubernetes/job.yaml"), Kubernetes(image, tmp_path, certs, S3)
    name, cluster = job["metadata"]["name"], job["spec"]["cluster"]["spec"]
    runner = kubernetes.runner_pod(name, job["spec"]["job"])

    # The runner comes first, before the scheduler has so much as a name.
    waiting = network.start("runner", kubernetes.spec(runner, "initContainers"))
    _, *hosts = start_pods(network, kubernetes, name, cluster)
    waiting.output()
    (container,) = cluster["scheduler"]["spec"]["containers"]
    network.run(hosts[0], Spec(container["readinessProbe"]["exec"]["command"]))

    assert_same_answer(network.run("runner", kubernetes.spec(runner)), embedded)
    assert_only_our_client_gets_in(network, certs, *hosts)


def test_kubernetes_cluster(network, image, certs, bucket, embedded, tmp_path):
    cluster, kubernetes = filled("kubernetes/cluster.yaml"), Kubernetes(image, tmp_path, certs, S3)
    name = cluster["metadata"]["name"]
    scheduler, *hosts = start_pods(network, kubernetes, name, cluster["spec"])
    client = kubernetes.spec(filled("kubernetes/job.yaml")["spec"]["job"]["spec"])
    client.env["DASK_SCHEDULER_ADDRESS"] = f"tls://{hosts[0]}:8786"
    scheduler.until(lambda: "Register worker" in scheduler.log)

    network.run("laptop", replace(client, command=["hoc-dist", *RUN, "--detach"]))
    wait = ["hoc-dist", "wait", VARIABLES["STORE"], "--format", "json"]
    assert json.loads(network.run("laptop", replace(client, command=wait)))["state"] == "done"
    assert_only_our_client_gets_in(network, certs, *hosts)


def test_aws_batch(network, image, bucket, embedded):
    definition = filled("aws-batch.json")
    job = from_batch(definition, image, S3, input=VARIABLES["INPUT"], store=VARIABLES["STORE"])
    assert_same_answer(network.run("job", job), embedded)

    rules = definition["retryStrategy"]["evaluateOnExit"]
    (final,) = (int(rule["onExitCode"]) for rule in rules if rule["action"] == "EXIT")
    refused = from_batch(definition, image, S3, input="s3://data/none.csv", store="s3://data/none")
    network.run("job", refused, code=final)


@pytest.fixture
def slurm(network, image, tmp_path):
    """Start Slurm's own daemons, and return a way to describe a command at that site."""
    need(all(map(shutil.which, ("munged", "slurmctld", "slurmd", "sbatch"))), "needs Slurm")
    site = tmp_path / "site"
    site.mkdir()
    shutil.copy(HELPERS / "slurm.conf", site)
    (site / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")  # v2 would call on systemd
    (site / "munge.key").write_bytes(os.urandom(64))
    (site / "munge.key").chmod(0o600)
    mounts = {"/site": site, "/home": tmp_path / "home", image.env["NUMBA_CACHE_DIR"]: image.cache}
    mounts["/home"].mkdir()

    def command(line, user="0:0"):
        return Spec(["sh", "-c", line], {"SLURM_CONF": "/site/slurm.conf"}, user, mounts)

    network.add("controller", "node", "login")
    munged = (
        "munged --foreground --key-file=/site/munge.key --socket=/site/munge.socket "
        "--pid-file=/site/munge.pid --seed-file=/site/munge.seed"
    )
    network.start("controller", command(munged)).until((site / "munge.socket").exists)
    for host, daemon in (("controller", "slurmctld"), ("node", "slurmd")):
        network.start(host, command(f"{daemon} -D")).until(lambda host=host: network.ports(host))
    return command


def submit(network, image, slurm, points, home, flags):
    for source in (points, DEPLOY / "slurm.py", DEPLOY / "make-certs.sh"):
        shutil.copy(source, home)
    give(home, image.user)
    line = (
        "cd /home; ./make-certs.sh certs; DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT=1s "
        f"python slurm.py --poll 1 --certs certs {flags} "
        "-- run points.csv --out run.zarr --format json"
    )
    return network.start("login", slurm(line, image.user))


def test_slurm(network, image, slurm, points, embedded, tmp_path):
    home, slurmd_ports = tmp_path / "home", network.ports("node")
    login = submit(network, image, slurm, points, home, "--jobs 1 --cores 2 --memory 4GiB")
    login.until(lambda: "waiting for workers" in login.log)

    def joined():
        return sum("Registered to" in log.read_text() for log in home.glob("slurm-logs/*"))

    # Hold the command still, or the cluster would be gone before its ports were tried.
    (command,) = (p for p in login.process.children(recursive=True) if "hoc_dist" in p.cmdline())
    command.send_signal(signal.SIGSTOP)

    def queued():
        return network.run("controller", slurm("squeue --noheader --states=PENDING -o %i"))

    # One job ends before it has joined, and below, one after.
    first = queued()
    network.run("controller", slurm("scancel --name hoc-dist"))
    login.until(lambda: time.sleep(1) or queued() not in ("", first))
    network.run("controller", slurm("scontrol update PartitionName=main State=UP"))
    login.until(joined)
    assert_only_our_client_gets_in(network, home / "certs", "login", "node", but=slurmd_ports)
    network.run("controller", slurm("scancel --name hoc-dist"))
    login.until(lambda: joined() == 2)
    command.send_signal(signal.SIGCONT)

    assert_same_answer(login.output(), embedded)
    assert_same_store(home / "run.zarr", embedded)
    assert network.run("controller", slurm("squeue --noheader --states=PENDING,RUNNING")) == ""


def test_slurm_gives_up_when_no_job_ever_joins(network, image, slurm, points, tmp_path):
    login = submit(
        network, image, slurm, points, tmp_path / "home", "--jobs 1 --cores 2 --memory 4GiB"
    )
    login.until(lambda: "waiting for workers" in login.log)
    while login.process.poll() is None:
        network.run("controller", slurm("scancel --name hoc-dist; sleep 0.5"))
    login.output(code=1)
    assert "no worker job reached the scheduler" in login.log and "Traceback" not in login.log


def test_slurm_passes_on_a_refusal(network, image, slurm, points, tmp_path):
    login = submit(network, image, slurm, points, tmp_path / "home", "--queue none")
    assert login.output(code=2) == ""
    assert "invalid partition" in login.log and "Traceback" not in login.log
