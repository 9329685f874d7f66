"""Products of many float32 rows with a few, whose sums run in a fixed order."""

import numpy as np

from hoc_dist.kernels.jit import kernel
from hoc_dist.kernels.simd import add, keep_rolled, load, multiply, store, zeros


@kernel(_nrt=False)
def multiply_panels(rows: np.ndarray, panels: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (m, count * LANES) with the products of `rows` (m, d) and `count` panels."""
    m, d = rows.shape
    for panel in range(len(panels) // d):
        for a in range(0, m, 4):
            b, c, e = min(a + 1, m - 1), min(a + 2, m - 1), min(a + 3, m - 1)
            row_a, row_b, row_c, row_e = rows[a], rows[b], rows[c], rows[e]
            of_a = of_b = of_c = of_e = zeros(panels)
            for k in range(d):
                keep_rolled()
                xs = load(panels, panel * d + k)
                of_a, of_b = add(of_a, multiply(xs, row_a[k])), add(of_b, multiply(xs, row_b[k]))
                of_c, of_e = add(of_c, multiply(xs, row_c[k])), add(of_e, multiply(xs, row_e[k]))
            store(out[a], panel, of_a)
            store(out[b], panel, of_b)
            store(out[c], panel, of_c)
            store(out[e], panel, of_e)
