"""A cluster on hosts made from network namespaces: mutual TLS, a disk each, and moto as S3."""

import ctypes
import subprocess
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import botocore.config
import botocore.session

from tests.services import Cluster
from tests.support import until

# The bridge has a namespace too, so nothing here is routed to or from the machine.
ADDRESSES = {host: f"10.77.0.{i}" for i, host in enumerate(("s3", "head", "a", "b", "client"), 1)}
ROLES = {"head": "scheduler", "a": "worker", "b": "worker", "client": "client"}
S3_PORT = 9000
KEY, SECRET = "dummy-key-id-0123", "dummy-secret-4567"
MAKE_CERTS = Path(__file__).parents[1] / "deploy" / "make-certs.sh"
CLONE_NEWNET = 0x40000000


def ip(*args):
    subprocess.run(["ip", *args], check=True)


class Hosts(Cluster):
    """Every host reaches S3 through its own loopback, where a relay passes the traffic on."""

    def __init__(self, folder):
        super().__init__(folder)
        self._prefix = f"hoc{uuid.uuid4().hex[:6]}"
        self._made = []
        self.disk = folder / "disk"  # the same path on every host, and another folder on each
        self._s3 = botocore.session.Session().create_client(
            "s3",
            "us-east-1",
            endpoint_url=f"http://127.0.0.1:{S3_PORT}",
            aws_access_key_id=KEY,
            aws_secret_access_key=SECRET,
            config=botocore.config.Config(proxies={}),
        )

    def set_up(self):
        self.disk.mkdir()
        subprocess.run([MAKE_CERTS, self.folder / "certs"], check=True, capture_output=True)
        switch = self._add("switch")
        ip("-n", switch, "link", "add", "bridge0", "up", "type", "bridge")
        for host, address in ADDRESSES.items():
            space = self._add(host)
            pair = ("type", "veth", "peer", "name", "eth0", "netns", space)
            ip("-n", switch, "link", "add", "name", f"to-{host}", "master", "bridge0", "up", *pair)
            ip("-n", space, "address", "add", f"{address}/24", "dev", "eth0")
            ip("-n", space, "link", "set", "eth0", "up")
        self.moto = self.start(sys.executable, "-m", "moto.server", "-p", S3_PORT, host="s3")
        relay = (sys.executable, Path(__file__).with_name("relay.py"), self.folder / "outage")
        front, back = f"{ADDRESSES['s3']}:{S3_PORT}", f"127.0.0.1:{S3_PORT}"
        self.start(*relay, front, back, host="s3")
        self.relays = {h: self.start(*relay, back, front, host=h) for h in ("a", "b", "client")}
        self.start_scheduler(8786)
        until(lambda: "Running on" in self.moto.err, "moto")
        self.s3("create_bucket")

    def __exit__(self, *_):
        super().__exit__()
        for space in self._made:
            ip("netns", "delete", space)

    def _space(self, host):
        return f"{self._prefix}-{host}"

    def _add(self, host):
        ip("netns", "add", space := self._space(host))
        self._made.append(space)
        ip("-n", space, "link", "set", "lo", "up")
        return space

    def listen(self, host):
        return "--host", ADDRESSES[host], "--protocol", "tls"

    def start(self, *command, host="client", **env):
        certs, role, tls = self.folder / "certs", ROLES.get(host), "DASK_DISTRIBUTED__COMM__TLS__"
        own = {
            "AWS_ACCESS_KEY_ID": KEY,
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{S3_PORT}",
            "AWS_MAX_ATTEMPTS": "1",
            "DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "True",
            "DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "10s",
            f"{tls}CA_FILE": f"{certs}/ca.pem",
        }
        if role:
            own[f"{tls}{role.upper()}__CERT"] = f"{certs}/{role}.pem"
            own[f"{tls}{role.upper()}__KEY"] = f"{certs}/{role}.key"
        env = {name: value for name, value in {**own, **env}.items() if value is not None}
        mount = ("sh", "-c", f'mount --bind . "{self.disk}" && exec "$@"', "sh")
        enter = ("ip", "netns", "exec", self._space(host))
        return super().start(*enter, *mount, *command, host=host, **env)

    def link(self, host, state):
        ip("-n", self._space("switch"), "link", "set", f"to-{host}", state)

    def s3(self, operation, **arguments):
        """Call moto from a thread that has entered its namespace."""

        def call():
            with open(f"/run/netns/{self._space('s3')}") as space:
                assert ctypes.CDLL(None).setns(space.fileno(), CLONE_NEWNET) == 0
            reply = getattr(self._s3, operation)(Bucket="bucket", **arguments)
            return reply["Body"].read() if "Body" in reply else reply

        with ThreadPoolExecutor(1) as thread:
            return thread.submit(call).result()

    def objects(self, prefix):
        """Return everything under a prefix, by the rest of its key."""
        listed = self.s3("list_objects_v2", Prefix=prefix)
        assert not listed["IsTruncated"]
        keys = [item["Key"] for item in listed.get("Contents", ())]
        return {key.removeprefix(prefix): self.s3("get_object", Key=key) for key in keys}
