"""Results in plain words. Long lists are cut short, and say so."""

import shlex
from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from hoc_dist.api.run import Run
from hoc_dist.questions.summary import Answers
from hoc_dist.results.blocks import Blocks
from hoc_dist.results.covering import Covering
from hoc_dist.results.groups import Groups
from hoc_dist.results.levels import Levels
from hoc_dist.wording import count

LINE = 100
ROWS = 30
SUMMARY_ROWS = 6
WHOLE = "--format csv or json lists everything."


def paragraphs(*parts: str) -> str:
    return "\n\n".join(part for part in parts if part)


def _listing(head: str, ids: Sequence[Hashable]) -> str:
    names: list[str] = []
    room = LINE - len(head)
    for node in ids:
        # An id may hold a line break, or a terminal's escape code.
        name = str(node) if str(node).isprintable() else repr(node)
        room -= len(name) + 2
        if names and room < (0 if len(names) == len(ids) - 1 else 16):
            break
        names.append(name)
    rest = len(ids) - len(names)
    return head + ", ".join(names) + (f", ... {rest:,} more" if rest else "")


def _limited(lines: list[str], total: int, noun: str) -> list[str]:
    return lines + [f"  ... {total - len(lines):,} more {noun}"] * (total > len(lines))


def _members(found: Blocks, noun: str, rows: int) -> list[str]:
    """List the blocks, then the shared nodes by the blocks that they sit between."""
    lines = [
        _listing(
            f"  {noun} {i} ({count(len(block), 'node')}): ", [found.ids[x] for x in block.tolist()]
        )
        for i, block in enumerate(found.members[:rows])
    ]
    lines = _limited(lines, len(found.members), f"{noun}s")
    homes = defaultdict(list)
    for i, block in enumerate(found.members):
        for node in block[found.counts[block] > 1].tolist():
            homes[node].append(i)
    between = defaultdict(list)
    for node in sorted(homes):
        between[tuple(homes[node])].append(found.ids[node])
    shared = []
    for blocks, ids in sorted(between.items(), key=lambda item: (-len(item[1]), item[0]))[:rows]:
        names = f"{noun}s {', '.join(map(str, blocks[:-1]))} and {blocks[-1]}"
        names = names if len(blocks) <= 5 else count(len(blocks), noun)
        shared.append(_listing(f"  shared by {names} ({len(ids):,}): ", ids))
    return lines + _limited(shared, len(between), "sets of shared nodes")


def _shared(found: Blocks) -> str:
    shared = int(np.count_nonzero(found.counts > 1))
    return f"{shared:,} of {count(len(found.ids), 'node')} shared" if shared else "nobody shared"


def _joined(lines: list[str]) -> str:
    cut = any(line.endswith(" more") or line.startswith("  ...") for line in lines)
    return "\n".join(lines + [f"  {WHOLE}"] * cut)


def covering(found: Covering) -> str:
    head = f"At delta {found.delta}: {count(len(found.members), 'block')}, {_shared(found)}."
    edges = [f"  block {a} influences block {b}" for a, b in found.edges[:ROWS]]
    edges = _limited(edges, len(found.edges), "influences")
    return _joined([head, *_members(found, "block", ROWS), *edges])


def groups(found: Groups, rows: int = ROWS) -> str:
    head = f"{count(found.k, 'group')}{' suggested' * found.suggested}, {_shared(found)}."
    if found.runners_up:
        head += f" Also worth a look: k = {', '.join(map(str, found.runners_up))}."
    return _joined([head, *_members(found, "group", rows)])


def levels(found: Levels, nodes: int) -> str:
    if not found:
        return "No level stands out: no delta gives a covering with little overlap. Use groups."
    head = (
        "Clusterable: at some delta the blocks share nobody."
        if found.clusterable
        else "Not clusterable: the blocks share nodes at every useful delta."
    )
    lines = [f"{head} Levels, best first:", f"  {'delta':>12} {'blocks':>9} {'shared':>9}  range"]
    for level in found:
        blocks = "too many" if level.n_blocks is None else f"{level.n_blocks:,}"
        lines.append(
            f"  {level.delta!s:>12} {blocks:>9} {level.n_overlap:>9,}  {level.low} to {level.high}"
        )
    if 2 * found[0].n_overlap > nodes:
        lines.append("  Even the best shares most nodes, so groups will tell you more.")
    return "\n".join(lines)


def next_steps(run: Run, found: Levels | None, grouped: Groups | None) -> str:
    store = shlex.quote(run._store.files.name)
    usable = [level for level in found or () if level.n_blocks is not None]
    k = "" if grouped is None else f" -k {grouped.k}"
    steps = [f"levels {store}"] if found is None else []
    steps += [f"cover {store} --delta {level.delta}" for level in usable[:1]]
    steps += [
        f"groups {store}{k}{' --format csv' * bool(k)}",
        f"report {store}{k} --out report.html",
    ]
    return "\n".join(["Next:", *(f"  hoc-dist {step}" for step in steps)])


def summary(run: Run, answers: Answers) -> str:
    head = f"The cut metric of {count(len(run.ids), 'node')} is in {run._store.files.name}."
    grouped = answers.groups
    return paragraphs(
        head + (f"\n{answers.agreement}" if answers.agreement else ""),
        "" if grouped is None else groups(grouped, SUMMARY_ROWS if grouped.suggested else ROWS),
        *map(covering, answers.coverings),
        "" if answers.levels is None else levels(answers.levels, len(run.ids)),
        next_steps(run, answers.levels, grouped),
    )


def detached(name: str) -> str:
    store = shlex.quote(name)
    steps = (f"  hoc-dist {command} {store}" for command in ("status", "wait", "cancel"))
    return "\n".join([f"The cluster has the job on {name}. From any client:", *steps])
