"""Priors from the estimates of earlier data sets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats


def gamma_priors(past_estimates: pd.DataFrame | Mapping[str, Any]) -> dict[str, Any]:
    """Gamma priors with the mean m and variance v of past estimates: shape m^2 / v, rate m / v.

    Parameters
    ----------
    past_estimates : pandas.DataFrame, or what makes one
        A column a parameter and a row a past data set, such as a list of ``params_``.

    Returns
    -------
    dict
        Frozen SciPy distributions, for ``prior=``.

    Examples
    --------
    >>> import survfit as sf
    >>> float(sf.gamma_priors({"shape": [1.0, 2.0, 3.0]})["shape"].var())
    1.0
    """
    priors = {}
    for name, values in pd.DataFrame(past_estimates).items():
        if not (((values > 0) & (values < np.inf)).all() and values.var() > 0):
            raise ValueError(
                f"A gamma prior for {name!r} needs at least two different estimates, all "
                f"positive; got {values.tolist()[:10]}."
            )
        scale = values.var() / values.mean()
        priors[str(name)] = stats.gamma(values.mean() / scale, scale=scale)
    return priors
