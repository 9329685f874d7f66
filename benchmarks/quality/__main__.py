"""Print the tables of docs/quality.md, and exit with 1 if a target is missed."""

import argparse
import logging
import sys

from benchmarks.measure import table
from benchmarks.quality import doubts, following, hierarchy, labelled, overlapping, paper, tables

PARTS = {
    "battery": labelled.battery,
    "embeddings": labelled.embeddings,
    "graphs": labelled.graphs,
    "planted": overlapping.planted,
    "small": overlapping.small,
    "paper": paper.paper,
    "layers": hierarchy.layers,
    "noise": hierarchy.noise,
    "trials": doubts.trials,
    "confidence": doubts.confidence,
    "overlap": doubts.overlap,
    "overlap-graphs": doubts.overlap_in_graphs,
    "outliers": doubts.outliers,
    "copies": doubts.copies,
    "following": following.following,
    "tables": tables.tables,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.quality", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--seed", type=int, default=1000, help="the first of three")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)!r}: choose from {', '.join(PARTS)}")
    logging.getLogger("hoc_dist").setLevel(logging.ERROR)
    seeds = range(args.seed, args.seed + 3)
    targets = [target for part in args.parts or PARTS for target in PARTS[part](seeds)]
    rows = (
        [t.what, f"{t.value:.3f}", f"{'<=' if t.at_most else '>='} {t.bound:.3f}", t.met]
        for t in targets
    )
    table("Targets", ["measure", "result", "target", "met"], rows)
    return 0 if all(target.met for target in targets) else 1


if __name__ == "__main__":
    sys.exit(main())
