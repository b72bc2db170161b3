import numba
import numpy as np
import pytest

from recon.kernels.simd import copy_record, load, matrix, outer, record, store, vector

ITEM = record("number", "count", "a b", "M N")


def formulas(items):
    given, result = items[0], items[1]
    copy_record(result, given)
    a, b, M, N = load(given.a), load(given.b), load(given.M), load(given.N)
    store(result.a, a @ M - 2 * (N @ b) + M[given.count] + vector(1, a[5]))
    store(result.M, M @ N - given.number * outer(a, b) + matrix(b, a))
    result.number = a @ b


compiled = numba.njit(formulas)


@pytest.mark.parametrize("count", [0, 3, 5])
def test_compiled_formulas_equal_numpys(count):
    items, rng = np.zeros(2, ITEM), np.random.default_rng(count)
    for name in ("a", "b", "M", "N", "number"):
        items[name] = rng.normal(size=items[name].shape)
    items["a"][:, 6:] = items["N"][..., 6:] = np.nan  # The idle lanes must not count.
    items["count"][0] = count
    expected = items.copy()
    formulas(expected.view(np.recarray))
    compiled(items)
    for name in ("a", "b", "M", "N"):
        assert load(items[name]) == pytest.approx(load(expected[name]), rel=1e-12)
    assert items[1]["number"] == pytest.approx(expected[1]["number"])
    assert items[1]["count"] == count


def test_records_with_vectors_fill_whole_cache_lines():
    assert ITEM.itemsize % 64 == record("x", vectors="a", inner=ITEM).itemsize % 64 == 0
