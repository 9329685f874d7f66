"""From a file to a tree, new rows and a report: python examples/demo.py [FOLDER]

The data are 1,797 handwritten digits (E. Alpaydin and C. Kaynak), which ship with scikit-learn.
"""

import contextlib
import shlex
import sys
from pathlib import Path

from sklearn.datasets import load_digits

import hoc_dist
from hoc_dist.cli import main


def ask(question, command):
    print(f"\n# {question}\n$ hoc-dist {command}", flush=True)
    if code := main(shlex.split(command)):
        sys.exit(code)


folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build/demo")
folder.mkdir(parents=True, exist_ok=True)
data = load_digits(as_frame=True)
data.data.assign(digit=data.target).to_csv(folder / "digits.csv", index=False)
new = data.data.iloc[[0, 3, 4, 0]] * 0.9
new.index = ["faint 0", "faint 3", "faint 4", "blot"]
new.loc["blot"] = 16
new.to_csv(folder / "new.csv", index_label="image")

with contextlib.chdir(folder):
    ask(
        "Which shapes are there? The digit is kept aside, as a check.",
        "tree digits.csv --ignore digit --out digits.zarr --overwrite",
    )
    groups = hoc_dist.open("digits.zarr").groups()
    fours = groups.group_ids[groups.labels[4]]
    ask("Are there several ways to write a four?", f"tree digits.zarr --under {fours}")
    ask("Where do new images belong? One is a blot of ink.", "place digits.zarr new.csv")
    ask("A page to explore, and to pass on.", "report digits.zarr --out report.html")
print(f"\nThe files are in {folder}.")
