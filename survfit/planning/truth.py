"""A model with known parameters."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..common import Array, quiet
from ..data.observations import Observations
from ..designs import Design
from ..estimators.inputs import column_names, read_covariates
from ..estimators.maximum_likelihood import MaximumLikelihood
from ..families import Family, get_family
from ..likelihood.covariates import Covariates
from ..likelihood.model import Model


class Truth(NamedTuple):
    model: Model
    #: Shape (1, coefficients); none is fixed.
    theta: Array
    X: Array | None

    def draw(self, design: Design, rng: np.random.Generator, count: int) -> Observations:
        return design._draw(self.model.distribution(self.theta, self.X), self.X, rng, count)


def check_design(design: Any) -> Design:
    if not isinstance(design, Design):
        raise ValueError(f"design must be one of sf.designs, such as Complete(50); got {design!r}.")
    return design


@quiet
def make_truth(family: str | Family, params: Any, X: Any = None, links: Any = None) -> Truth:
    """`params` is named as in ``params_``; names such as "scale:x0" say where covariates act."""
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
    columns, linked = column_names(reader, values), _links(params, links)
    if values is not None and not linked:
        raise ValueError(
            f"X is given but params has no coefficients. Name them as in params_: "
            f"'{family.time_parameter}:intercept', '{family.time_parameter}:{columns[0]}'."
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
    return Truth(model, theta, values)


def _links(params: Mapping[str, Any], links: Any) -> dict[str, Any]:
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
