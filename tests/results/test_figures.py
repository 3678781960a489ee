import pytest

from labcal.results.figures import _legend_columns


@pytest.mark.parametrize(("lengths", "columns"), [([9, 14, 12, 9], 4), ([18, 9, 41, 34], 2)])
def test_a_legend_with_long_labels_takes_fewer_columns(lengths, columns):
    assert _legend_columns(["x" * length for length in lengths]) == columns
