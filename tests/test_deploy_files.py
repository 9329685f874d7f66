"""Hold each file in deploy/ to its platform's schema, and to our own rules of safety."""

import contextlib
import json
import shutil
import ssl
import subprocess
import tomllib
from importlib.metadata import distribution

import botocore.session
import jsonschema
import pytest
import yaml
from botocore.validate import ParamValidator
from docker.utils.build import exclude_paths
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.conftest import need
from tests.deploy.recipes import (
    COMPOSE_VARIABLES,
    DEPLOY,
    ROOT,
    compose_config,
    dockerfile,
    filled,
    make_certs,
    tool,
)

ROLES = ("scheduler", "worker", "client")
CRDS = "dask_kubernetes/operator/deployment/helm/dask-kubernetes-operator/crds"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def shake_hands(server, client):
    """Make a mutual TLS connection in memory, with the strict checks of Python 3.13."""
    there, back, ends = ssl.MemoryBIO(), ssl.MemoryBIO(), []
    for stem, purpose, pipes in (
        (client, ssl.Purpose.SERVER_AUTH, (back, there)),
        (server, ssl.Purpose.CLIENT_AUTH, (there, back)),
    ):
        context = ssl.create_default_context(purpose, cafile=server.with_name("ca.pem"))
        context.check_hostname, context.verify_mode = False, ssl.CERT_REQUIRED
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        context.load_cert_chain(stem.with_suffix(".pem"), stem.with_suffix(".key"))
        ends.append(context.wrap_bio(*pipes, server_side=purpose is ssl.Purpose.CLIENT_AUTH))
    for end in ends * 3:
        with contextlib.suppress(ssl.SSLWantReadError):
            end.do_handshake()
    return dict(part[0] for part in ends[1].getpeercert()["subject"])["commonName"]


def test_certificates_admit_their_own_cluster_alone(tmp_path):
    ours, others = tmp_path / "our certs", tmp_path / "new/others"
    assert make_certs(ours).returncode == make_certs(others, "2").returncode == 0
    for server in ("scheduler", "worker"):
        for role in ROLES:
            assert shake_hands(ours / server, ours / role) == f"hoc-dist {role}"
    with pytest.raises(ssl.SSLCertVerificationError):
        shake_hands(ours / "scheduler", others / "client")


def test_keys_are_private_and_the_authority_keeps_none(tmp_path):
    make_certs(tmp_path).check_returncode()
    modes = {path.name: path.stat().st_mode & 0o777 for path in tmp_path.iterdir()}
    keys = {f"{role}.key": 0o600 for role in ROLES}
    assert modes == keys | {f"{name}.pem": 0o644 for name in ("ca", *ROLES)}


def test_certificates_are_never_overwritten(tmp_path):
    make_certs(tmp_path).check_returncode()
    before, again = contents(tmp_path), make_certs(tmp_path)
    assert again.returncode == 2 and "ca.pem exists" in again.stderr
    assert contents(tmp_path) == before


@pytest.mark.parametrize("extra", [["0"], ["soon"], ["-1"], ["1000000"], ["1", "2"]])
def test_make_certs_refuses_bad_arguments(tmp_path, extra):
    refused = make_certs(tmp_path, *extra)
    assert (refused.returncode, refused.stderr.count("\n"), contents(tmp_path)) == (2, 1, {})


def test_make_certs_passes_shellcheck():
    need(shutil.which("shellcheck"), "needs shellcheck")
    assert subprocess.run(["shellcheck", DEPLOY / "make-certs.sh"]).returncode == 0


def test_dockerfile_passes_hadolint():
    text = (DEPLOY / "Dockerfile").read_text()
    checked = tool("hadolint", "-", input=text)
    assert checked.returncode == 0, checked.stdout
    assert "DL3002" in tool("hadolint", "-", input=text + "USER root\n").stdout


def test_the_build_sees_its_sources_and_no_secrets(tmp_path):
    steps = [step["value"] for step in dockerfile().structure if step["instruction"] == "COPY"]
    sources = {name for line in steps if "--from" not in line for name in line.split()[:-1]}
    assert all((ROOT / name).exists() for name in sources)
    (tmp_path / "deploy/certs").mkdir(parents=True)
    for name in (*sources, "deploy/.env", "deploy/certs/worker.key", "points.csv"):
        (tmp_path / name).touch()
    lines = (ROOT / ".dockerignore").read_text().splitlines()
    assert exclude_paths(tmp_path, [line for line in lines if not line.startswith("#")]) == sources


def test_the_image_pins_a_declared_version_of_every_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    wanted = [line for name in Requirement(*extras["all"]).extras for line in extras[name]]
    lines = (DEPLOY / "constraints.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    for requirement in map(Requirement, project["dependencies"] + wanted):
        pin = pins.get(canonicalize_name(requirement.name))
        assert pin and pin in requirement.specifier, f"{requirement}: run `make constraints`"


def test_compose_follows_its_schema(tmp_path):
    broken = tmp_path / "compose.yaml"
    broken.write_text((DEPLOY / "compose.yaml").read_text().replace("healthcheck:", "health:"))
    for path, code in ((DEPLOY / "compose.yaml", 0), (broken, 1)):
        checked = tool("check-jsonschema", "--builtin-schema", "vendor.compose-spec", path)
        assert checked.returncode == code, checked.stdout


def test_compose_publishes_nothing_and_gives_each_role_its_own_key(tmp_path):
    project = json.loads(compose_config(tmp_path).stdout)
    assert all(network["internal"] for network in project["networks"].values())
    for name, service in project["services"].items():
        assert not {"ports", "network_mode", "privileged"} & set(service)
        secrets = {secret["source"] for secret in service.get("secrets", [])}
        assert secrets == ({"ca.pem", f"{name}.pem", f"{name}.key"} if name in ROLES else set())


@pytest.mark.parametrize("missing", COMPOSE_VARIABLES)
def test_compose_has_no_default_user_or_credentials(tmp_path, missing):
    refused = compose_config(tmp_path, {**COMPOSE_VARIABLES, missing: ""})
    assert refused.returncode != 0 and missing in refused.stderr


def strict(schema):
    """Refuse unknown fields, as kubectl does."""
    if "properties" in schema:
        known = {name: strict(part) for name, part in schema["properties"].items()}
        return {**schema, "properties": known, "additionalProperties": False}
    return {**schema, "items": strict(schema["items"])} if "items" in schema else schema


@pytest.mark.parametrize("name", ["cluster", "job"])
def test_kubernetes_follows_the_operators_schema(name):
    resource = filled(f"kubernetes/{name}.yaml")
    path = distribution("dask-kubernetes").locate_file(f"{CRDS}/dask{name}.yaml")
    definition = yaml.load(path.read_text(), yaml.CSafeLoader)["spec"]
    (version,) = definition["versions"]
    assert resource["apiVersion"] == f"{definition['group']}/{version['name']}"
    assert resource["kind"] == definition["names"]["kind"]

    schema = strict(version["schema"]["openAPIV3Schema"]["properties"]["spec"])
    validator, text = jsonschema.Draft4Validator(schema), json.dumps(resource["spec"])
    validator.validate(json.loads(text))
    for right, wrong in (('"runAsUser"', '"runAs"'), ('"replicas": 2', '"replicas": "two"')):
        assert not validator.is_valid(json.loads(text.replace(right, wrong)))


def test_kubernetes_publishes_nothing_and_gives_each_role_its_own_key():
    job = filled("kubernetes/job.yaml")["spec"]
    pods = [("client", job["job"]["spec"])]
    for cluster in (filled("kubernetes/cluster.yaml")["spec"], job["cluster"]["spec"]):
        service = cluster["scheduler"]["service"]
        assert service["type"] == "ClusterIP"
        assert [port["port"] for port in service["ports"]] == [8786]
        pods += [(role, cluster[role]["spec"]) for role in ("scheduler", "worker")]
    for role, pod in pods:
        assert pod["securityContext"]["runAsNonRoot"]
        assert "hostNetwork" not in pod and "hostPort" not in json.dumps(pod)
        (secret,) = (volume["secret"] for volume in pod["volumes"] if "secret" in volume)
        assert {item["key"] for item in secret["items"]} == {"ca.pem", f"{role}.pem", f"{role}.key"}
    assert job["job"]["spec"]["restartPolicy"] == "Never"


class Validator(ParamValidator):
    """botocore leaves it to the server to check a choice among names."""

    def _validate_string(self, param, shape, errors, name):
        super()._validate_string(param, shape, errors, name)
        if shape.enum and param not in shape.enum:
            errors.report(name, "invalid type", param=param, valid_types=shape.enum)


def test_aws_batch_follows_the_services_model():
    model = botocore.session.get_session().get_service_model("batch")
    shape = model.operation_model("RegisterJobDefinition").input_shape
    text = json.dumps(filled("aws-batch.json"))
    assert Validator().validate(json.loads(text), shape).generate_report() == ""
    for right, wrong in (("evaluateOnExit", "onExit"), ("VCPU", "CPU"), ('"15000"', "15000")):
        assert Validator().validate(json.loads(text.replace(right, wrong)), shape).has_errors()


@pytest.mark.parametrize(("folder", "cause"), [("none", "has no ca.pem"), ("a b", "plain")])
def test_slurm_refuses_certificates_that_workers_could_not_read(tmp_path, folder, cause):
    make_certs(tmp_path / "a b").check_returncode()
    refused = tool("python", DEPLOY / "slurm.py", "--certs", tmp_path / folder, "--", "run")
    assert refused.returncode == 2 and cause in refused.stderr
