"""Real schedulers and workers for the tests, as processes that each test ends by id."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

from tests.support import until

HOC_DIST = (sys.executable, "-m", "hoc_dist")
# What the commands `dask scheduler` and `dask worker` run, without loading other plug-ins first.
SCHEDULER = ("-m", "distributed.cli.dask_scheduler", "--no-dashboard")
WORKER = ("-m", "distributed.cli.dask_worker", "--no-dashboard", "--no-nanny")
LOOPBACK_HTTP = ("--dashboard-address", "127.0.0.1:0")
PROBE = Path(__file__).with_name("worker_probe.py")


def environment(**extra):
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("AWS_", "DASK_", "FSSPEC_"))}
    kept = {k: v for k, v in kept.items() if not k.lower().endswith("_proxy")}
    return {**kept, "AWS_EC2_METADATA_DISABLED": "true", **extra}


class Process(subprocess.Popen):
    """A command whose output goes to files, so that a test can read it while it runs."""

    def __init__(self, command, stem, **options):
        self._out, self._err = Path(f"{stem}.out"), Path(f"{stem}.err")
        with self._out.open("w") as out, self._err.open("w") as err:
            command = [str(part) for part in command]
            super().__init__(command, stdout=out, stderr=err, start_new_session=True, **options)

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    def finished(self, code=0):
        assert self.wait(240) == code, self.err
        return self

    def end(self):
        if self.poll() is None:
            os.killpg(self.pid, signal.SIGKILL)
        self.wait()


class Cluster(contextlib.AbstractContextManager):
    """A scheduler and its workers on loopback. Every worker loads `worker_probe.py`."""

    def __init__(self, folder, python=sys.executable):
        self.folder, self.python = folder, python
        self.scheduler_file = folder / "scheduler.json"
        self.processes, self.workers = [], {}

    def __exit__(self, *_):
        for process in self.processes:
            process.end()

    def start(self, *command, host="client", **env):
        home = self.folder / host
        home.mkdir(exist_ok=True)
        env = environment(TMPDIR=str(home), PROBE_FOLDER=str(self.folder), **env)
        stem = self.folder / f"{len(self.processes)}-{host}"
        self.processes.append(Process(command, stem, cwd=home, env=env))
        return self.processes[-1]

    def listen(self, host):
        return "--host", "127.0.0.1"

    def start_scheduler(self, port=0, **env):
        self.scheduler_file.unlink(missing_ok=True)
        options = (*self.listen("head"), "--port", port, "--scheduler-file", self.scheduler_file)
        self.scheduler = self.start(
            self.python, *SCHEDULER, *LOOPBACK_HTTP, *options, host="head", **env
        )
        until(lambda: "dashboard at" in self.scheduler.err, "the scheduler")
        until(lambda: self.scheduler_file.exists() and self.scheduler_file.read_text(), "its file")
        self.address = json.loads(self.scheduler_file.read_text())["address"]

    def start_workers(self, *hosts, options=(), threads=1, probe=True, python=None, **env):
        """Start a worker on each host that has none running."""
        options = (*options, "--nthreads", threads, *(("--preload", PROBE) if probe else ()))
        for host in hosts:
            if host not in self.workers or self.workers[host].poll() is not None:
                command = (python or self.python, *WORKER, self.address, *self.listen(host))
                name = ("--name", f"{host}{len(self.processes)}")
                self.workers[host] = self.start(
                    *command, *LOOPBACK_HTTP, *options, *name, host=host, **env
                )
        until(lambda: all("Registered to" in self.workers[h].err for h in hosts), "the workers")

    def hoc_dist(self, *args, **env):
        return self.start(self.python, "-m", "hoc_dist", *args, "--scheduler", self.address, **env)

    # The probe

    def set_trap(self, stage, after=0):
        """Hold one task of a stage half-way, once `after` of its pieces of work are finished."""
        self.release()
        (self.folder / "work.log").write_text("")
        (self.folder / "trap").write_text(f"{stage} {after}")

    def caught(self):
        """Wait for the trap to spring, and return the host that it holds."""
        held = until(lambda: next(self.folder.glob("held-*"), None), "the trap")
        return next(h for h, worker in self.workers.items() if held.name == f"held-{worker.pid}")

    def kill_and_catch_again(self, host, stage):
        """Kill the host that is held, and wait until the stage holds another."""
        (self.folder / "trap").write_text(f"{stage} 0")
        self.workers[host].end()
        (self.folder / f"held-{self.workers[host].pid}").unlink()
        return self.caught()

    def release(self):
        for path in (*self.folder.glob("held-*"), *self.folder.glob("trap")):
            path.unlink()

    def work(self, event):
        """List the pieces of work, such as one tile, that had an event: `began` or `finished`."""
        lines = (self.folder / "work.log").read_text().splitlines()
        return [line.partition(" ")[2] for line in lines if line.startswith(event)]
