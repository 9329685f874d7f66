"""From a network that has been read to a planned job, here or on a worker."""

from dataclasses import dataclass
from typing import Any

from hoc_dist.credentials import redact
from hoc_dist.errors import InputError
from hoc_dist.network import Network
from hoc_dist.pipeline.auto import choose
from hoc_dist.pipeline.driver import Assignment
from hoc_dist.pipeline.proposal import Proposal
from hoc_dist.pipeline.target import Storing
from hoc_dist.questions.summary import Questions
from hoc_dist.reading import Reading
from hoc_dist.runtime.pool import Pool
from hoc_dist.settings import Settings
from hoc_dist.store.files import Files
from hoc_dist.store.manifest import describe_settings, read_manifest


@dataclass(frozen=True, repr=False)
class Asked:
    """A request without its data and its cluster, so that a task can take it."""

    origin: dict[str, Any]
    reading: Reading
    settings: dict[str, Any]
    storing: Storing
    questions: Questions
    files: Files

    def propose(
        self, network: Network, pool: Pool, more: dict[str, Any], claimed: bool = False
    ) -> Proposal:
        """Choose the settings and plan the run. `more` is for the manifest's `source`."""
        if (self.questions.k or 0) > network.n:
            raise InputError(f"--groups {self.questions.k} is more than the {network.n} nodes")
        source, usual_tiles = self._source(network) | more, None
        if self.settings.get("method") == "auto":
            settings = self._choose(network, pool, source)
            if not network.directed and network.kind != "cut-metric":
                usual_tiles = "on-demand"
        else:
            default = {"method": "single"} if network.directed else {}
            settings = Settings(**{**default, **self.settings})
        where = self.files, pool, self.storing
        return Proposal(network, settings, source, *where, self.questions, usual_tiles, claimed)

    def stage(self, network: Network, sample: dict[str, Any] | None, pool: Pool) -> Assignment:
        """Make the store of rows that were drawn from shards."""
        claimed = read_manifest(self.files) is None
        return self.propose(network, pool, {"sample": sample} if sample else {}, claimed).staged()

    def _choose(self, network: Network, pool: Pool, source: dict[str, Any]) -> Settings:
        """Resolve `auto`, and note the choice in `source`. A store to resume has chosen already."""
        source["auto"] = asked = describe_settings(Settings(**self.settings))
        asked["given"] = sorted(self.settings.keys() & {"trials", "noise"})
        files = self.files
        found = None if self.storing.overwrite or files.is_vacant() else read_manifest(files)
        if found and found.source.get("auto") == asked and "perturbation" not in self.settings:
            return Settings(**found.settings)
        settings, reason = choose(network, self.settings, pool)
        source["notes"].append(reason)
        return settings

    def _source(self, network: Network) -> dict[str, Any]:
        """Describe the input for the manifest: by its name alone, with no folder or credentials."""

        def plain(value: Any) -> Any:
            if isinstance(value, tuple):
                return [plain(part) for part in value]
            return value if isinstance(value, str | int) else str(value)

        reading = {key: plain(value) for key, value in self.reading.given().items()}
        notes = [redact(note) for note in network.notes]
        return {**self.origin, "reading": reading, "notes": notes}
