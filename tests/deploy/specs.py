"""From each platform's description of a container to a Spec."""

import os
import re
import shutil
import tempfile
from pathlib import Path

from dask_kubernetes.operator.controller import controller

from tests.deploy.containers import Spec


def give(folder, user):
    """Make a folder and its files the user's own."""
    for path in (folder, *folder.iterdir()):
        os.chown(path, *map(int, user.split(":")))


def from_compose(project, name, image):
    service = project["services"][name]
    mounts = {
        volume["target"]: Path(volume["source"]) if volume["type"] == "bind" else image.cache
        for volume in service["volumes"]
    }
    for secret in service.get("secrets", []):
        mounts[secret["target"]] = Path(project["secrets"][secret["source"]]["file"])
    entrypoint = ["rclone"] if "image" in service else service.get("entrypoint") or []
    command = entrypoint + (service.get("command") or [])
    return Spec(command, service["environment"], service["user"], mounts)


class Kubernetes:
    """Makes pods as the Dask operator does, and their containers as a kubelet would."""

    def __init__(self, image, folder, certs, s3):
        self._image, self._folder = image, folder
        self._files, self._variables = {"hoc-dist-tls": certs}, {"hoc-dist-s3": s3}

    @staticmethod
    def service(name, cluster):
        """Return the scheduler's host name, once its service is seen to lead to its pod."""
        service = controller.build_scheduler_service_spec(name, cluster["service"], {}, {})
        pod = controller.build_scheduler_deployment_spec(name, cluster["spec"], {}, {})
        labels = pod["spec"]["template"]["metadata"]["labels"]
        assert service["spec"]["selector"].items() <= labels.items()
        return service["metadata"]["name"]

    @staticmethod
    def worker_pod(name, worker):
        made = controller.build_worker_deployment_spec(
            f"{name}-default", "default", name, "0", worker["spec"], {}, {}
        )
        return made["spec"]["template"]["spec"]

    @staticmethod
    def runner_pod(name, job):
        return controller.build_job_pod_spec(name, name, "default", job["spec"], {}, {})["spec"]

    def spec(self, pod, kind="containers"):
        (container,), security = pod[kind], pod["securityContext"]
        env = {}
        for source in container.get("envFrom", []):
            env.update(self._variables[source["secretRef"]["name"]])
        env.update({entry["name"]: entry["value"] for entry in container["env"]})
        command = [re.sub(r"\$\((\w+)\)", lambda m: env[m[1]], word) for word in container["args"]]
        volumes = {volume["name"]: volume for volume in pod["volumes"]}
        mounts = {
            mount["mountPath"]: self._volume(volumes[mount["name"]], security["fsGroup"])
            for mount in container["volumeMounts"]
            if mount["mountPath"] != "/tmp"  # every container here has its own
        }
        return Spec(command, env, f"{security['runAsUser']}:{security['runAsGroup']}", mounts)

    def _volume(self, volume, group):
        if volume["name"] == "kernels":
            return self._image.cache
        secret, folder = volume["secret"], Path(tempfile.mkdtemp(dir=self._folder))
        for item in secret["items"]:
            shutil.copy(self._files[secret["secretName"]] / item["key"], folder / item["path"])
            (folder / item["path"]).chmod(secret["defaultMode"])
        give(folder, f"0:{group}")
        folder.chmod(0o750)
        return folder


def from_batch(definition, image, env, **given):
    container, parameters = definition["containerProperties"], definition["parameters"] | given
    command = [
        parameters[word.removeprefix("Ref::")] if word.startswith("Ref::") else word
        for word in container["command"]
    ]
    return Spec(command, env, container["user"], {image.env["NUMBA_CACHE_DIR"]: image.cache})
