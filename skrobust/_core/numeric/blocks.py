"""Products of blocks that hold a few rows of a table, each as a column.

With tens of features, BLAS spends most of its time in packing such blocks. Calling
it from a kernel also takes most of a second to compile.
"""

from skrobust._core.arrays import Floats
from skrobust._core.numeric.jit import inlined, jit

BLOCK_ROWS = 136  # a power of two would put all features in the same cache sets


@jit
def add_products(left: Floats, right: Floats, size: int, sums: Floats) -> None:
    """Add the upper triangle of `left @ right.T`, over the first `size` columns.

    Three rows of each at a time fill the processor's registers.
    """
    width = len(sums)
    for j in range(0, width, 3):
        j1, j2 = min(j + 1, width - 1), min(j + 2, width - 1)
        for k in range(j, width, 3):
            k1, k2 = min(k + 1, width - 1), min(k + 2, width - 1)
            xu = xv = xw = yu = yv = yw = zu = zv = zw = 0.0
            for b in range(size):
                x, y, z = left[j, b], left[j1, b], left[j2, b]
                u, v, w = right[k, b], right[k1, b], right[k2, b]
                xu, xv, xw = xu + x * u, xv + x * v, xw + x * w
                yu, yv, yw = yu + y * u, yv + y * v, yw + y * w
                zu, zv, zw = zu + z * u, zv + z * v, zw + z * w
            tile = (xu, xv, xw, yu, yv, yw, zu, zv, zw)
            for down in range(j2 - j + 1):
                for across in range(k2 - k + 1):
                    sums[j + down, k + across] += tile[3 * down + across]


@inlined
def mirror(sums: Floats) -> None:
    """Copy the upper triangle to the lower."""
    for j in range(len(sums)):
        for k in range(j):
            sums[j, k] = sums[k, j]


@jit
def map_block(matrix: Floats, block: Floats, size: int, out: Floats) -> None:
    """Put `matrix.T @ block` in the first rows and `size` columns of `out`."""
    width, height = matrix.shape
    for j in range(height):
        for b in range(size):
            out[j, b] = 0.0
        for k in range(0, width, 4):
            k1, k2 = min(k + 1, width - 1), min(k + 2, width - 1)
            k3 = min(k + 3, width - 1)
            f, f1 = matrix[k, j], matrix[k1, j] * (k1 > k)
            f2, f3 = matrix[k2, j] * (k2 > k1), matrix[k3, j] * (k3 > k2)
            if abs(f) + abs(f1) + abs(f2) + abs(f3) != 0:  # most are triangular
                for b in range(size):
                    near = f * block[k, b] + f1 * block[k1, b]
                    out[j, b] += near + f2 * block[k2, b] + f3 * block[k3, b]


@inlined
def sum_squares(block: Floats, height: int, size: int, out: Floats) -> None:
    """Put in `out` the sums of squares of `block[:height, :size]`, by column."""
    for b in range(size):
        out[b] = 0.0
    for j in range(height):
        for b in range(size):
            out[b] += block[j, b] * block[j, b]
