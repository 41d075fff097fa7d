import numpy as np
import pytest
from numpy.testing import assert_allclose

from skrobust._core.numeric.blocks import add_products, map_block
from skrobust._core.numeric.grams import root_of_inverse

WIDTHS = pytest.mark.parametrize("width", [1, 2, 3, 4, 5, 7, 12, 33])


@WIDTHS
@pytest.mark.parametrize("size", [0, 1, 9, 40])
def test_products_are_added_to_the_upper_triangle(width, size):
    left, right = np.random.default_rng(0).normal(size=(2, width, 40))
    sums = np.ones((width, width))
    add_products(left, right, size, sums)
    expected = 1 + left[:, :size] @ right[:, :size].T
    assert_allclose(np.triu(sums), np.triu(expected), atol=1e-13)


@WIDTHS
@pytest.mark.parametrize("shape", [np.triu, np.tril, np.asarray])
def test_mapped_block_is_the_matrix_product(width, shape):
    rng = np.random.default_rng(0)
    matrix, block = shape(rng.normal(size=(width, 6))), rng.normal(size=(width, 40))
    out = np.full((7, 40), 5.0)
    map_block(matrix, block, 37, out)
    assert_allclose(out[:6, :37], matrix.T @ block[:, :37], atol=1e-13)
    assert (out[6] == 5).all()
    assert (out[:, 37:] == 5).all()


def test_root_of_inverse_refuses_what_is_nearly_singular():
    gram = np.array([[2.0, 1], [1, 3]])
    root = root_of_inverse(gram)
    assert_allclose(root @ root.T, np.linalg.inv(gram))
    assert root_of_inverse(np.ones((2, 2))) is None
    assert root_of_inverse(np.ones((2, 2)) + 1e-10 * np.eye(2)) is None
