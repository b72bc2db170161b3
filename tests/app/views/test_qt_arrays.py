import sys

import numpy as np
import pytest
from PyQt6.QtCore import QLineF

from app.views.sketch import array_of


@pytest.mark.parametrize("count", [1, 7, 4096, 5000])
def test_an_array_holds_just_the_numbers_given(count):
    array_of(QLineF, np.ones((9, 2, 2)))
    ends = np.arange(4.0 * count).reshape(count, 2, 2)
    lines = array_of(QLineF, ends)
    assert len(lines) == count
    assert (lines[0], lines[count - 1]) == (QLineF(*ends[0].ravel()), QLineF(*ends[-1].ravel()))


def test_drawing_again_and_again_takes_no_more_memory():
    ends, before = np.zeros((20, 2, 2)), sys.getallocatedblocks()
    for count in range(5000):
        array_of(QLineF, ends[: 1 + count % 20])
    assert sys.getallocatedblocks() - before < 1000
