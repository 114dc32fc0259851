"""Opening stored format 1, which pickled internal objects. Only this knows their layout.

Its estimates are theta in the coordinates of `families.location_scale.coordinates`. If those ever
change, convert them here; the pickles in tests/stored show whether that is needed.
"""

from typing import Any, Self

import numpy as np

from ...common import quiet
from ...data.observations import Observations
from ...families import Distribution
from ...families.distributions.average import Average
from ...families.family import BUILT_IN, ScipyFamily
from ...families.location_scale import gamma_law, law, laws
from ...families.location_scale.curve import LogLocationScale
from ...families.location_scale.scipy_law import ScipyLaw
from ...families.named import birnbaum_saunders, gompertz, inverse_gaussian
from ...families.sample import AgeScale
from ...fits.ensemble import Components
from ...inference.asymptotic.information import sandwich
from ...likelihood.kinds import make_objective
from ...likelihood.likelihood import Likelihood
from ...likelihood.priors import HierarchicalPrior
from ...model import Covariates, Model
from ...solvers.estimates import inverse_information
from .stored import store_experiment


class _Old:
    """A placeholder for a class of format 1 that is gone. It only holds what was pickled."""

    state: Any = None
    fields: tuple[Any, ...]

    def __new__(cls, *fields: Any) -> Self:
        made = super().__new__(cls)
        made.fields = fields
        return made

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _OldDistribution(Distribution):
    """A distribution that format 1 pickled. It turns into today's class as it is read."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        location, log_spread, *shapes = state["_form"]
        curve = LogLocationScale(state["_law"], location, log_spread, shapes)
        self.__class__ = Distribution  # type: ignore[assignment]
        Distribution.__init__(self, curve, state["_entry"], state["_cutoff"])


class _OldAverage(Average):
    """An average over draws that format 1 pickled. It turns into today's class as it is read."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        drawn = state["_components"].state
        components = Components(_model(drawn["model"]), drawn["theta"], drawn["X"])
        self.__class__ = Average  # type: ignore[assignment]
        vars(self).update(state, _components=components)


#: What a pickle may name in each module that is gone; see `survfit._old_modules`.
OLD_NAMES: dict[str, dict[str, Any]] = {
    "likelihood.covariates": {"Covariates": _Old},
    "likelihood.model": {"Model": _Old},
    "likelihood.objective": {"Likelihood": _Old},
    "solvers.solution": {"Solution": _Old},
    "solvers.lindley": {"Expansion": _Old},
    "inference.losses": {"Loss": _Old},
    "inference.resampling": {"Resampler": _Old},
    "estimators.fitted": {"Draws": _Old},
    "families.distribution": {"Distribution": _OldDistribution},
    "families.mixture": {"Mixture": _OldAverage},
    "families.law": vars(law),
    "families.laws": vars(laws),
    "families.gamma_law": vars(gamma_law),
    "families.birnbaum_saunders": vars(birnbaum_saunders),
    "families.gompertz": vars(gompertz),
    "families.inverse_gaussian": vars(inverse_gaussian),
    "families.scipy_family": {"ScipyFamily": ScipyFamily, "ScipyLaw": ScipyLaw},
}


_INTERNAL = (
    *("_likelihood", "_solution", "_draws", "_params", "_errors", "_covariance", "_path", "_noise"),
    *("_loss", "_n_chains", "_expansion", "_unbounded", "_resampler", "_refits", "_statuses"),
    *("_seed", "design_"),
)


def upgrade(old: dict[str, Any]) -> dict[str, Any]:
    """Convert an estimator's state from format 1 to format 2.

    Any estimators within it have already been opened.
    """
    state = {name: value for name, value in old.items() if name not in _INTERNAL}
    if "status_" not in old:
        return state
    if "best_estimator_" in old:
        return state | {"_stored_fit": {}}
    if "_refits" in old:
        resampler = old["_resampler"].state
        stored = {
            "seed": old["_seed"],
            "statuses": old["_statuses"],
            "refits": _solution(old["_refits"]),
            "resampling": resampler["kind"],
        } | store_experiment(resampler["source"], resampler["X"])
        return state | {"_stored_fit": stored, "rivals_": {}}
    return state | {"_stored_fit": _fit(old)}


def _fit(old: dict[str, Any]) -> dict[str, Any]:
    """Return the fit in a format 1 estimator's state as the plain data of format 2."""
    model, rows, X = old["_likelihood"].state
    family, covariates, _, options = model.state
    is_robust, estimate = old.get("covariance") == "sandwich", _solution(old["_solution"])
    are_lost = is_robust and _had_weights(
        make_objective(_model(model), Observations(**rows), X), estimate
    )
    stored = {
        "family": family.name if family in BUILT_IN.values() else family,
        "options": options,
        "columns": covariates.state["names"],
        "X": X,
        "rows": rows,
        "weights": {"is_recorded": False, "are_lost": are_lost},
        "reported": {name: old[f"_{name}"] for name in ("params", "errors", "covariance")},
        "estimate": estimate,
    }
    if "_loss" not in old:
        path = {"theta": old["_path"]} if "_path" in old else None
        noise = estimate | {"theta_covariance": old["_noise"][None]} if "_noise" in old else None
        return stored | {"is_robust": is_robust, "path": path, "noise": noise}
    theta, weights = old["_draws"].fields
    is_hierarchical = old["prior"] is None and old.get("sampler") == "slice_gibbs"
    return stored | {
        "draws": {"theta": theta, "weights": weights},
        "prior": HierarchicalPrior() if is_hierarchical else old["prior"],
        "loss": old["_loss"].state,
        "n_chains": old.get("_n_chains", 1),
    }


def _model(old: _Old) -> Model:
    """Rebuild today's `Model` from the one that format 1 pickled."""
    family, old_covariates, log_time, options = old.state
    return Model(family, Covariates.restored(old_covariates.state), AgeScale(log_time), **options)


def _solution(old: _Old) -> dict[str, Any]:
    """Return the fields of a format 1 solution under the keys that format 2 uses."""
    fields = dict(old.state[1])  # A class with slots pickles its fields second.
    fields["theta_covariance"] = fields.pop("covariance")
    return fields


@quiet
def _had_weights(likelihood: Likelihood, estimate: dict[str, Any]) -> bool:
    """Return whether a format 1 sandwich fit had sampling weights, which were not stored.

    Format 1 kept only the product of counts and weights. The sandwich squares weights but not
    counts, so a stored covariance that differs from the one for counts shows weights.
    """
    if np.isin(likelihood.data.weight, (0, 1)).all():
        return False
    theta = estimate["theta"]
    bread = inverse_information(-likelihood.objective(theta)[2])[0]
    as_counts = np.diag(sandwich(likelihood, theta, bread, None))
    return not np.allclose(as_counts, np.diag(estimate["theta_covariance"][0]), rtol=1e-3, atol=0)
