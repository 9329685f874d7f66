"""What a job does with the place that it is given: start, resume, extend or replace a run."""

import logging
from dataclasses import dataclass, replace

from hoc_dist.errors import InputError, StoreError
from hoc_dist.pipeline import status
from hoc_dist.runtime.cluster import Cluster
from hoc_dist.store import clearing, extending, writer
from hoc_dist.store.files import Files
from hoc_dist.store.manifest import FORMAT, MANIFEST, Manifest, read_manifest
from hoc_dist.store.store import Store
from hoc_dist.validation import check_choice, check_switch

TILES = ("stored", "on-demand")

log = logging.getLogger("hoc_dist")


@dataclass(frozen=True)
class Storing:
    """What the user said about the store. Checked when made; None means "not said"."""

    chunk: int | None = None
    tiles: str | None = None
    overwrite: bool = False
    extend: bool = False

    def __post_init__(self) -> None:
        if self.tiles is not None:
            check_choice("tiles", self.tiles, TILES)
        if check_switch("extend", self.extend) and self.overwrite:
            raise InputError("give --extend or --overwrite, not both")


class Target:
    """Works out the manifest of a job, and changes nothing until `open`."""

    def __init__(self, files: Files, wanted: Manifest, storing: Storing):
        self.files, self._overwrite = files, storing.overwrite
        self.found = _found(files, storing.overwrite)
        self.manifest = wanted
        if self.found is None or storing.overwrite:
            if storing.extend:
                raise InputError(f"{files.name} holds no run to extend: leave out --extend")
            return
        found = self.found
        if storing.chunk is not None and found.chunk != wanted.chunk:
            log.warning("keeping the store's --chunk %d, which gives the same result", found.chunk)
        if found.difference(wanted):
            found = _extended(files, found, wanted, storing.extend)
        elif not found.on_demand and Store(files, found).is_complete():
            storing = replace(storing, tiles=None)  # tiles that are there do no harm
        self.manifest = replace(found, tiles=storing.tiles or found.tiles)

    @property
    def resumes(self) -> bool:
        """Whether the store already holds the very run that is wanted, finished or not."""
        return not self._overwrite and self.found == self.manifest

    def open(self, cluster: Cluster) -> Store:
        """Make the store ready for the job."""
        found, manifest = self.found, self.manifest
        if self._overwrite:
            if not self.files.is_vacant():
                self._refuse_running(cluster)
                clearing.clear(self.files)
        elif found and found.fingerprint != manifest.fingerprint:
            self._refuse_running(cluster)
            extending.extend(Store(self.files, found), manifest)
        elif found and manifest.on_demand and not found.on_demand:
            self._refuse_running(cluster)
            writer.replace_manifest(self.files, manifest)
            clearing.clear_tiles(self.files)
        return writer.create(self.files, manifest)

    def _refuse_running(self, cluster: Cluster) -> None:
        if self.found and status.running_jobs(Store(self.files, self.found), cluster):
            raise InputError(
                f"a job is running on {self.files.name}: stop it with `hoc-dist cancel` first"
            )


def _found(files: Files, overwrite: bool) -> Manifest | None:
    """Return the manifest that is there, if any. Refuses a place that is not ours."""
    if files.is_vacant():
        return None
    try:
        found = read_manifest(files)
    except StoreError:
        if overwrite and clearing.has_job_record(files):
            return None
        raise
    lost = found is None and overwrite and files.get(MANIFEST) is None
    if found is None and not (lost and clearing.has_job_record(files)):
        raise InputError(
            f"{files.name} exists and is not a hoc-dist store: "
            "choose another --out, or remove it yourself"
        )
    return found


def _extended(files: Files, found: Manifest, wanted: Manifest, asked: bool) -> Manifest:
    """Return the manifest of the run that is there with more trials, or refuse the difference."""
    had, wants = found.settings.get("trials", 0), wanted.settings.get("trials", 0)
    settings = {**found.settings, "trials": wants} if found.settings else {}
    longer = replace(found, settings=settings, trials=wanted.trials, format=FORMAT)
    if other := longer.difference(wanted):
        raise writer.refusal(files, other)
    if wants < had and not Store(files, found).is_complete():
        raise InputError(
            f"{files.name} holds an unfinished run of {had:,} trials, not {wants:,}: to finish it, "
            f"repeat the command that was stopped, with --trials {had}"
        )
    if wants < had and asked:
        raise InputError(f"{files.name} has {had:,} trials already: --extend needs more --trials")
    if wants < had or not asked:
        more = "add the rest with --extend, " if wants > had else f"give --trials {had} to use it, "
        raise writer.refusal(files, f"--trials {had}, not {wants}", more)
    if found.directed and found.batch != wanted.batch:
        log.warning(
            "a directed run keeps only sums of its trials, and the last bits of a sum depend on "
            "its order: the first %d trials are run again, so that the result is a fresh run's",
            found.trials,
        )
        return replace(longer, batch=wanted.batch)
    return longer
