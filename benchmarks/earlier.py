"""The released commands, timed beside those of another checkout, so that no change slows them.

Usage: python -m benchmarks.earlier FOLDER
"""

import argparse
import shutil
import statistics
import tempfile
from pathlib import Path

from benchmarks import datasets
from benchmarks.measure import Measured, hoc_dist, mib, table
from benchmarks.speed import Rows
from benchmarks.workloads import Workloads

HERE = Path(__file__).parents[1]


def compare(work: Workloads, other: Path, rounds: int) -> None:
    def run(checkout: Path, *args: object) -> Measured:
        shutil.rmtree(work.store, ignore_errors=True)
        return hoc_dist("run", *args, "--out", work.store, checkout=checkout)

    def row(name: str, small: Path, source: Path, reading: list[str], *flags: object) -> list[str]:
        for checkout in (other, HERE):  # compiles the kernels
            run(checkout, small, *flags, "--trials", 4)
        turns = (other, HERE) * rounds
        runs = [run(checkout, source, *reading, *flags) for checkout in turns]
        then, now = (statistics.median(m.seconds for m in runs[first::2]) for first in (0, 1))
        peaks = f"{mib(runs[0].peak)}, {mib(runs[1].peak)}"
        return [name, f"{then:.1f} s", f"{now:.1f} s", f"**{now / then:.2f}**", peaks]

    def rows() -> Rows:
        for method in ("ward", "single", "average"):
            yield row(f"MNIST, {method}", work.mnist(3100), work.mnist(), [], "--method", method)
        birch1 = datasets.DATA.resolve() / "birch1.csv.gz"
        yield row("birch1, Ward", work.birch1(3100), birch1, ["--ignore", "label"], "--groups", 100)

    table(f"Against {other}", ("input", "there", "here", "here / there", "peaks"), rows())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.earlier", description=__doc__)
    parser.add_argument("folder", type=Path, help="the other checkout")
    parser.add_argument("--rounds", type=int, default=3, help="runs of each, in turn")
    args = parser.parse_args()
    if not (args.folder / "hoc_dist/__main__.py").exists():
        parser.error(f"{args.folder} is not a checkout of hoc_dist")
    with tempfile.TemporaryDirectory(prefix="hoc-dist-benchmarks-") as folder:
        compare(Workloads(Path(folder)), args.folder.resolve(), args.rounds)


if __name__ == "__main__":
    main()
