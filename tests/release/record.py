"""Write this folder's fixtures. They were made with the release, f2e30d6: never remake them."""

import json
import pickle
import shutil
import tempfile
from pathlib import Path

import numpy as np

import hoc_dist
from tests.release.cases import HERE, SETTINGS, STORES, bits, interface, points


def leave_unfinished(store):
    """Leave a store as a job does that is killed in its trials."""
    (store / "state/index.npz").unlink()
    shutil.rmtree(store / "cut_metric/c")
    for name in ("order", "heights"):
        shutil.rmtree(store / f"trials/{name}/c/2")
    for receipt in (store / "state/receipts").iterdir():
        with np.load(receipt) as entry:
            keys = entry["keys"].tolist()
        if not all((store / key.decode()).exists() for key in keys):
            receipt.unlink()


def record(folder):
    digests = {}
    for name, build in {**STORES, "unfinished": STORES["points"]}.items():
        store = folder / name
        run = build(store=store)
        if name == "unfinished":
            leave_unfinished(store)
        else:
            digests[f"store of {name}"] = bits(run)
            run.levels(), run.groups(), run.overlap_function(), run.agreement()
        shutil.make_archive(HERE / "stores" / name, "zip", store)
    for name, (data, keywords) in SETTINGS.items():
        digests[name] = bits(hoc_dist.cluster(data, **keywords))
    (HERE / "bits.json").write_text(json.dumps(digests, indent=1) + "\n")
    (HERE / "interface.txt").write_text("\n".join(interface(folder)) + "\n")
    model = hoc_dist.OverlappingClustering(3, trials=6).fit(points())
    (HERE / "estimator.pickle").write_bytes(pickle.dumps(model))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        record(Path(temporary))
