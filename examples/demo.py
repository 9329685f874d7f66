"""From a file to groups, a report and new rows: python examples/demo.py [FOLDER]

The data are chemical analyses of 178 wines (M. Forina and others), which ship with scikit-learn.
"""

import contextlib
import shlex
import sys
from pathlib import Path

from sklearn.datasets import load_wine

from hoc_dist.cli import main

STEPS = {
    "Which kinds of wine are there? The cultivar is kept aside, as a check.": (
        "groups wine.csv --ignore cultivar --standardize --out wine.zarr --overwrite"
    ),
    "Where do tomorrow's bottles belong? One is watered down.": "place wine.zarr new.csv",
    "A page to explore, and to pass on.": "report wine.zarr --out report.html",
}

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build/demo")
folder.mkdir(parents=True, exist_ok=True)
data = load_wine(as_frame=True)
wines = data.data.assign(cultivar=data.target + 1)
wines.to_csv(folder / "wine.csv", index=False)
new = data.data.iloc[[0, 80, 170, 0]].mul([1.01, 1.01, 1.01, 0.5], axis=0)
new.index = ["first", "second", "third", "watered"]
new.to_csv(folder / "new.csv", index_label="bottle")

with contextlib.chdir(folder):
    for question, command in STEPS.items():
        print(f"\n# {question}\n$ hoc-dist {command}", flush=True)
        if code := main(shlex.split(command)):
            sys.exit(code)
print(f"\nThe files are in {folder}.")
