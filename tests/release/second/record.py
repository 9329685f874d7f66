"""Write this folder's fixtures. They were made with the release, 1f1ac31: never remake them."""

import json
import pickle
import shutil
import tempfile
from pathlib import Path

import hoc_dist
from tests.release.cases import bits
from tests.release.second import cases
from tests.release.second.cases import HERE


def record(folder):
    digests = {}
    for name in cases.STORES:
        run = cases.build(name, store=folder / name)
        digests[f"store of {name}"] = bits(run)
        groups = run.groups(3)
        assert groups.labels.tolist() == groups.labels[cases.KINDS].tolist()
        groups.set_names({int(groups.labels[0]): cases.NAME})
        run.levels(), run.groups(), run.agreement()
        shutil.make_archive(HERE / "stores" / name, "zip", folder / name)
    for name, (data, keywords) in cases.SETTINGS.items():
        digests[name] = bits(hoc_dist.cluster(data(), method="graph", **keywords))
    large = cases.approximate()
    assert any("approximate" in note for note in large.notes)
    digests["approximate"] = cases.tree_bits(large)
    (HERE / "bits.json").write_text(json.dumps(digests, indent=1) + "\n")
    (HERE / "interface.txt").write_text("\n".join(cases.interface(folder)) + "\n")
    models = {
        method: hoc_dist.OverlappingClustering(3, method=method).fit(cases.points())
        for method in ("ward", "auto")
    }
    (HERE / "estimators.pickle").write_bytes(pickle.dumps(models))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        record(Path(temporary))
