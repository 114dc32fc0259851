"""Stored format 3: a fit as plain data, in dicts, lists, strings, numbers, arrays and families.

It holds the model as it was settled at the fit: the family with its knots and causes, the scale of
the ages, and the scaling of X. So nothing in the model is worked out from the rows again, and the
rows may be left out. Estimates and draws are stored as coefficients, which do not depend on the
solvers' coordinates. Theta is kept beside them, and is used only if it still gives them: a fit then
opens with the very same digits.

Format 2 is the same without the settled model, which is then rebuilt from the rows.
"""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ...common import Array, quiet
from ...data.observations import Observations
from ...data.paths import as_plain_data, from_plain_data
from ...designs.base import Design
from ...designs.observed import AsObserved
from ...families.sample import AgeScale
from ...fits.bootstrap import BootstrapFit, Resamples
from ...fits.classical import ClassicalFit
from ...fits.digest import Digest
from ...fits.ensemble import Ensemble
from ...fits.fit import Fit
from ...fits.posterior import KeptSurvey, PosteriorFit, Survey
from ...fits.reported import Reported
from ...fits.weights import Weights
from ...inference.asymptotic.few_failures import Failures
from ...inference.posterior.loss import Loss
from ...inference.resamples.resampler import Resampler, make_resampler, unknown_share
from ...likelihood.kinds import make_objective
from ...likelihood.likelihood import Likelihood
from ...model import Covariates, Model
from ...numerics.differences import jacobian
from ...solvers.estimates import Solution
from ..plumbing.inputs import Problem, build_likelihood

#: Raise it, and migrate in `LifetimeEstimator.__setstate__`, when the layout here changes.
STORED_FORMAT = 3


def store_fit(fit: Fit, with_rows: bool = True) -> dict[str, Any]:
    """Return a classical or posterior fit as plain data."""
    model, with_rows = fit.model, with_rows and fit.has_rows
    stored: dict[str, Any] = {
        "family": fit.family,
        "model": _store_model(model),
        "reported": fit.reported._asdict(),
        "estimate": _store_solution(model, fit.solution),
    }
    if with_rows:
        weights = fit.weights
        stored |= {"X": as_plain_data(fit.likelihood.X), "rows": fit.data.columns()}
    else:
        weights = fit.weights._replace(counts=None, sampling=None)
        stored["digest"] = _store_digest(fit.digest())
    stored["weights"] = weights._asdict()
    if isinstance(fit, ClassicalFit):
        path = None if fit.path is None else _store_points(model, fit.path)
        noise = None if fit.noise is None else _store_points(model, fit.theta, fit.noise[None])
        return stored | {"is_robust": fit.is_robust, "path": path, "noise": noise}
    assert isinstance(fit, PosteriorFit)
    return stored | {
        "draws": _store_points(model, fit.draws.theta) | {"weights": fit.draws.weights},
        "prior": fit.survey.prior if with_rows else None,
        "loss": vars(fit.loss),
        "n_chains": fit.n_chains,
    }


def _store_model(model: Model) -> dict[str, Any]:
    """Return the model with all that it took from the data, such as knots and the means of X."""
    family = model.family
    # A family with known causes holds a scale for each, and AgeScale is not a public class.
    if cause_scales := vars(family).get("_scales", ()):
        del vars(family := copy(family))["_scales"]
    return {
        "family": family,
        "age_scale": model.scale._asdict(),
        "cause_scales": [each._asdict() for each in cause_scales],
        "covariates": dict(vars(model.covariates)),
        "options": model.options,
    }


def _open_model(stored: dict[str, Any]) -> Model:
    """Rebuild the model from the result of `_store_model`, without looking at any rows."""
    family, covariates = stored["family"], Covariates.restored(stored["covariates"])
    if stored["cause_scales"]:
        family = copy(family)
        family._scales = tuple(AgeScale(**each) for each in stored["cause_scales"])
    return Model(family, covariates, AgeScale(**stored["age_scale"]), **stored["options"])


def _store_digest(digest: Digest) -> dict[str, Any]:
    """Return the summaries of the rows as plain data. The model is stored separately."""
    stored = digest._asdict() | {"failures": [each._asdict() for each in digest.failures]}
    del stored["model"]
    return stored


@quiet
def _open_training(stored: dict[str, Any]) -> Likelihood | Digest:
    """Return the likelihood of the stored rows, or the digest that was stored in their place."""
    if (digest := stored.get("digest")) is not None:
        failures = [Failures(**each) for each in digest["failures"]]
        return Digest(_open_model(stored["model"]), **(digest | {"failures": failures}))
    data, X = Observations(**stored["rows"]), from_plain_data(stored["X"])
    if "model" in stored:
        return make_objective(_open_model(stored["model"]), data, X)
    # Formats 1 and 2 depend on the rules for knots and scales staying as they are. Tests pin them.
    problem = Problem(data, X, stored["columns"])
    return build_likelihood(stored["family"], stored["options"], problem)


def _open_common(stored: dict[str, Any], name: str, methods: tuple[str, ...]) -> tuple[Any, ...]:
    """Return the fields that every kind of `Fit` has, in the order of its constructor."""
    training = _open_training(stored)
    solution = _open_solution(training.model, stored["estimate"])
    reported, weights = Reported(**stored["reported"]), Weights(**stored["weights"])
    return training, solution, reported, name, methods, stored["family"], weights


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
    training, *common = _open_common(stored, name, methods)
    model, draws = training.model, stored["draws"]
    survey: Survey | KeptSurvey
    if isinstance(training, Digest):
        survey = KeptSurvey(training)
    else:
        merged = make_objective(model, training.data, training.X, merge=True)
        survey = Survey(merged, stored["prior"])
    return kind(
        training,
        *common,
        draws=Ensemble(model, _open_points(model, draws)[0], draws["weights"], "posterior"),
        survey=survey,
        loss=Loss(**stored["loss"]),
        n_chains=stored["n_chains"],
    )


def store_resamples(fit: BootstrapFit, with_rows: bool = True) -> dict[str, Any]:
    """Return a bootstrap's refits as plain data. Its inner estimator stores the fit itself."""
    seed, statuses, refits = fit.resamples
    stored = {
        "seed": seed,
        "statuses": statuses,
        "refits": _store_solution(fit.model, refits),
        "resampling": fit.resampling,
    }
    if with_rows and fit.resampler is not None:
        return stored | store_experiment(fit.resampler.source, fit.resampler.X)
    return stored


def store_experiment(source: Any, X: Array | None) -> dict[str, Any]:
    """A design that users cannot name is left out, and inferred from the rows again."""
    is_public = isinstance(source, Design) and not isinstance(source, AsObserved)
    return {"design": source, "design_X": as_plain_data(X)} if is_public else {"design": None}


def open_resamples(stored: dict[str, Any], inner: Fit) -> BootstrapFit:
    model, kind = inner.model, stored["resampling"]
    if not inner.has_rows:
        resampler = None
    elif stored["design"] is None:
        resampler = make_resampler(
            inner.likelihood, inner.theta, kind, None, inner.weights.sampling
        )
    else:
        X, design, data = from_plain_data(stored["design_X"]), stored["design"], inner.data
        resampler = Resampler(
            model, inner.theta, X, kind, design, None, data.last_age, unknown_share(data)
        )
    refits = _open_solution(model, stored["refits"])
    resamples = Resamples(stored["seed"], stored["statuses"], refits)
    return BootstrapFit.of(inner, kind, resampler, resamples)


def _store_solution(model: Model, solution: Solution) -> dict[str, Any]:
    """Return the estimates, their covariances and how each search ended, as plain data."""
    return _store_points(model, solution.theta, solution.covariance) | {
        "log_likelihood": solution.log_likelihood,
        "status": solution.status,
        "n_iter": solution.n_iter,
    }


def _open_solution(model: Model, stored: dict[str, Any]) -> Solution:
    """Rebuild a `Solution` in today's coordinates from the result of `_store_solution`."""
    theta, covariance = _open_points(model, stored)
    return Solution(theta, stored["log_likelihood"], covariance, stored["status"], stored["n_iter"])


@quiet
def _store_points(model: Model, theta: Array, covariance: Array | None = None) -> dict[str, Any]:
    """Return parameter vectors and any covariances, both as coefficients and as theta."""
    stored = {"coefficients": model.coefficients(theta), "theta": theta}
    if covariance is None:
        return stored
    slopes = _slopes(model, theta)
    return stored | {"covariance": slopes @ covariance @ slopes.mT, "theta_covariance": covariance}


@quiet
def _open_points(model: Model, stored: dict[str, Any]) -> tuple[Array, Any]:
    """Return theta, and its covariance if one was stored.

    The stored theta is used if it still gives the stored coefficients. Otherwise the solvers'
    coordinates have changed since, and theta is worked out from the coefficients.
    """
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
    """Return the Jacobian of the free coefficients in theta, which converts a covariance."""
    return jacobian(model.coefficients, theta, model.unit(theta))[:, model.free]
