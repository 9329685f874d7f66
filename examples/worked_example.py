"""The paper's worked example: the mean of two quasi-ultrametrics, and who influences whom."""

import hoc_dist


def combine():
    first = [[0, 1, 3], [2, 0, 3], [2, 1, 0]]
    second = [[0, 1, 2], [3, 0, 3], [2, 1, 0]]
    return hoc_dist.combine([first, second], ids=["x1", "x2", "x3"])


if __name__ == "__main__":
    run = combine()
    print(run.cut_metric.compute())
    for covering in run.coverings([1, 2, 2.5, 3]):
        names = ["{" + ", ".join(block) + "}" for block in covering.blocks]
        print(f"delta {covering.delta}:", *names)
        for source, target in covering.edges:
            print(f"  {names[source]} influences {names[target]}")
