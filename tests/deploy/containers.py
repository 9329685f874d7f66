"""Containers without a container engine.

A command runs on a host of its own (a network namespace with no way out), as the user that its
recipe names, on a read-only root that holds only its mounts. This Python environment stands in
for the image's.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import time
import uuid
from dataclasses import dataclass, field
from pathlib import Path

import psutil

import hoc_dist
from tests.deploy.recipes import dockerfile

PACKAGE = Path(hoc_dist.__file__).parent
PATIENCE = 240  # seconds


@dataclass
class Spec:
    """What a recipe asks of one container."""

    command: list[str]
    env: dict[str, str] = field(default_factory=dict)
    user: str | None = None  # uid:gid; the image's by default
    mounts: dict[str, Path] = field(default_factory=dict)


class Image:
    """The Dockerfile's last stage: its user, its variables, and what its RUN lines make."""

    def __init__(self, folder):
        self.root = folder
        for name in ("etc", "var/cache"):
            (folder / name).mkdir(parents=True)
        shutil.copytree("/etc/alternatives", folder / "etc/alternatives", symlinks=True)
        (folder / "etc/passwd").write_text("root:x:0:0::/root:/bin/sh\n")
        (folder / "etc/group").write_text("root:x:0:\n")
        (folder / "etc/nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files\n")
        (folder / "etc/hosts").touch()
        parsed = dockerfile()
        steps = [(step["instruction"], step["value"]) for step in parsed.structure]
        stage = steps[max(i for i, (verb, _) in enumerate(steps) if verb == "FROM") :]
        self.user = dict(stage)["USER"]
        self.env = {**parsed.envs, "PATH": f"{Path(sys.executable).parent}:/usr/sbin:/usr/bin"}
        self.env["PYTHONPATH"] = str(PACKAGE.parent)  # this checkout, whichever is installed
        for verb, line in stage:
            if verb == "RUN":
                writable = {"/etc": folder / "etc", "/var/cache": folder / "var/cache"}
                build = Spec(["sh", "-c", line], user="0:0", mounts=writable)
                subprocess.run(["unshare", "--net", *self.wrap(build, "builder")], check=True)
        self.cache = folder / self.env["NUMBA_CACHE_DIR"].lstrip("/")

    def borrow_kernels(self):
        """Copy in the kernels that the checkout has compiled, or each host would take a minute."""
        source = PACKAGE / "kernels"
        target = self.cache / f"kernels_{hashlib.sha1(bytes(source)).hexdigest()}"
        target.mkdir()
        target.chmod(0o777)
        for path in source.glob("__pycache__/*.nbc"):
            shutil.copyfile(path, target / path.name)

    def wrap(self, spec, hostname):
        """Return the command line that runs `spec` in this image."""
        line = ["bwrap", "--die-with-parent", "--unshare-pid", "--unshare-uts"]
        line += ["--hostname", hostname, "--proc", "/proc", "--dev", "/dev"]
        for folder in ("/tmp", "/dev/shm"):
            line += ["--perms", "1777", "--tmpfs", folder]
        # The parents that --bind would make are closed to all but root; those of --dir are not.
        for folder in ("/usr", "/bin", "/lib", "/lib64", sys.base_prefix, sys.prefix, PACKAGE):
            line += ["--dir", Path(folder).parent, "--ro-bind-try", folder, folder]
        line += ["--ro-bind", self.root / "etc", "/etc"]
        for target, source in spec.mounts.items():
            line += ["--dir", Path(target).parent, "--bind", source, target]
        line += ["--remount-ro", "/", "--chdir", "/tmp", "--clearenv"]
        for name, value in {**self.env, "AWS_EC2_METADATA_DISABLED": "true", **spec.env}.items():
            line += ["--setenv", name, value]
        uid, gid = (spec.user or self.user).split(":")
        line += ["setpriv", f"--reuid={uid}", f"--regid={gid}", "--clear-groups", *spec.command]
        return [os.fspath(word) for word in line]


class Container:
    def __init__(self, line, logs):
        self._out, self._err = logs.with_suffix(".out"), logs.with_suffix(".err")
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = psutil.Popen(line, stdin=subprocess.DEVNULL, stdout=out, stderr=err)

    @property
    def log(self):
        return self._err.read_text()

    def output(self, code=0):
        """Wait for the exit code `code`, and return the standard output."""
        assert self.process.wait(PATIENCE) == code, self.log
        return self._out.read_text()

    def until(self, condition):
        """Wait for a condition, while this container runs."""
        deadline = time.monotonic() + PATIENCE
        while not (found := condition()):
            assert self.process.poll() is None and time.monotonic() < deadline, self.log
            time.sleep(0.2)
        return found


class Network:
    """Hosts on one bridge, which know each other by name."""

    def __init__(self, image, folder):
        self.addresses = {}
        self._image, self._folder = image, folder
        self._prefix = f"hoc-deploy-{uuid.uuid4().hex[:8]}"
        self._containers = []
        self._hosts = folder / "hosts"
        self._hosts.write_text("127.0.0.1 localhost\n")

    def __enter__(self):
        subprocess.run(["ip", "netns", "add", self._prefix], check=True)
        self._ip(self._prefix, "link add switch up type bridge")
        return self

    def __exit__(self, *_):
        for container in self._containers:
            if container.process.poll() is None:
                container.process.kill()  # and with it, its whole process namespace
                container.process.wait()
            print(container.log)
        for space in (self._prefix, *map(self._space, self.addresses)):
            subprocess.run(["ip", "netns", "delete", space])

    def _space(self, host):
        return f"{self._prefix}-{host}"

    def _ip(self, space, *lines):
        subprocess.run(["ip", "-n", space, "-b", "-"], input="\n".join(lines).encode(), check=True)

    def add(self, *hosts):
        for host in hosts:
            number, space = len(self.addresses) + 1, self._space(host)
            address = self.addresses[host] = f"10.77.0.{number}"
            subprocess.run(["ip", "netns", "add", space], check=True)
            self._ip(
                self._prefix,
                f"link add port{number} type veth peer eth0 netns {space}",
                f"link set port{number} master switch up",
            )
            self._ip(space, f"addr add {address}/24 dev eth0", "link set eth0 up", "link set lo up")
            with self._hosts.open("a") as file:
                print(address, host, file=file)

    def start(self, host, spec):
        if host not in self.addresses:
            self.add(host)
        mounts = {"/etc/hosts": self._hosts, **spec.mounts}
        line = self._image.wrap(Spec(spec.command, spec.env, spec.user, mounts), host)
        logs = self._folder / f"{len(self._containers)}-{host}"
        self._containers.append(Container(["ip", "netns", "exec", self._space(host), *line], logs))
        return self._containers[-1]

    def run(self, host, spec, code=0):
        return self.start(host, spec).output(code)

    def ports(self, host):
        """Return the TCP ports that other hosts can reach."""
        listing = subprocess.check_output(["ss", "-N", self._space(host), "-Hltn"], text=True)
        sockets = [line.split()[3].rpartition(":") for line in listing.splitlines()]
        return sorted({int(port) for at, _, port in sockets if at not in ("127.0.0.1", "[::1]")})
