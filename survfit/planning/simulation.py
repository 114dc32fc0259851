"""Drawing one sample of a life test."""

from typing import Any

from ..common import Array
from ..designs import Design
from ..families import Family
from ..families.distributions.lifetime import as_generator
from .truth import check_design, make_truth


def simulate(
    family: str | Family,
    params: Any,
    design: Design,
    X: Any = None,
    random_state: Any = None,
    *,
    links: dict[str, Any] | None = None,
) -> Array:
    """Draw the data that a life test would give.

    Parameters
    ----------
    family : str or Family
    params : dict or pandas.Series
        Named as in ``params_``. With X, give coefficients such as ``"scale:intercept"`` and
        ``"scale:<column>"``.
    design : Design
        One of ``sf.designs``.
    X : array-like, optional
        One row a unit, and the sample has the same rows. For `StepStress`, one row a step.
    random_state : int, Generator or RandomState, optional
    links : dict, optional
        The link of each parameter with coefficients. By default it is the log for a positive
        parameter, and the identity otherwise.

    Returns
    -------
    numpy.ndarray
        A survival array.

    Examples
    --------
    >>> import survfit as sf
    >>> y = sf.simulate("weibull", {"shape": 2, "scale": 10}, sf.designs.Progressive("3, 2*0, 1"))
    >>> y["removed"]
    array([3, 0, 0, 1])
    """
    truth = make_truth(family, params, X, links)
    y = check_design(design)._as_given(truth.draw(design, as_generator(random_state), 1))[0]
    return y[y["count"] > 0] if truth.X is None else y
