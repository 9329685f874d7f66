"""What a job works out once its store is complete."""

import logging
from dataclasses import dataclass, field
from typing import Any

from hoc_dist.errors import InputError
from hoc_dist.questions.agreement import agreement
from hoc_dist.questions.covering.cover import cover
from hoc_dist.questions.hierarchy import groups
from hoc_dist.questions.levels.find import levels
from hoc_dist.results.agreement import Agreement
from hoc_dist.results.covering import Covering
from hoc_dist.results.groups import Groups
from hoc_dist.results.levels import Levels
from hoc_dist.runtime.pool import Pool
from hoc_dist.store.store import Store

log = logging.getLogger("hoc_dist")


@dataclass(frozen=True)
class Questions:
    deltas: tuple[float, ...] = ()
    max_blocks: int | None = None
    k: int | None = None
    share: float | None = None
    summary: bool = False  # judge the trials, and suggest levels and groups unless some are asked


@dataclass
class Answers:
    coverings: list[Covering] = field(default_factory=list)
    groups: Groups | None = None
    levels: Levels | None = None
    agreement: Agreement | None = None
    labelled: Any = None  # the groups of all the rows, if a job on shards placed them
    seconds: dict[str, float] = field(default_factory=dict)  # by stage, of the whole job


def answer(store: Store, pool: Pool, questions: Questions) -> Answers:
    answers = Answers(seconds=pool.progress.seconds)
    if questions.deltas:
        answers.coverings = cover(store, pool, questions.deltas, questions.max_blocks)
    if questions.k is not None:
        answers.groups = groups(store, pool, questions.k, questions.share)
    if questions.summary:
        try:
            answers.agreement = agreement(store, pool)
            if not questions.deltas and questions.k is None:
                answers.groups = groups(store, pool, None, questions.share)
                answers.levels = levels(store, pool, questions.max_blocks)
        except InputError as error:  # nobody asked for these, so they cannot fail the run
            log.warning("part of the summary is left out: %s", error)
    return answers
