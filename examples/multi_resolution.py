"""Four dense clouds side by side and a sparse one far off: two zeros, one for each scale."""

from common import print_levels, shared_folder

import hoc_dist


def cluster(shared, seed=0):
    path = shared / "paper/multi_resolution.csv"
    return hoc_dist.cluster(path, method="single", noise=0.1, noise_unit="min-distance", seed=seed)


if __name__ == "__main__":
    print_levels(cluster(shared_folder()))
