"""The released commands, timed beside the release itself, so that no change slows them."""

import shutil
import statistics
import subprocess
from pathlib import Path

from benchmarks import datasets
from benchmarks.measure import Measured, hoc_dist, mib, table
from benchmarks.speed import Rows
from benchmarks.workloads import Workloads

HERE = Path(__file__).parents[1]
RELEASE = "f2e30d6"


def _released(folder: Path) -> Path:
    archive = folder / "release.zip"
    subprocess.run(["git", "archive", "-o", archive, RELEASE, "hoc_dist"], cwd=HERE, check=True)
    shutil.unpack_archive(archive, folder / "release")
    return folder / "release"


def compare(work: Workloads) -> None:
    other = work.against or _released(work.folder)

    def run(checkout: Path, *args: object) -> Measured:
        shutil.rmtree(work.store, ignore_errors=True)
        return hoc_dist("run", *args, "--out", work.store, checkout=checkout)

    def row(name: str, rounds: int, small: Path, source: list[object], *flags: object) -> list[str]:
        for checkout in (other, HERE):  # compiles the kernels
            run(checkout, small, *flags, "--trials", 4)
        # The second round goes backwards, so that a drift in the machine's speed cancels.
        turns = (other, HERE, HERE, other)[: 2 * rounds]
        runs = [(checkout, run(checkout, *source, *flags)) for checkout in turns]
        then, now = (
            statistics.mean(m.seconds for by, m in runs if by is checkout) for checkout in turns[:2]
        )
        peaks = ", ".join(mib(m.peak) for _, m in runs[:2])
        return [name, f"{then:.1f} s", f"{now:.1f} s", f"**{now / then:.2f}**", peaks]

    def rows() -> Rows:
        for method, rounds in (("ward", 2), ("single", 1)):
            small, source = work.mnist(3100), [work.mnist()]
            yield row(f"MNIST, {method}", rounds, small, source, "--method", method)
        birch1 = [datasets.DATA.resolve() / "birch1.csv.gz", "--ignore", "label"]
        yield row("birch1, Ward, to 100 groups", 1, work.birch1(3100), birch1, "--groups", 100)

    header = "input", "the release", "now", "now / release", "peaks"
    table("Beside the release, with stored tiles", header, rows())
