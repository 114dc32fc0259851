"""What a life test is expected to tell, and how long it is expected to take."""

from typing import Any

import numpy as np
import pandas as pd

from ..common import Array, quiet
from ..data.observations import Observations
from ..designs import Complete, Design, TypeI
from ..families import Family
from ..inference.asymptotic.information import window_information
from ..numerics.differences import jacobian
from ..numerics.quadrature import heavy_tail_rule, order_statistic_rule
from .ranks import AgeLimits, RankTable, as_progressive, rank_chances
from .truth import Truth, check_design, check_ends, check_regular, make_truth


def _rank_expectations(design: Design, truth: Truth) -> tuple[RankTable, Array, Array] | None:
    """Return what exact expectations need for a test that stops at a number of failures.

    The results are the table of order statistics, the chance that each is seen to fail, and the
    chance that each ends the test. A Complete or TypeI design needs none of them, and gives None.
    """
    if isinstance(check_design(design), Complete | TypeI):
        return None
    if (test := as_progressive(design)) is None or truth.X is not None:
        raise ValueError(
            "Exact expectations are for Complete and TypeI designs; and, with identical units, for "
            f"TypeII and Progressive ones and a Hybrid that stops first; got {design!r}. Use "
            "monte_carlo."
        )
    table = RankTable(truth, test.n, test.n - test.removed[-1], AgeLimits.of(test))
    return table, *rank_chances(np.array([test.removed]), table.n_ranks)


@quiet
def expected_information(
    family: str | Family, params: Any, design: Design, X: Any = None, *, links: Any = None
) -> pd.DataFrame:
    """Return the expected (Fisher) information of a life test, without simulation.

    It is the expected sum, over the failures, of g g', where g is the gradient of the log hazard.
    Its inverse is the large-sample covariance of the maximum-likelihood estimate.

    Parameters
    ----------
    family, params, X, links
        As for `simulate`. X goes with Complete and TypeI designs.
    design : Complete, TypeI, TypeII, Progressive, or Hybrid with stop="first"

    Returns
    -------
    pandas.DataFrame
        A matrix over the parameters.

    Examples
    --------
    >>> import survfit as sf
    >>> sf.expected_information("exponential", {"scale": 2}, sf.designs.TypeII(50, 20)).round(6)
           scale
    scale    5.0
    """
    truth = make_truth(family, params, X, links)
    model, theta = truth.model, truth.theta
    check_regular(truth)
    if scheme := _rank_expectations(design, truth):
        information = scheme[0].total_information(scheme[1])[0]
    else:
        information = type_one_information(truth, design)
    back = np.linalg.inv(jacobian(model.reported, theta, model.unit(theta))[0])
    information = back.T @ information @ back
    return pd.DataFrame((information + information.T) / 2, model.names, model.names)


def type_one_information(truth: Truth, design: Design) -> Array:
    """Return the expected information of a Complete or TypeI test, for the working coefficients.

    It is the information of complete data, less what the survivors' unseen lifetimes would add.
    """
    if truth.X is not None:
        design._check_length("X", truth.X[:, 0])
    stop = getattr(design, "time", np.inf)
    life = truth.model.distribution(truth.theta, truth.X).truncate(design.entry, design.cutoff)
    check_ends(life, stop)
    surviving = life.sf(stop)[0]
    entry, cutoff, stop = (
        np.broadcast_to(each, surviving.shape) for each in (design.entry, design.cutoff, stop)
    )
    units = design.n / len(surviving)
    whole = Observations.of(entry, cutoff, weight=units)
    unseen = Observations.of(np.where(surviving > 0, stop, entry), cutoff, weight=units * surviving)
    complete, missing = (
        window_information(truth.model, each, truth.X, truth.theta) for each in (whole, unseen)
    )
    return complete - missing


@quiet
def expected_duration(family: str | Family, params: Any, design: Design) -> float:
    """Return the expected age at which a life test ends, which may be infinite.

    That is the mean of the last failure, or with a time limit of the earlier of it and `time`.

    Parameters
    ----------
    family, params
        As for `simulate`.
    design : Complete, TypeI, TypeII, Progressive, or Hybrid with stop="first"
        With identical units.

    Returns
    -------
    float

    Examples
    --------
    >>> import survfit as sf
    >>> round(sf.expected_duration("exponential", {"scale": 6}, sf.designs.TypeII(3, 2)), 9)
    5.0
    """
    truth = make_truth(family, params)
    if scheme := _rank_expectations(design, truth):
        return float(scheme[0].duration(scheme[2])[0])
    stop = getattr(design, "time", np.inf)
    if any(np.ndim(each) for each in (stop, design.entry, design.cutoff)):
        raise ValueError("expected_duration needs one time and one window for all units.")
    life = truth.model.single_distribution(truth.theta, None).truncate(design.entry, design.cutoff)
    if stop == np.inf and life._log_never() > -np.inf:
        return np.inf
    all_fail = np.exp(design.n * life.logcdf(stop))
    last = order_statistic_rule(heavy_tail_rule(), np.array(design.n), np.array(design.n))
    mean_last = np.exp(life.truncate(0, stop)._log_expectation(lambda log_age: log_age, last))
    return float(all_fail * mean_last + (stop * (1 - all_fail) if all_fail < 1 else 0))
