import csv
import io
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit.formats.csv_table import csv_text


@given(st.lists(st.text(' =+-@;,"\t\r\n1a\uff1d\u2028', max_size=6), min_size=2, max_size=2))
def test_no_text_starts_a_formula_with_either_separator(texts):
    written = csv_text(texts, [texts], texts)
    for separator in ",;":
        cells = [cell for row in csv.reader(io.StringIO(written), delimiter=separator) for cell in row]
        assert not [cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@", "\uff1d"))]


@pytest.mark.parametrize("number", [-0.1, -3, np.float32(-0.1), np.int64(-7), 5e-324, 0.1 + 0.2, -math.inf])
def test_numbers_stay_numbers_to_the_last_bit(number):
    cell = csv_text(["x"], [[number]]).split()[1]
    assert float(cell) == float(number) and set(cell) <= set("0123456789.e-")
