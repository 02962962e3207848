import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from driftband.errors import InvalidInput
from driftband.stats.basis.design import Layout, build_design
from driftband.stats.basis.formulations import Formulation, Prediction

TESTS = np.array([10.1, 12.3, 14.5, 16.7])
EXAMPLE = Formulation("example", TESTS, [Prediction.from_limits(12.4, 16.8)])


def test_the_appendix_example():
    design = build_design([EXAMPLE], Layout(2, spread="range"))
    assert design.response.tolist() == [
        *(10.1, 12.3, 10.1, 14.5, 10.1, 16.7, 12.3, 14.5, 12.3, 16.7, 14.5, 16.7)
    ]
    assert design.matrix[:, :3] == pytest.approx(np.tile([1, 14.6, 4.4], (12, 1)))
    assert design.matrix[:, 3] == pytest.approx(np.repeat([15.6, 14.5, 13.4, 13.4, 12.3, 11.2], 2))
    assert design.matrix[:, 4] == pytest.approx(np.repeat([2.2, 4.4, 2.2, 6.6, 4.4, 2.2], 2))


def test_leave_one_out_with_unequal_sizes_and_two_sources():
    groups = [
        Formulation("a", TESTS, [Prediction.from_limits(12, 17), Prediction(3)]),
        Formulation("b", np.array([1.0, 2.0, 6.0]), [Prediction(2, 1), Prediction(4)]),
    ]
    design = build_design(groups, Layout())
    assert design.terms == [
        *("intercept", "model_1_mean", "model_1_sd", "model_2_mean", "test_mean", "test_sd")
    ]
    assert design.response.tolist() == [*TESTS, 1, 2, 6]
    assert design.matrix[0] == pytest.approx([1, 14.5, 2.5, 3, 14.5, 2.2])
    assert design.matrix[-1] == pytest.approx([1, 2, 1, 4, 1.5, math.sqrt(0.5)])
    assert design.points[1] == pytest.approx([1, 2, 1, 4, 3, math.sqrt(7)])


@pytest.mark.parametrize(
    ("size", "test_terms", "rows", "reuses"),
    [
        (0, [], 4, False),
        (1, ["test_mean"], 12, False),
        (4, ["test_mean", "test_sd"], 4, True),
        ("all", ["test_mean", "test_sd"], 4, True),
    ],
)
def test_the_ends_of_r(size, test_terms, rows, reuses):
    design = build_design([EXAMPLE], Layout(size))
    assert design.terms[3:] == test_terms
    assert design.matrix.shape == (rows, 3 + len(test_terms))
    assert design.reuses_response == reuses


def test_median_and_lower_semideviation():
    group = Formulation("a", np.array([1.0, 4.0, 5.0, 20.0]))
    design = build_design([group], Layout(location="median", spread="lower_semideviation"))
    assert design.matrix[-1] == pytest.approx([1, 4, math.sqrt(9 / 3)])
    assert design.points[0] == pytest.approx([1, 4.5, math.sqrt((3.5**2 + 0.5**2) / 4)])


@given(st.lists(st.integers(4, 7), min_size=1, max_size=4), st.integers(1, 3))
def test_each_test_counts_once_and_never_explains_itself(counts, size):
    # Powers of two, so that a row's mean tells which tests went into it.
    groups = [Formulation(str(i), 2.0 ** np.arange(count)) for i, count in enumerate(counts)]
    design = build_design(groups, Layout(size))
    assert len(design.response) == sum(math.comb(n, size) * (n - size) for n in counts)
    assert np.bincount(design.test_of_row, design.shares) == pytest.approx(1)
    members = np.rint(design.matrix[:, 1] * size).astype(int)
    assert not (members & design.response.astype(int)).any()


@pytest.mark.parametrize(
    ("groups", "size", "message"),
    [
        ([], 0, "0 formulations"),
        ([EXAMPLE, EXAMPLE], 0, "named 'example'"),
        ([Formulation("a", np.array([]))], 0, "'a' has 0 tests"),
        ([Formulation("a", np.array([1, np.nan]))], 0, "holds nan"),
        ([Formulation("a", np.array([1, 1e308]))], 0, r"holds 1e\+308"),
        ([EXAMPLE, Formulation("b", TESTS)], 0, "same sources"),
        ([EXAMPLE, Formulation("b", TESTS, [Prediction(1)])], 0, "spread in only one"),
        ([Formulation("a", TESTS, [Prediction.from_limits(2, 1)])], 0, "negative spread"),
        ([EXAMPLE], 5, "needs 5 in each"),
        ([EXAMPLE], -1, "0 or more"),
        ([Formulation("a", TESTS), Formulation("b", TESTS[:2])], "leave_one_out", "'b'.*needs 3"),
        ([Formulation("a", np.arange(30.0))], 15, "Too many partitions.*155,117,520"),
        ([Formulation("a", np.arange(1000.0))], 500, "Too many partitions.*over 1e299"),
    ],
)
def test_bad_input(groups, size, message):
    with pytest.raises(InvalidInput, match=message):
        build_design(groups, Layout(size))
