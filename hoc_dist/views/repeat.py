"""The command, or the Python call, that repeats a run."""

import shlex
from typing import Any

from hoc_dist.store.manifest import Manifest
from hoc_dist.validation import flag

TRIAL_SETTINGS = ("method", "metric", "trials", "seed", "noise", "noise_unit", "noise_shape")


def settings(manifest: Manifest) -> dict[str, Any]:
    """Return the settings that had an effect on the run."""
    kind = manifest.kind
    unused: tuple[str, ...] = TRIAL_SETTINGS if kind in ("cut-metric", "dendrograms") else ()
    if kind != "points":
        unused += ("metric",)
    given = manifest.keywords
    return {key: value for key, value in given.items() if value is not None and key not in unused}


def command(manifest: Manifest) -> str:
    """Return a shell command if the input was a file and no function was given, or else Python."""
    given = settings(manifest)
    if manifest.kind == "dendrograms":
        weights = f", weights={list(manifest.weights)}" if manifest.weights else ""
        return f"run = hoc_dist.combine(trees{weights})"
    name = manifest.source["name"]
    # The store keeps a user's function as "function NAME (digest)".
    functions = {
        key: value.split()[1]
        for key, value in given.items()
        if key in ("method", "perturbation") and value.startswith("function ")
    }
    if name is None or functions:
        keywords = (f"{key}={functions.get(key, repr(value))}" for key, value in given.items())
        data = "data" if name is None else repr(name)
        return f"run = hoc_dist.cluster({', '.join([data, *keywords])})"
    words = ["hoc-dist", "run", f"./{name}" if name.startswith("-") else name, "--out", "run.zarr"]
    for key, value in given.items():
        if isinstance(value, bool):
            words.append(flag(key if value else f"no_{key}"))
        else:
            words += flag_words(flag(key), value)
    return shlex.join(words)


def flag_words(name: str, value: Any) -> list[str]:
    """Write a flag with its value, or once for each of a list.

    >>> flag_words("--ignore", ["x", "-y"])
    ['--ignore', 'x', '--ignore=-y']
    """
    words = []
    for part in map(str, value if isinstance(value, list) else [value]):
        words += [f"{name}={part}"] if part.startswith("-") else [name, part]
    return words
