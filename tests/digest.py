"""Print a checksum of each part of a few answers, to compare processors and library versions."""

import json
import zlib

import numpy as np
from scipy import sparse

import hoc_dist


def inputs():
    """Made of whole numbers, which every NumPy draws and divides alike."""
    rng = np.random.default_rng(0)
    kind = np.arange(660) % 6
    for name, features in (("plane", 2), ("wide", 24)):
        centres = rng.integers(-900, 900, (6, features))
        points = (centres[kind] + rng.integers(-150, 150, (4, 660, features)).sum(axis=0)) / 64
        yield name, points[:600], points[600:]
    linked = rng.integers(0, 1000, (660, 660)) < np.where(kind[:, None] == kind, 60, 3)
    linked = np.triu(linked, 1)
    yield "graph", sparse.csr_array((linked | linked.T).astype(float)), None


def checksums():
    found = {}
    for name, data, new in inputs():
        tree = hoc_dist.find_hierarchy(data)
        parts = {"tree": [(group.id, group.support, group.distinct) for group in tree.groups]}
        for layer, groups in enumerate(tree.layers):
            for part in ("labels", "confidence", "outlier_score", "overlap"):
                parts[f"{part} {layer}"] = getattr(groups, part)
            if new is not None:
                placed = groups.place(new)
                for part in ("labels", "confidence", "outlier_score"):
                    parts[f"placed {part} {layer}"] = getattr(placed, part)
        assert tree.layers[-1].k > 1
        found |= {
            f"{name} {part}": zlib.crc32(np.array(values, np.float64).tobytes())
            for part, values in parts.items()
        }
    return found


if __name__ == "__main__":
    print(json.dumps(checksums()))
