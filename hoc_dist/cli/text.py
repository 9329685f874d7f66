"""Results in plain words. Long lists are cut short, and say so."""

import shlex
from collections.abc import Hashable, Sequence
from itertools import accumulate

import numpy as np

from hoc_dist.api.run import Run
from hoc_dist.credentials import redact
from hoc_dist.questions.summary import Answers
from hoc_dist.results import groups_view
from hoc_dist.results.blocks import Blocks, between, node_titles, noun, ranked
from hoc_dist.results.covering import Covering
from hoc_dist.results.groups import Groups
from hoc_dist.results.levels import Levels
from hoc_dist.views.levels import about_level, is_readable, offered, sample_note
from hoc_dist.wording import block_names, count, label, listing

LINE = 100
ROWS = 30
SHARED_ROWS = 5  # of groups; the report has the rest


def paragraphs(*parts: str) -> str:
    return "\n\n".join(part for part in parts if part)


def _line(head: str, titles: Sequence[Hashable], nodes: Sequence[int] | np.ndarray) -> str:
    """List as many of the nodes after `head` as fit on the line."""
    width = LINE - len(head)
    short = width - len(f" and {len(nodes):,} more")
    names = [label(titles[node], max(short, 40)) for node in nodes[: LINE // 3]]
    ends = list(accumulate(len(name) + 2 for name in names))
    whole = len(names) == len(nodes) and sum(ends[-1:]) - 2 <= width
    most = len(names) if whole else max(sum(end - 2 <= short for end in ends), 1)
    return head + listing(names, most, len(nodes))


def _limited(lines: list[str], left_out: int, things: str) -> list[str]:
    return [*lines, f"  ... {left_out:,} more {things}"] if left_out > 0 else lines


def _shared_lines(found: Blocks, rows: int) -> list[str]:
    """List the shared nodes by the blocks that they sit between."""
    sets, titles = between(found), node_titles(found)
    lines = [
        _line(
            f"  shared by {noun(found)}s {block_names(blocks, 5)} ({len(nodes):,}): ", titles, nodes
        )
        for blocks, nodes in sets[:rows]
    ]
    return _limited(lines, len(sets) - rows, "sets of shared nodes")


def _shared(found: Blocks) -> str:
    shared = int(np.count_nonzero(found.counts > 1))
    return f"{shared:,} of {count(len(found.ids), 'node')} shared" if shared else "nobody shared"


def _joined(lines: list[str], whole: str) -> str:
    cut = any(line.endswith(" more") or line.startswith("  ...") for line in lines)
    return "\n".join([*lines, f"  {whole}"] if cut and whole else lines)


def covering(found: Covering) -> str:
    head = f"At delta {found.delta}: {count(len(found.members), 'block')}, {_shared(found)}."
    blocks = [
        _line(f"  block {i} ({count(len(nodes), 'node')}): ", found.ids, ranked(found, i))
        for i, nodes in enumerate(found.members[:ROWS])
    ]
    edges = [f"  block {a} influences block {b}" for a, b in found.edges[:ROWS]]
    lines = [
        head,
        *_limited(blocks, len(found.members) - ROWS, "blocks"),
        *_shared_lines(found, ROWS),
        *_limited(edges, len(found.edges) - ROWS, "influences"),
    ]
    return _joined(lines, "--format csv or json lists everything.")


def _group_lines(found: Groups, placed: bool) -> list[str]:
    """A line for each group, and a second for its members if the first says what sets it apart."""
    names, traits = groups_view.group_names(found), groups_view.phrases(found)
    sure, titles = groups_view.mean_confidence(found), node_titles(found)
    held = [g for g, nodes in enumerate(found.members) if len(nodes)]
    lines = []
    for g in held[:ROWS]:
        confidence = "" if np.isnan(sure[g]) else f", confidence {sure[g]:.2f}"
        head = f"  group {names[g]} ({count(len(found.members[g]), 'node')}{confidence}): "
        if traits[g]:
            lines.append(head + ", ".join(traits[g]))
            head = "      " if placed else "      typical: "
        lines.append(_line(head, titles, ranked(found, g)))
    return _limited(lines, len(held) - ROWS, "groups")


def groups(found: Groups, placed: bool = False) -> str:
    many = count(found.k, "group")
    if placed:
        many = f"{count(len(found.ids), 'row')} placed in {many}"
    elif found.suggested and found.structured:
        many += " suggested"
    lines = [f"{many}, {_shared(found)}{groups_view.outlier_count(found)}."]
    lines += [*_group_lines(found, placed), *_shared_lines(found, SHARED_ROWS)]
    if len(outliers := np.flatnonzero(found.is_outlier)):
        lines.append(_line("  outliers, which fit no group: ", node_titles(found), outliers))
    text = _joined(lines, "--format csv or json lists everything." if placed else "")
    return paragraphs(groups_view.verdict(found), text, "" if placed else _scales(found))


def _scales(found: Groups) -> str:
    others = groups_view.other_ks(found)
    if not others:
        return ""
    scores = {scale.k: scale.score for scale in found.scales}
    ks = (f"{k} (score {scores[k]:.2f})" if k in scores else str(k) for k in others)
    own = f" This k scores {scores[found.k]:.2f}." if found.k in scores else ""
    return f"Also worth a look: k = {', '.join(ks)}.{own}"


def levels(found: Levels, nodes: int) -> str:
    if not found:
        return "No level stands out: no delta gives a covering with little overlap. Use groups."
    head = (
        "Clusterable: at some delta the blocks share nobody."
        if found.clusterable
        else "The exact blocks share some nodes at every useful delta, as where groups touch."
    )
    sample = sample_note(found.sampled, nodes)
    lines = [
        f"{head}\nLevels, best first{sample and f', {sample}'}:",
        f"  {'delta':>12} {'blocks':>9} {'shared':>9}  range",
    ]
    for level in found:
        blocks = "too many" if level.n_blocks is None else f"{level.n_blocks:,}"
        lines.append(
            f"  {level.delta!s:>12} {blocks:>9} {level.n_overlap:>9,}  {level.low} to {level.high}"
        )
    if not any(is_readable(level, nodes) for level in found):
        lines.append("  At each, many blocks are near-copies: groups will tell you more.")
    return "\n".join(lines)


def _next(steps: Sequence[str]) -> str:
    return "\n".join(["Next:", *(f"  hoc-dist {step}" for step in steps)])


def _group_steps(found: Groups, source: str) -> list[str]:
    k = "" if found.suggested else f" -k {found.k}"
    return [
        f"report {source}{k} --out report.html",
        f"groups {source}{k} --by-node --export groups.csv",
    ]


def after_groups(found: Groups, source: Sequence[str]) -> str:
    """Suggest commands on `source`: a store, or a data file and its flags."""
    return _next(_group_steps(found, shlex.join(map(redact, source))))


def after_levels(run: Run, found: Levels) -> str:
    store = shlex.quote(run._store.files.name)
    readable = [level for level in found if is_readable(level, run._store.n)]
    covers = [f"cover {store} --delta {level.delta}" for level in readable[:1]]
    return _next([*covers, f"groups {store}", f"report {store} --out report.html"])


def choice(run: Run | None) -> str:
    """Return the line in which `auto` says what it chose, if it made the run."""
    notes = () if run is None else run.notes
    return next((f"{note.rstrip('.')}." for note in notes if note.startswith("auto chose")), "")


def summary(run: Run, answers: Answers, source: str | None) -> str:
    name, found = run._store.files.name, answers.groups
    store = shlex.quote(name)
    if found is None:
        best, steps = [], [f"groups {store}", f"report {store} --out report.html"]
    else:
        best, steps = offered(answers.levels or Levels(), found)[:1], _group_steps(found, store)
    steps += [f"cover {store} --delta {level.delta}" for level in best]
    if (
        source
        and answers.agreement
        and (answers.agreement.suggested_trials or 0) > answers.agreement.trials
    ):
        trials = answers.agreement.suggested_trials
        steps.append(f"run {shlex.quote(redact(source))} --out {store} --trials {trials} --extend")
    stored = f"The run of {count(run._store.n, 'node')} is in {name}."
    about = [*map(about_level, best), choice(run), stored, str(answers.agreement or "")]
    return paragraphs(
        "" if found is None else groups(found),
        *map(covering, answers.coverings),
        "\n".join(filter(None, about)),
        _next(steps),
    )


def detached(name: str) -> str:
    store = shlex.quote(name)
    steps = (f"  hoc-dist {command} {store}" for command in ("status", "wait", "cancel"))
    return "\n".join([f"The cluster has the job on {name}. From any client:", *steps])
