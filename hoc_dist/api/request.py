"""From a user's keywords to a checked, planned job. The command line and the API share this."""

import contextlib
import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

from hoc_dist.api.run import Run
from hoc_dist.credentials import redact
from hoc_dist.errors import InputError
from hoc_dist.inputs import read_network
from hoc_dist.limits import MAX_BLOCKS, MAX_NODES
from hoc_dist.network import Network
from hoc_dist.pipeline.driver import Proposal
from hoc_dist.pipeline.plan import Plan
from hoc_dist.questions.summary import Answers, Questions
from hoc_dist.reading import Reading
from hoc_dist.results.covering import round_delta
from hoc_dist.runtime.cluster import Remote, Resources
from hoc_dist.runtime.pool import Pool
from hoc_dist.runtime.progress import Progress
from hoc_dist.settings import Settings
from hoc_dist.store.files import Files, TemporaryFiles
from hoc_dist.store.store import Store
from hoc_dist.validation import check_size, check_whole

Location = str | os.PathLike[str]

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


@dataclass(repr=False)
class Request:
    """Everything that was asked of a run, checked as far as it can be without the data."""

    data: Any
    store: Location | None
    reading: Reading
    settings: dict[str, Any]
    resources: Resources
    questions: Questions
    chunk: int | None = None
    overwrite: bool = False
    progress: bool = True
    storage_options: Mapping[str, Any] | None = None

    @classmethod
    def parse(cls, data: Any, keywords: Mapping[str, Any], summary: bool = False) -> "Request":
        left = dict(keywords)
        store, out = left.pop("store", None), left.pop("out", None)
        if store is not None and out is not None:
            raise InputError("give store or out, not both: they mean the same")
        settings = _take(Settings, left)
        Settings(**settings)
        reading, resources = Reading(**_take(Reading, left)), Resources(**_take(Resources, left))
        questions = _questions(left, summary)
        if unknown := set(left) - {"chunk", "overwrite", "progress", "storage_options"}:
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        store = out if store is None else store
        return cls(data, store, reading, settings, resources, questions, **left)

    def plan(self) -> Plan:
        with self._proposal() as proposal:
            return proposal.plan

    def run(self) -> tuple[Run, Answers]:
        with self._proposal() as proposal:
            store, answers = proposal.run(self.questions)
        return Run(store, self.resources, self.progress), answers

    def detach(self) -> Store:
        if self.store is None:
            raise InputError("a detached job needs a store that outlives this process: give store=")
        if not isinstance(self.resources.cluster(), Remote):
            raise InputError("--detach hands the job to a cluster: give --scheduler, or a client")
        with self._proposal() as proposal:
            return proposal.detach(self.questions)

    @contextlib.contextmanager
    def _proposal(self) -> Iterator[Proposal]:
        files = TemporaryFiles() if self.store is None else Files(self.store, self.storage_options)
        with self.resources.cluster() as cluster:
            # The command line logs its two main stages, however short.
            always = ("trials", "tiles") if self.questions.summary else ()
            pool = Pool(cluster, Progress(self.progress, always))
            network = self._read(cluster.memory)
            if (self.questions.k or 0) > network.n:
                raise InputError(f"--groups {self.questions.k} is more than the {network.n} nodes")
            default = {"method": "single"} if network.directed else {}
            settings = Settings(**{**default, **self.settings})
            yield Proposal(
                network, settings, self._source(network), files, pool, self.chunk, self.overwrite
            )

    def _read(self, memory: int) -> Network:
        if isinstance(self.data, Network):
            return self.data
        options = dict(self.storage_options) if self.storage_options else None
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

        path = isinstance(self.data, str | os.PathLike)
        name = redact(os.fspath(self.data)).rstrip("/").rpartition("/")[2] if path else None
        given = {field.name: getattr(self.reading, field.name) for field in fields(Reading)}
        unset = Reading()
        reading = {k: plain(value) for k, value in given.items() if value != getattr(unset, k)}
        return {"name": name, "reading": reading, "notes": [redact(n) for n in network.notes]}
