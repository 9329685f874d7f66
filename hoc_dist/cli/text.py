"""What the commands say around a result: levels, the run, and what to type next."""

import shlex
from collections.abc import Sequence

from hoc_dist.api.run import Run
from hoc_dist.credentials import redact
from hoc_dist.questions.curating.kept import is_curated
from hoc_dist.questions.summary import Answers
from hoc_dist.results.groups import Groups
from hoc_dist.results.levels import Levels
from hoc_dist.views.levels import about_level, is_readable, offered, sample_note
from hoc_dist.views.text import covering, groups, paragraphs
from hoc_dist.wording import count

NOT_KEPT = "Add --out STORE to keep the run: for another k, for names, or to place new rows."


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


def next_steps(steps: Sequence[str]) -> str:
    return "\n".join(["Next:", *(f"  hoc-dist {step}" for step in steps)])


def _cut_flags(found: Groups, stored: bool) -> str:
    """What asks for these groups again."""
    if found.kept and stored:
        return ""
    if found.suggested:
        return f" -k {found.k}" if stored and is_curated(found.run._store) else ""
    tree = found.hierarchy._tree if found.parts else None
    if tree is None or set(tree.cut(found.k)) == set(
        found.hierarchy._numbers(sum(found.parts, ()))
    ):
        return f" -k {found.k}"
    return " --choose " + ",".join("+".join(map(str, ids)) for ids in found.parts)


def _group_steps(found: Groups, source: str, share: float | None, stored: bool = True) -> list[str]:
    source += _cut_flags(found, stored) + ("" if share is None else f" --share {share:g}")
    return [f"report {source} --out report.html", f"groups {source} --by-node --export groups.csv"]


def after_groups(found: Groups, source: Sequence[str], share: float | None, kept: bool) -> str:
    """Suggest commands on `source`: a store, or a data file and its flags."""
    words = shlex.join(map(redact, source))
    if not kept and found.changes is not None:  # its ids are those of a run that is gone
        return NOT_KEPT
    steps = _group_steps(found, words, share, kept)
    if not kept:
        return f"{next_steps(steps)}\n{NOT_KEPT}"
    back = "The store keeps these groups. --reset goes back to the suggested ones.\n" * found.kept
    return back + next_steps([*steps, f"tree {words}"])


def after_levels(run: Run, found: Levels) -> str:
    store = shlex.quote(run._store.files.name)
    readable = [level for level in found if is_readable(level, run._store.n)]
    covers = [f"cover {store} --delta {level.delta}" for level in readable[:1]]
    return next_steps([*covers, f"groups {store}", f"report {store} --out report.html"])


def summary(run: Run, answers: Answers, source: str | None, share: float | None = None) -> str:
    name, found = run._store.files.name, answers.groups
    store = shlex.quote(name)
    if found is None:
        best, steps = [], [f"groups {store}", f"report {store} --out report.html"]
    else:
        best = offered(answers.levels or Levels(), found)[:1]
        steps = _group_steps(found, store, share)
    steps += [f"cover {store} --delta {level.delta}" for level in best]
    if (
        source
        and answers.agreement
        and (answers.agreement.suggested_trials or 0) > answers.agreement.trials
    ):
        trials = answers.agreement.suggested_trials
        steps.append(f"run {shlex.quote(redact(source))} --out {store} --trials {trials} --extend")
    stored = f"The run of {count(run._store.n, 'node')} is in {name}."
    about = [*map(about_level, best), stored, str(answers.agreement or "")]
    return paragraphs(
        "" if found is None else groups(found),
        *map(covering, answers.coverings),
        "\n".join(filter(None, about)),
        next_steps(steps),
    )


def detached(name: str) -> str:
    store = shlex.quote(name)
    steps = (f"  hoc-dist {command} {store}" for command in ("status", "wait", "cancel"))
    return "\n".join([f"The cluster has the job on {name}. From any client:", *steps])
