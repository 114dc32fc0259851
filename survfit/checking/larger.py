"""The same regression with more slopes, fitted and tested against the one being checked."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..common import Array, collect_warnings
from ..data.paths import with_more_columns
from ..estimators.plumbing.inputs import Problem, build_likelihood, without_aliases
from ..families import Distribution
from ..likelihood.likelihood import Likelihood
from ..model import Model
from .subject import Subject, Test, has_enough, nearest_maximum


class Larger(NamedTuple):
    likelihood: Likelihood
    theta: Array
    test: Test
    #: Whether the search converged. It does not if a slope runs to infinity.
    is_level: bool

    def distribution(self, X: Any) -> Distribution:
        return self.likelihood.model.distribution(self.theta, X)


def fit_larger(
    subject: Subject,
    added: Mapping[int, Sequence[int]],
    new_columns: Callable[[Array], Array] | None = None,
) -> Larger | None:
    """Refit with more slopes, and test them. Return None if they cannot be tested.

    `added` gives the further columns for each parameter, by position. `new_columns` makes columns
    that X lacks from its rows, and they are numbered after X's own.
    """
    model, X, names = subject.model, subject.X, list(subject.model.covariates.names)
    if new_columns is not None:
        X = with_more_columns(X, new_columns)
        count = new_columns(model.covariates.mean[None]).shape[1]
        names += [f"added column {k}" for k in range(count)]
    try:
        with collect_warnings():
            problem = Problem(subject.data, X, names)
            likelihood = without_aliases(
                build_likelihood(model.family, _options_with(model, added), problem)
            )
    except ValueError:  # The rows are too few, or the family cannot take covariates there.
        return None
    larger, n_failures = likelihood.model, float(subject.failures.sum())
    known = dict(zip(model.names, model.coefficients(subject.theta)[0]))
    known |= {f"{name}:intercept": value for name, value in known.items()}
    tested = np.flatnonzero([larger.names[k] not in known for k in larger.free])
    if not len(tested) or not has_enough(n_failures, larger.n_free):
        return None
    start = larger.theta_of(np.array([[known.get(name, 0.0) for name in larger.names]]))
    if (maximum := nearest_maximum(likelihood, np.clip(start, larger.lower, larger.upper))) is None:
        return None
    gain = maximum.value[0] - subject.value
    if subject.is_dependent:
        scores = likelihood.scores(maximum.theta[0])
        gain /= subject.design_effect(scores, -maximum.hessian[0], tested)
    test = subject.ratio_test(gain, len(tested), n_failures, larger.n_free)
    return Larger(likelihood, maximum.theta, test, bool(maximum.is_level[0]))


def _options_with(model: Model, added: Mapping[int, Sequence[int]]) -> dict[str, Any]:
    """Return the model's options, with the `added` columns put into its parameters' links."""
    options: dict[str, Any] = dict(model.options, links={})
    for slot, block in enumerate(model.blocks):
        name, parameter = block.parameter.name, block.parameter
        if columns := [*block.columns, *added.get(slot, ())]:
            options["links"][name] = block.link, columns
        if columns and not block.columns:
            # The parameter becomes an intercept. A fixed value moves to the link's scale, and any
            # bounds are dropped.
            for key in options.keys() & {"fixed", "bounds"}:
                options[key] = dict(options[key])
                if (held := options[key].pop(name, None)) is not None and key == "fixed":
                    options[key][f"{name}:intercept"] = float(parameter.working(held))
    return options
