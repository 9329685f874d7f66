"""Run one hoc-dist command on Slurm workers, over mutual TLS.

The scheduler lives in this process. The certificates, the store and this Python environment must
be at the same paths on every node. Example:

    python slurm.py --certs certs --jobs 4 -- run points.csv --out run.zarr
"""

import argparse
import contextlib
import shlex
import shutil
import signal
import subprocess
import sys
import time
from os import environ
from pathlib import Path

import dask
from dask.utils import parse_timedelta
from dask_jobqueue import SLURMCluster
from distributed import Security

ROLES = ("scheduler", "worker", "client")
ATTEMPTS = 3  # for each job to reach the scheduler, while no worker is connected


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--certs", type=Path, required=True, help="the folder that make-certs.sh wrote")
    add("--jobs", type=positive, default=4, help="worker jobs to keep going (default: 4)")
    add("--cores", type=positive, default=8, help="of each job (default: 8)")
    add("--memory", default="16GiB", help="of each job (default: 16GiB)")
    add("--minutes", type=positive, default=60, help="the walltime of each job (default: 60)")
    add("--queue", help="the Slurm partition")
    add("--account", help="the Slurm account")
    add("--interface", help="the network that the nodes share, such as ib0")
    add("--logs", default="slurm-logs", help="a folder for the workers' logs (default: slurm-logs)")
    add("--poll", type=positive, default=5, help="seconds between calls of squeue (default: 5)")
    add("command", nargs="+", help="after --, the arguments of hoc-dist")
    args = parser.parse_args()
    if args.minutes < 5:
        parser.error("--minutes must be at least 5, or workers retire before they do much")
    args.certs = args.certs.resolve()
    for name in ("ca.pem", *(f"{role}.{end}" for role in ROLES for end in ("pem", "key"))):
        if not (args.certs / name).is_file():
            parser.error(f"{args.certs} has no {name}: run make-certs.sh")
    # dask-jobqueue pastes these paths into a job script, unquoted.
    for path in (str(args.certs), args.logs, sys.executable):
        if shlex.quote(path) != path:
            parser.error(f"a job script cannot name {path!r}: use a path of plain characters")
    if not shutil.which("sbatch"):
        parser.error("there is no sbatch here: run this on a node that can submit Slurm jobs")
    return args


def tls_variables(certs: Path) -> dict[str, str]:
    """Return Dask's settings for mutual TLS, as environment variables."""
    settings = {"REQUIRE_ENCRYPTION": "True", "TLS__CA_FILE": certs / "ca.pem"}
    for role in ROLES:
        settings[f"TLS__{role.upper()}__CERT"] = certs / f"{role}.pem"
        settings[f"TLS__{role.upper()}__KEY"] = certs / f"{role}.key"
    return {f"DASK_DISTRIBUTED__COMM__{name}": str(value) for name, value in settings.items()}


def start_cluster(args: argparse.Namespace) -> SLURMCluster:
    environ.update(tls_variables(args.certs))
    # Dask always serves plain HTTP, and on a shared node even loopback is open to other users.
    environ["DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES"] = "[]"
    environ["DASK_DISTRIBUTED__WORKER__HTTP__ROUTES"] = "[]"
    dask.config.refresh()
    seconds = 60 * (args.minutes - 1)  # a worker's clock starts only once it has imported Dask
    return SLURMCluster(
        job_name="hoc-dist",
        cores=args.cores,
        processes=1,  # kernels release the GIL, and threads share the input
        memory=args.memory,
        walltime=str(args.minutes),
        queue=args.queue,
        account=args.account,
        interface=args.interface,
        log_directory=args.logs,
        security=Security(),
        scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_extra_args=[
            "--no-dashboard",
            "--dashboard-address=127.0.0.1:0",
            # Retire before Slurm kills the job: Dask holds a killed worker against its tasks.
            f"--lifetime={0.85 * seconds:.0f}s",
            f"--lifetime-stagger={0.05 * seconds:.0f}s",
        ],
    )


def ended_jobs(cluster: SLURMCluster) -> list[tuple[str, str]]:
    """Return the name and id of each job that the cluster counts on, but Slurm no longer has."""
    # Not the job objects: Dask fails as it closes if anything still holds one.
    jobs = [(name, job.job_id) for name, job in list(cluster.workers.items())]
    # Without --all it leaves out hidden partitions, and a user's SQUEUE_* variables filter it.
    plain = {name: value for name, value in environ.items() if not name.startswith("SQUEUE_")}
    command = ["squeue", "--me", "--all", "-ho", "%i"]
    queue = subprocess.run(command, capture_output=True, text=True, env=plain)
    if queue.returncode:
        return []
    return [(name, job_id) for name, job_id in jobs if job_id not in queue.stdout.split()]


def supply(cluster: SLURMCluster, command: subprocess.Popen, args: argparse.Namespace) -> int:
    """Keep the worker jobs going until the command ends, and return its exit code."""
    # By then Dask has forgotten a worker that had joined. It never forgets one that had not.
    grace = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout")) + 1
    ended_at: dict[tuple[str, str], float] = {}
    failures = 0

    def forget(name: str) -> None:
        cluster.workers.pop(name, None)

    while failures < ATTEMPTS * args.jobs:
        # Submits again the jobs that have ended, which adapt() does not do at a constant size.
        cluster.scale(jobs=args.jobs)
        with contextlib.suppress(subprocess.TimeoutExpired):
            return command.wait(args.poll)
        now = time.monotonic()
        ended_at = {job: ended_at.get(job, now) for job in ended_jobs(cluster)}
        for (name, _), since in ended_at.items():
            if now - since > grace:
                cluster.loop.add_callback(forget, name)
                failures += 1
        if cluster.scheduler.workers:
            failures = 0
    command.terminate()
    command.wait()
    sys.exit(f"slurm.py: no worker job reached the scheduler: see the logs in {args.logs}")


def main() -> int:
    args = parse_arguments()
    with start_cluster(args) as cluster:
        rehearsal = subprocess.run(
            ["sbatch", "--test-only"], input=cluster.job_script(), capture_output=True, text=True
        )
        if rehearsal.returncode:
            cause = " ".join(rehearsal.stderr.split())
            print(f"slurm.py: Slurm refuses the workers' job: {cause}", file=sys.stderr)
            return 2
        command = subprocess.Popen(
            [sys.executable, "-m", "hoc_dist", *args.command],
            env={**environ, "DASK_SCHEDULER_ADDRESS": cluster.scheduler_address},
            start_new_session=True,  # or Ctrl-C would reach it twice, and cut its tidying short
        )
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda *_: command.terminate())
        return supply(cluster, command, args)


if __name__ == "__main__":
    sys.exit(main())
