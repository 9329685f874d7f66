"""From a user's keywords to a checked, planned job. The command line and the API share this."""

import contextlib
import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

from hoc_dist.api.keywords import Location
from hoc_dist.api.origin import describe_origin
from hoc_dist.api.preparing import reading_for
from hoc_dist.api.run import Run
from hoc_dist.credentials import redact
from hoc_dist.errors import InputError
from hoc_dist.inputs import read_network
from hoc_dist.limits import MAX_BLOCKS, MAX_NODES
from hoc_dist.network import Network
from hoc_dist.pipeline.auto import choose
from hoc_dist.pipeline.plan import Plan
from hoc_dist.pipeline.proposal import Proposal
from hoc_dist.pipeline.target import Storing
from hoc_dist.questions.summary import Answers, Questions
from hoc_dist.reading import Reading
from hoc_dist.results.covering import round_delta
from hoc_dist.runtime.cluster import Remote, Resources
from hoc_dist.runtime.pool import Pool
from hoc_dist.runtime.progress import Progress
from hoc_dist.settings import Settings
from hoc_dist.store.files import Files, TemporaryFiles
from hoc_dist.store.manifest import describe_settings, read_manifest
from hoc_dist.store.services import input_options
from hoc_dist.store.store import Store
from hoc_dist.validation import check_size, check_whole

log = logging.getLogger("hoc_dist")


def _take(kind: Any, keywords: dict[str, Any]) -> dict[str, Any]:
    """Remove a dataclass's keywords, and return those that were set."""
    taken = {field.name: keywords.pop(field.name, None) for field in fields(kind)}
    return {name: value for name, value in taken.items() if value is not None}


def _questions(keywords: dict[str, Any], summary: bool) -> Questions:
    delta, k = keywords.pop("delta", None), keywords.pop("groups", None)
    max_blocks, share = keywords.pop("max_blocks", None), keywords.pop("share", None)
    many = isinstance(delta, Iterable) and not isinstance(delta, str)
    return Questions(
        deltas=tuple(map(round_delta, delta if many else [] if delta is None else [delta])),
        max_blocks=None
        if max_blocks is None
        else check_whole("max_blocks", max_blocks, 1, MAX_BLOCKS),
        k=None if k is None else check_whole("groups", k, 1, MAX_NODES),
        share=None if share is None else check_size("share", share),
        summary=summary,
    )


def _inherit(files: Files, keywords: dict[str, Any]) -> dict[str, Any]:
    """Fill in what was not said from the run that is to be extended."""
    found = None if files.is_vacant() else read_manifest(files)
    if found is None:
        return keywords
    if not found.settings:
        raise InputError(
            f"{files.name} holds a cut metric or dendrograms as given: no trials can be added"
        )
    if keywords.get("trials") is None:
        raise InputError(f"--extend needs --trials: {files.name} has {found.settings['trials']:,}")
    filled = dict(keywords)
    if filled.get("method") == "auto":  # it has chosen already
        filled["method"] = None
    for name, value in {**found.source["reading"], **found.settings}.items():
        given = filled.get(name)
        unsaid = (
            given is None
            or (given is False and name != "header")
            or (type(given) is list and not given)
        )
        if unsaid and not str(value).startswith("function "):
            filled[name] = value
    return filled


def check_detachable(resources: Resources) -> None:
    if not isinstance(resources.cluster(), Remote):
        raise InputError("--detach hands the job to a cluster: give --scheduler, or a client")


@dataclass(repr=False)
class Request:
    """Everything that was asked of a run, checked as far as it can be without the data."""

    data: Any
    store: Location | None
    reading: Reading
    settings: dict[str, Any]
    resources: Resources
    questions: Questions
    storing: Storing
    progress: bool = True
    storage_options: Mapping[str, Any] | None = None

    @classmethod
    def parse(cls, data: Any, keywords: Mapping[str, Any], summary: bool = False) -> "Request":
        left = dict(keywords)
        store, out = left.pop("store", None), left.pop("out", None)
        if store is not None and out is not None:
            raise InputError("give store or out, not both: they mean the same")
        store = out if store is None else store
        if left.get("extend") and store is not None:
            left = _inherit(Files(store, left.get("storage_options")), left)
        settings = _take(Settings, left)
        Settings(**settings)
        reading, resources = Reading(**_take(Reading, left)), Resources(**_take(Resources, left))
        questions, storing = _questions(left, summary), Storing(**_take(Storing, left))
        if unknown := set(left) - {"progress", "storage_options"}:
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        return cls(data, store, reading, settings, resources, questions, storing, **left)

    def plan(self) -> Plan:
        with self._proposal() as proposal:
            return proposal.plan

    def run(self) -> tuple[Run, Answers]:
        with self._proposal() as proposal:
            store, answers = proposal.run()
        run = Run(store, self.resources, self.progress)
        if answers.groups is not None:
            vars(answers.groups)["run"] = run
        return run, answers

    def detach(self) -> Store:
        if self.store is None:
            raise InputError("a detached job needs a store that outlives this process: give store=")
        check_detachable(self.resources)
        with self._proposal() as proposal:
            return proposal.detach()

    @contextlib.contextmanager
    def _proposal(self) -> Iterator[Proposal]:
        files = TemporaryFiles() if self.store is None else Files(self.store, self.storage_options)
        with self.resources.cluster() as cluster:
            # The command line logs its two main stages, however short.
            always = ("trials", "tiles") if self.questions.summary else ()
            pool = Pool(cluster, Progress(self.progress, always))
            self.reading = reading_for(self.reading, self.settings, files, self.storing)
            network = self._read(cluster.client_memory)
            if (self.questions.k or 0) > network.n:
                raise InputError(f"--groups {self.questions.k} is more than the {network.n} nodes")
            source, usual_tiles = self._source(network), None
            if self.settings.get("method") == "auto":
                settings = self._choose(network, files, pool, source)
                if not network.directed and network.kind != "cut-metric":
                    usual_tiles = "on-demand"
            else:
                default = {"method": "single"} if network.directed else {}
                settings = Settings(**{**default, **self.settings})
            yield Proposal(
                network, settings, source, files, pool, self.storing, self.questions, usual_tiles
            )

    def _choose(
        self, network: Network, files: Files, pool: Pool, source: dict[str, Any]
    ) -> Settings:
        """Resolve `auto`, and note the choice in `source`. A store to resume has chosen already."""
        source["auto"] = asked = describe_settings(Settings(**self.settings))
        asked["given"] = sorted(self.settings.keys() & {"trials", "noise"})
        found = None if self.storing.overwrite or files.is_vacant() else read_manifest(files)
        if found and found.source.get("auto") == asked and "perturbation" not in self.settings:
            return Settings(**found.settings)
        settings, reason = choose(network, self.settings, pool)
        log.info("%s", reason)
        source["notes"].append(reason)
        return settings

    def _read(self, memory: int) -> Network:
        if isinstance(self.data, Network):
            return self.data
        options = input_options(self.data, self.store, self.storage_options)
        network = read_network(self.data, self.reading, memory=memory, storage_options=options)
        for position, note in enumerate(network.notes):
            log.log(logging.WARNING if position else logging.INFO, "%s", note)
        return network

    def _source(self, network: Network) -> dict[str, Any]:
        """Describe the input for the manifest: by its name alone, with no folder or credentials."""

        def plain(value: Any) -> Any:
            if isinstance(value, tuple):
                return [plain(part) for part in value]
            return value if isinstance(value, str | int) else str(value)

        reading = {key: plain(value) for key, value in self.reading.given().items()}
        notes = [redact(note) for note in network.notes]
        return {**describe_origin(self.data, self.reading.ids), "reading": reading, "notes": notes}
