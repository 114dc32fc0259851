"""Detect a posterior that is improper, because it does not fall off at extreme parameters.

A `Walk` follows the posterior from its mode along one coordinate. It is open if it reached the
limit of the search.
"""

import numpy as np

from ...common import NoEstimateError
from ...likelihood.posterior import Posterior
from ...numerics.scales import LOG
from ...solvers.posterior.survey import Walk

#: The log mass must fall this far, to a hundredth, somewhere between the mode and a limit.
_LEAST_FALL = 4.6
#: A positive parameter whose log is beyond this, in either direction, cannot be plausible.
_ABSURD_LOG = 100.0
HIERARCHICAL_REMEDY = (
    "Give HierarchicalPrior a b_psi (about the largest plausible shape), and a_beta and b_beta "
    "above 0 with a_beta / b_beta near a plausible scale; or give a dict of proper priors."
)
_REMEDY = (
    "Give it an informative prior or bounds on both sides, or leave prior out: the default is "
    "proper."
)


def check_proper(posterior: Posterior, walks: list[Walk]) -> None:
    """Raise if the mass around the mode is not set apart from the mass at a limit."""
    model = posterior.model
    for walk in walks:
        if not walk.is_open or walk.falls.max() >= _LEAST_FALL:
            continue
        culprits = _culprits(posterior, walk)
        if culprits:
            raise NoEstimateError(
                "The posterior is improper, or too wide to compute: it does not fall off toward "
                f"extreme values of {', '.join(model.names[j] for j in culprits)}, which neither "
                "the data nor the prior rule out. "
                + (HIERARCHICAL_REMEDY if posterior.is_hierarchical else _REMEDY)
            )


def _culprits(posterior: Posterior, walk: Walk) -> list[int]:
    """Return the positions of the parameters to blame for a posterior that does not fall off.

    `walk` followed the posterior from its mode to a limit of the search. A parameter with an
    improper prior is blamed first, and otherwise any with a user's prior that reached an absurd
    size.
    """
    model = posterior.model
    first, last = model.coefficients(np.array([walk.stations[k].theta for k in (0, -1)]))
    if improper := posterior.improper:
        ran = [j for j in improper if j == model.free[walk.coordinate]]
        return ran or [max(improper, key=lambda j: abs(last[j] - first[j]))]
    # A proper prior may have some mass at the limit of a shape, and do no harm.
    is_log = model.layout.scales == LOG
    return [j for j in posterior.given if is_log[j] and abs(last[j]) > _ABSURD_LOG]


def stop_at_valleys(posterior: Posterior, walks: list[Walk]) -> list[Walk]:
    """End the posterior's range, and the walks, where an improper prior makes it rise again.

    A flat prior on a scale does that with any data. The answer that is wanted is the one around
    the mode, and without this a sampler would cross the valley on some seeds.
    """
    kept = []
    for walk in walks:
        rises_again = walk.falls[-1] < walk.falls.max() - 0.5
        if posterior.improper and walk.is_open and rises_again:
            stations = walk.stations[: walk.falls.argmax() + 1]
            posterior.range[walk.side, walk.coordinate] = stations[-1].theta[walk.coordinate]
            walk = walk._replace(stations=stations)
        kept.append(walk)
    return kept
