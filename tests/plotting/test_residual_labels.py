"""Residuals are taken at each unit's own covariates, and their plot does not say otherwise."""

import numpy as np
import pytest

import survfit as sf


@pytest.mark.parametrize("changes", [False, True])
def test_the_diagonal_is_for_no_one_row_of_X(changes):
    ages, X = np.arange(1.0, 9), np.tile([0.0, 1], 4)[:, None]
    y = sf.make_survival(ages)
    if changes:
        entry, unit = ages * X[:, 0] - X[:, 0], [0, 0, 1, 1, 2, 2, 3, 3]
        X = np.array([[0.0, 1, 1, 0, 0, 1, 1, 0]]).T
        y = sf.make_survival(ages, [0, 1] * 4, entry=entry, unit_id=unit)
    ax = pytest.importorskip("matplotlib.figure").Figure().subplots()
    sf.plotting.plot_residuals(sf.MaximumLikelihood("exponential").fit(X, y), ax=ax)
    assert ax.get_legend_handles_labels()[1][-1] == "a true model"
