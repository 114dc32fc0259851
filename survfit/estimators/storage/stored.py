"""Stored format 2: a fit as plain data, in dicts, lists, strings, numbers and arrays.

It holds the arguments, the rows, and estimates and draws as coefficients, so it names no internal
class and fixes no coordinates. Beside the coefficients it keeps theta, which is used only if it
still gives them: a fit then opens with the very same digits.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...common import Array, quiet
from ...data.observations import Observations
from ...data.paths import as_plain_data, from_plain_data
from ...designs.base import Design
from ...designs.observed import AsObserved
from ...fits.bootstrap import BootstrapFit, Resamples
from ...fits.classical import ClassicalFit
from ...fits.ensemble import Ensemble
from ...fits.fit import Fit
from ...fits.posterior import PosteriorFit, Survey
from ...fits.reported import Reported
from ...fits.weights import Weights
from ...inference.posterior.loss import Loss
from ...inference.resamples.resampler import Resampler, make_resampler, unknown_share
from ...likelihood.kinds import make_objective
from ...model import Model
from ...numerics.differences import jacobian
from ...solvers.estimates import Solution
from ..plumbing.inputs import Problem, build_likelihood

#: Raise it, and migrate in `LifetimeEstimator.__setstate__`, when the layout here changes.
STORED_FORMAT = 2


def store_fit(fit: Fit) -> dict[str, Any]:
    model = fit.model
    stored = {
        "family": fit.family,
        "options": model.options,
        "columns": model.covariates.names,
        "X": as_plain_data(fit.likelihood.X),
        "rows": fit.data.columns(),
        "weights": fit.weights._asdict(),
        "reported": fit.reported._asdict(),
        "estimate": _store_solution(model, fit.solution),
    }
    if isinstance(fit, ClassicalFit):
        path = None if fit.path is None else _store_points(model, fit.path)
        noise = None if fit.noise is None else _store_points(model, fit.theta, fit.noise[None])
        return stored | {"is_robust": fit.is_robust, "path": path, "noise": noise}
    assert isinstance(fit, PosteriorFit)
    return stored | {
        "draws": _store_points(model, fit.draws.theta) | {"weights": fit.draws.weights},
        "prior": fit.survey.prior,
        "loss": vars(fit.loss),
        "n_chains": fit.n_chains,
    }


def _open_common(stored: dict[str, Any], name: str, methods: tuple[str, ...]) -> tuple[Any, ...]:
    """The fields that every `Fit` has."""
    problem = Problem(
        Observations(**stored["rows"]), from_plain_data(stored["X"]), stored["columns"]
    )
    likelihood = build_likelihood(stored["family"], stored["options"], problem)
    solution = _open_solution(likelihood.model, stored["estimate"])
    reported, weights = Reported(**stored["reported"]), Weights(**stored["weights"])
    return likelihood, solution, reported, name, methods, stored["family"], weights


def open_classical(
    stored: dict[str, Any],
    name: str,
    methods: tuple[str, ...],
    is_maximum: bool,
    kind: type[ClassicalFit] = ClassicalFit,
) -> Fit:
    common = _open_common(stored, name, methods)
    fit = kind(*common)
    path = stored["path"] and _open_points(fit.model, stored["path"])[0]
    noise = stored["noise"] and _open_points(fit.model, stored["noise"])[1][0]
    return replace(
        fit, is_maximum=is_maximum, is_robust=stored["is_robust"], path=path, noise=noise
    )


def open_posterior(stored: dict[str, Any], name: str, methods: tuple[str, ...], kind: Any) -> Fit:
    likelihood, *common = _open_common(stored, name, methods)
    model, draws = likelihood.model, stored["draws"]
    return kind(
        likelihood,
        *common,
        draws=Ensemble(model, _open_points(model, draws)[0], draws["weights"], "posterior"),
        survey=Survey(
            make_objective(model, likelihood.data, likelihood.X, merge=True), stored["prior"]
        ),
        loss=Loss(**stored["loss"]),
        n_chains=stored["n_chains"],
    )


def store_resamples(fit: BootstrapFit) -> dict[str, Any]:
    (seed, statuses, refits), resampler = fit.resamples, fit.resampler
    return {
        "seed": seed,
        "statuses": statuses,
        "refits": _store_solution(fit.model, refits),
        "resampling": resampler.kind,
    } | store_experiment(resampler.source, resampler.X)


def store_experiment(source: Any, X: Array | None) -> dict[str, Any]:
    """A design that users cannot name is left out, and inferred from the rows again."""
    is_public = isinstance(source, Design) and not isinstance(source, AsObserved)
    return {"design": source, "design_X": as_plain_data(X)} if is_public else {"design": None}


def open_resamples(stored: dict[str, Any], inner: Fit) -> BootstrapFit:
    model, kind = inner.model, stored["resampling"]
    if stored["design"] is None:
        resampler = make_resampler(
            inner.likelihood, inner.theta, kind, None, inner.weights.sampling
        )
    else:
        X, design, data = from_plain_data(stored["design_X"]), stored["design"], inner.data
        resampler = Resampler(
            model, inner.theta, X, kind, design, None, data.last_age, unknown_share(data)
        )
    refits = _open_solution(model, stored["refits"])
    return BootstrapFit.of(inner, resampler, Resamples(stored["seed"], stored["statuses"], refits))


def _store_solution(model: Model, solution: Solution) -> dict[str, Any]:
    return _store_points(model, solution.theta, solution.covariance) | {
        "log_likelihood": solution.log_likelihood,
        "status": solution.status,
        "n_iter": solution.n_iter,
    }


def _open_solution(model: Model, stored: dict[str, Any]) -> Solution:
    theta, covariance = _open_points(model, stored)
    return Solution(theta, stored["log_likelihood"], covariance, stored["status"], stored["n_iter"])


@quiet
def _store_points(model: Model, theta: Array, covariance: Array | None = None) -> dict[str, Any]:
    stored = {"coefficients": model.coefficients(theta), "theta": theta}
    if covariance is None:
        return stored
    slopes = _slopes(model, theta)
    return stored | {"covariance": slopes @ covariance @ slopes.mT, "theta_covariance": covariance}


@quiet
def _open_points(model: Model, stored: dict[str, Any]) -> tuple[Array, Any]:
    """theta, and its covariance if one was stored."""
    theta, coefficients = stored.get("theta"), stored.get("coefficients")
    if theta is not None and (
        coefficients is None  # from format 1
        or np.allclose(model.coefficients(theta), coefficients, 1e-12, 1e-12, equal_nan=True)
    ):
        return theta, stored.get("theta_covariance")
    theta = model.theta_of(stored["coefficients"])
    if "covariance" not in stored:
        return theta, None
    back = np.linalg.inv(_slopes(model, theta))
    return theta, back @ stored["covariance"] @ back.mT


def _slopes(model: Model, theta: Array) -> Array:
    return jacobian(model.coefficients, theta, model.unit(theta))[:, model.free]
