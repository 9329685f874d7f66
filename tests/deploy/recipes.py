"""The files in deploy/, filled in and read by the tools that would read them."""

import io
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from string import Template

import yaml
from dockerfile_parse import DockerfileParser

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
VARIABLES = {
    "IMAGE": "hoc-dist",
    "INPUT": "s3://data/points.csv",
    "STORE": "s3://data/run.zarr",
    "JOB_ROLE": "arn:aws:iam::000000000000:role/hoc-dist",
}
COMPOSE_VARIABLES = {"HOC_USER": "4321:4321", "HOC_S3_KEY": "dummy", "HOC_S3_SECRET": "dummy-too"}


def tool(name, *arguments, **options):
    """Run a program of this Python environment."""
    line = [Path(sys.executable).with_name(name), *arguments]
    return subprocess.run(line, capture_output=True, text=True, **options)


def make_certs(*arguments):
    return subprocess.run([DEPLOY / "make-certs.sh", *arguments], capture_output=True, text=True)


def dockerfile():
    return DockerfileParser(fileobj=io.BytesIO((DEPLOY / "Dockerfile").read_bytes()))


def filled(name):
    """Read a YAML or JSON recipe as envsubst would leave it."""
    text = Template((DEPLOY / name).read_text()).safe_substitute(VARIABLES)
    assert "${" not in text
    return json.loads(text) if name.endswith(".json") else yaml.safe_load(text)


def compose_config(folder, variables=COMPOSE_VARIABLES):
    """Have Compose itself resolve a copy of the recipe in `folder`, which needs no engine."""
    shutil.copy(DEPLOY / "compose.yaml", folder)
    (folder / ".env").write_text("".join(f"{name}={text}\n" for name, text in variables.items()))
    arguments = ["--profile", "client", "config", "--format", "json"]
    return tool("docker-compose", *arguments, cwd=folder, env={"PATH": os.environ["PATH"]})
