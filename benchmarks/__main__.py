"""Run the benchmarks of speed and memory, or some of them, and print their tables."""

import argparse
import pkgutil
import tempfile
from pathlib import Path

from benchmarks.workloads import Workloads

# Each is a function of `Workloads`, imported only if it is run, and compiles the kernels it needs.
PARTS = {
    "switching": "switching:benchmark",
    "mnist": "speed:ten_thousand",
    "large": "speed:large",
    "covering": "speed:blocks",
    "directed": "speed:directed",
    "start-up": "speed:start_up",
    "workers": "scale:workers",
    "growth": "scale:growth",
    "on-demand": "million:birch1",
    "million": "million:million",
    "release": "release:compare",
    "graph-embeddings": "graph:embeddings",
    "graph-million": "graph:million",
    "graph-planted": "graph:planted",
    "graph-real": "graph:real",
    "graph-recall": "graph:recall",
    "placing": "placing:benchmark",
    "reading": "reading:benchmark",
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument(
        "--against", type=Path, metavar="FOLDER", help="for `release`: another checkout"
    )
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)!r}: choose from {', '.join(PARTS)}")
    if args.against and not (args.against / "hoc_dist/__main__.py").exists():
        parser.error(f"{args.against} is not a checkout of hoc_dist")
    with tempfile.TemporaryDirectory(prefix="hoc-dist-benchmarks-") as folder:
        work = Workloads(Path(folder), args.against)
        for part in args.parts or PARTS:
            pkgutil.resolve_name(f"benchmarks.{PARTS[part]}")(work)


if __name__ == "__main__":
    main()
