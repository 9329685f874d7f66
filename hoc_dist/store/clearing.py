"""Deleting a run, and nothing else: a user may keep files of their own in a store's folders."""

import json
import re

from hoc_dist.store import attachments, journal, ledger
from hoc_dist.store.archive import is_entry
from hoc_dist.store.files import Files
from hoc_dist.store.layout import ARRAY_PATHS, DERIVED, GROUPS

_JOB = re.compile(
    rf"{journal.FOLDER}/[0-9a-f]{{24}}\.(cancel|([0-9a-f]{{8}}|{journal.QUEUED})\.json)"
)
_LEDGER = re.compile(rf"({ledger.INDEX}|{ledger.RECEIPTS}/[0-9a-f]{{24}})\.npz")
_IN_ARRAY = re.compile(r"(.+?)/(zarr\.json|c(/\d+)+)")


def has_job_record(files: Files) -> bool:
    """Say whether a job of ours has run here. That marks a store whose manifest is lost."""
    for key in filter(_JOB.fullmatch, files.sizes(journal.FOLDER)):
        try:
            if key.endswith("{job}.{attempt}.json".format(**json.loads(files.get(key) or b""))):
                return True
        except (ValueError, KeyError, TypeError):
            continue
    return False


def clear(files: Files) -> None:
    """Delete every object that a run wrote."""
    folders = {path.partition("/")[0] for path in (*ARRAY_PATHS, *GROUPS, *DERIVED)}
    keys = [key for folder in sorted(folders) for key in files.sizes(folder)]
    arrays = {*ARRAY_PATHS, *_input_arrays(files, keys)}
    attached = attachments.paths(files)  # these are ours even if they are damaged

    def ours(key: str) -> bool:
        if (
            key.removesuffix(attachments.SET_ASIDE).removeprefix(f"{attachments.MARKS}/")
            in attached
        ):
            return True
        if _JOB.fullmatch(key) or _LEDGER.fullmatch(key):
            return True
        if key.endswith(".npz"):
            return is_entry(files.get(key))
        found = _IN_ARRAY.fullmatch(key)
        return found is not None and (
            found[1] in arrays or (key == f"{found[1]}/zarr.json" and found[1] in GROUPS)
        )

    doomed = list(filter(ours, keys))
    # The index goes first and the manifest last, so that a stop half-way leaves a resumable store.
    files.delete([f"{ledger.INDEX}.npz"])
    late = {key for key in doomed if key.endswith(".json") or key.startswith(attachments.MARKS)}
    files.delete(key for key in doomed if key not in late)
    files.delete(sorted(late, key=lambda key: key.endswith(".json")))
    files.delete(["zarr.json"])


def clear_tiles(files: Files) -> None:
    """Delete the array of the cut metric."""
    found = (_IN_ARRAY.fullmatch(key) for key in files.sizes("cut_metric"))
    files.delete(key[0] for key in found if key and key[1] == "cut_metric")


def _input_arrays(files: Files, keys: list[str]) -> list[str]:
    """Find the input's arrays by the names that we give their axes, as the manifest may be lost."""
    found = (re.fullmatch(r"input/(\w+)/zarr\.json", key) for key in keys)
    return [
        f"input/{key[1]}"
        for key in found
        if key and f'"{key[1]}_0"'.encode() in (files.get(key[0]) or b"")
    ]
