"""The file in which a report saves the groups that its reader chose."""

import json
import os

from hoc_dist._version import __version__
from hoc_dist.api.run import Run
from hoc_dist.credentials import redact
from hoc_dist.errors import InputError
from hoc_dist.results.groups import Groups
from hoc_dist.store.files import Files

FORMAT = 1


def read_cut(run: Run, path: str, share: float | None) -> tuple[Groups, dict[int, str | None]]:
    """Return the groups, and the names that the file gives them, by their numbers."""
    folder, name = os.path.split(path)
    shown = redact(path)
    try:
        saved = json.loads(Files(folder or ".").get(name) or b"")
        known = saved["hoc_dist_cut"] == FORMAT
        groups = [(list(g["ids"]), g.get("name")) for g in saved["groups"]] if known else []
        version, digest = saved["version"], saved["run"]
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{shown} is not a choice of groups, as a report saves it") from None
    if digest != run._store.manifest.digest:
        raise InputError(f"{shown} was saved from the report of other data than this run's")
    if not known or version != __version__:
        raise InputError(
            f"{shown} was saved by hoc-dist {version}, whose ids may be other groups' in "
            f"{__version__}: take it back with that version, and the store will keep it"
        )
    tree = run.hierarchy()
    if saved.get("like") != tree._ids.scheme:
        how = "with the same --like" if saved.get("like") else "without --like"
        raise InputError(
            f"the ids in {shown} are not this run's: take it back to a run that was made {how}, "
            "as the report's was"
        )
    found = tree.choose([ids for ids, _ in groups], share=share)
    return found, {int(found.labels[tree[ids[0]].members[0]]): name for ids, name in groups if ids}
