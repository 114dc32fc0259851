"""A model with known parameters."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..common import Array, quiet
from ..data.observations import Observations
from ..designs import Design
from ..estimators.maximum_likelihood import MaximumLikelihood
from ..estimators.plumbing.inputs import column_names, read_covariates
from ..families import Distribution, Family, get_family
from ..families.sample import AgeScale, Sample
from ..model import Covariates, Model
from ..model.layout import Layout


class Truth(NamedTuple):
    """The true model of a simulation or a plan, with its parameters and the units' covariates."""

    model: Model
    #: The working coefficients, with the shape (1, coefficients). None of them is fixed.
    theta: Array
    X: Array | None

    def draw(self, design: Design, rng: np.random.Generator, count: int) -> Observations:
        X = design._covariates(self.X)
        return design._draw(self.model.distribution(self.theta, X), X, rng, count)


def check_design(design: Any) -> Design:
    if not isinstance(design, Design):
        raise ValueError(f"design must be one of sf.designs, such as Complete(50); got {design!r}.")
    return design


@quiet
def make_truth(family: str | Family, params: Any, X: Any = None, links: Any = None) -> Truth:
    """Return the model that has these parameters, after checking that they give a distribution.

    `params` is named as in ``params_``. Names such as "scale:x0" say where the covariates act.
    """
    family = get_family(family)
    if not hasattr(params, "keys"):
        if np.size(params) != len(family.parameters):
            raise ValueError(
                f"params must be a dict with {family.parameter_names}; got {params!r}."
            )
        params = zip(family.parameter_names, np.ravel(params))
    params = dict(params)
    reader = MaximumLikelihood()
    values = read_covariates(reader, X, reset=True)
    columns, linked = column_names(reader, values), _links_from_names(params, links)
    if values is not None and not linked:
        raise ValueError(
            "X is given but params has no coefficients. Name them as in params_, such as "
            + ", ".join(map(repr, Layout(family, None, columns[:1]).names))
            + "."
        )
    # Checking the values as fixed ones gives the same messages as in a fit.
    checked = Model(family, Covariates(values, columns), links=linked, fixed=params)
    if missing := [name for name in checked.names if name not in params]:
        raise ValueError(f"params also needs a value for {', '.join(missing)}.")
    model = checked.changed(fixed=None, may_frame=False)
    theta = model.theta_of_reported(np.array([[params[name] for name in model.names]], float))
    if fault := model.out_of_range(theta, values):
        row = int(np.argmax(fault[1][0] <= 0))
        raise ValueError(
            f"At row {row} of X, {fault[0]} is {fault[1][0, row]:.6g}; it must be positive."
        )
    if flaw := model.flaw(theta, values):
        raise ValueError(f"These parameters give no distribution: {flaw}")
    if not model.is_log_location_scale:  # Its steps for derivatives depend on the time unit.
        model = Model(family, model.covariates, _age_scale_of(model, theta), **model.options)
        theta = model.theta_of_reported(np.array([[params[name] for name in model.names]], float))
    return Truth(model, theta, values)


def _age_scale_of(model: Model, theta: Array) -> AgeScale:
    """Return the typical size of the model's lifetimes, from ten of their quantiles.

    A fit takes this from its data, to size the steps of numerical derivatives. A plan has no data.
    """
    life = model.single_distribution(theta, None).truncate(1e-300)
    ages = life.ppf(life.cdf(np.inf) * np.linspace(0.05, 0.95, 10))
    return AgeScale.of(Sample.of(Observations.of(ages, ages)))


def _links_from_names(params: Mapping[str, Any], links: Any) -> dict[str, Any]:
    """Return the `links` that coefficient names such as "scale:x0" imply, with the user's own."""
    found: dict[str, Any] = {}
    for name in params:
        parameter, colon, column = str(name).partition(":")
        if colon and column != "intercept":
            found.setdefault(parameter, []).append(column)
    linked: dict[str, Any] = {parameter: (None, columns) for parameter, columns in found.items()}
    for parameter, link in (links or {}).items():
        linked[parameter] = (
            (link, found[parameter]) if isinstance(link, str) and parameter in found else link
        )
    return linked


def check_ends(life: Distribution, stop: Any) -> None:
    """Refuse a test without a time limit if some units never fail, since it may never end."""
    if np.any((life._log_never() > -np.inf) & np.isinf(stop)):
        raise ValueError(
            "Some units never fail under this model, so a test that waits for failures may never "
            "end. Plan a TypeI test, or use monte_carlo with a time limit."
        )


@quiet
def check_regular(truth: Truth) -> None:
    """Refuse a model whose expected information is infinite, or that has known causes.

    The information on a threshold is finite only if the CDF starts flatter than a parabola.
    """
    if truth.model.causes:
        raise ValueError("The expected information does not cover known causes. Use monte_carlo.")
    life = truth.model.distribution(truth.theta, truth.X)
    if np.any((onset := life._curve.onset()) > -np.inf):
        near, nearer = (life.ppf(p) - onset for p in (1e-6, 1e-8))
        if np.any(~(np.log(100) / np.log(near / nearer) > 2.001)):
            raise ValueError(
                "Failures start so abruptly at this threshold (as with a Weibull or gamma shape of "
                "2 or less) that the information on it is infinite. Use monte_carlo."
            )
