"""Run the speed benchmarks, or some of them, and print the tables of docs/performance.md."""

import argparse
import tempfile
from pathlib import Path

from benchmarks import million, scale, speed
from benchmarks.workloads import Workloads

PARTS = {
    "mnist": speed.ten_thousand,
    "large": speed.large,
    "on-demand": million.birch1,
    "million": million.million,
    "covering": speed.blocks,
    "directed": speed.directed,
    "start-up": speed.start_up,
    "workers": scale.workers,
    "growth": scale.growth,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)!r}: choose from {', '.join(PARTS)}")
    with tempfile.TemporaryDirectory(prefix="hoc-dist-benchmarks-") as folder:
        work = Workloads(Path(folder))
        speed.warm_up(work)
        for part in parts:
            PARTS[part](work)


if __name__ == "__main__":
    main()
