"""Plots of what is known about one parameter or quantity."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from ..common import check_level, quiet
from ..estimators.plumbing.unwrap import fit_at
from ..fits.fit import Fit
from ..inference.asymptotic.profile import profile_ends
from ..inference.summaries import quantiles
from ..inference.targets import Target
from ..numerics.scales import LOG
from .canvas import DATA, MODEL, axes, finish, percent


def _one_target(model: Any, of: Any, X: Any) -> tuple[Fit, Target]:
    """Return the fit and the one quantity to plot, which by default is the first free parameter."""
    fit, values = fit_at(model, X)
    fitted = fit.model
    if not fitted.n_free:
        raise ValueError("Every parameter is fixed, so there is nothing to plot.")
    of = fitted.names[fitted.free[0]] if of is None else of
    target = fit.target(of, values)
    if len(target.labels) != 1:
        raise ValueError(f"A plot shows one parameter or quantity; got {len(target.labels)}.")
    return fit, target


@quiet
def plot_profile(
    model: Any, of: Any = None, X: Any = None, *, ax: Any = None, level: float = 0.95
) -> Any:
    """Plot the profile log-likelihood below its maximum, with the cut that gives the limits.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    of : optional
        One parameter's name, or one quantity; by default the first free parameter.
    X : array-like, optional
        The row to take a quantity at.
    ax : matplotlib.axes.Axes, optional
    level : float, default 0.95

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import survfit as sf
    >>> sf.plotting.plot_profile(sf.MaximumLikelihood().fit([3.0, 5.0, 9.0]), "scale").get_xlabel()
    'scale'
    """
    ax, (fit, target) = axes(ax), _one_target(model, of, X)
    if fit.weights.unequal() is not None:
        raise ValueError(
            "A profile does not hold under unequal sampling weights. Use the model's interval()."
        )
    likelihood, z = fit.likelihood, ndtri(0.5 + check_level(level) / 2)
    best = fit.maximum
    if not best.is_usable[0]:
        raise ValueError("The likelihood has no maximum, so it has no profile to draw.")
    roots = np.linspace(-1.3, 1.3, 41 if likelihood.n_cells < 10**4 else 11) * z
    values = target.plain(profile_ends(likelihood, best, target, roots))[:, 0, 0]
    reached = np.isfinite(target.transformed(values[:, None])[:, 0])
    ax.plot(values[reached], -0.5 * roots[reached] ** 2, color=MODEL, label="profile")
    open_sides = [side for side, end in (("below", 0), ("above", -1)) if not reached[end]]
    note = f" (nearly flat {' and '.join(open_sides)})" if open_sides else ""
    ax.axhline(-0.5 * z * z, color=DATA, linestyle=":", label=f"{percent(level)} limits{note}")
    if target.scales[0] == LOG and values[reached].max() > 20 * values[reached].min():
        ax.set_xscale("log")
    return finish(ax, target.labels[0], "Log-likelihood below the maximum")


@quiet
def plot_trace(model: Any, of: Any = None, X: Any = None, *, ax: Any = None) -> Any:
    """Plot the first chains of `MCMC`, the path of `EM` or `StochasticEM`, or any draws in order.

    The arguments and result are those of `plot_profile`.

    Examples
    --------
    >>> import survfit as sf
    >>> sf.plotting.plot_trace(sf.EM().fit(*sf.load_dataset("fleet_weibull"))).get_xlabel()
    'Iteration'
    """
    ax, (fit, target) = axes(ax), _one_target(model, of, X)
    if (theta := fit.chains()) is None:
        raise ValueError(f"{fit.estimator} has no draws or path. Use MCMC, Bootstrap or EM.")
    chains = target.plain(target.values(np.concatenate(theta))).reshape(len(theta), -1)
    ax.plot(chains[:4].T, linewidth=0.7 if chains.shape[1] > 50 else 1.5, alpha=0.8)
    if target.scales[0] == LOG and chains.max() > 100 * chains.min():
        ax.set_yscale("log")
    return finish(ax, "Iteration" if fit.draws is None else "Draw", target.labels[0], legend=False)


@quiet
def plot_posterior(
    model: Any, of: Any = None, X: Any = None, *, ax: Any = None, level: float = 0.95
) -> Any:
    """Plot a histogram of the posterior or bootstrap draws, with the estimate and the interval.

    The arguments and result are those of `plot_profile`.

    Examples
    --------
    >>> import survfit as sf
    >>> model = sf.MCMC(random_state=0).fit(*sf.load_dataset("fleet_weibull"))
    >>> sf.plotting.plot_posterior(model, sf.Quantile(0.1)).get_xlabel()
    'Quantile(0.1)'
    """
    ax, (fit, target) = axes(ax), _one_target(model, of, X)
    if fit.draws is None:
        raise ValueError(f"{fit.estimator} has no draws. Use MCMC or Bootstrap, or plot_profile.")
    _, theta, weights, _ = fit.draws
    drawn, method = target.plain(target.values(theta)), fit.check_method(None)
    low, high = quantiles(drawn, np.array([[0.002], [0.998]]), weights)[:, 0]
    high = min(high, drawn[np.isfinite(drawn)].max(initial=low))
    if not low < high:
        raise ValueError(
            f"{target.labels[0]} is {low:g} in nearly every draw, so it has no histogram."
        )
    is_wide = target.scales[0] == LOG and high > 100 * low > 0
    edges = (np.geomspace if is_wide else np.linspace)(low, high, 41)
    shares = np.histogram(drawn[:, 0], edges, weights=weights)[0]
    ax.stairs(shares, edges, fill=True, color=MODEL, alpha=0.5)
    estimate, _, lower, upper = (
        each.item() for each in fit.limits(target, method, check_level(level))
    )
    ax.axvline(estimate, ymax=0.8, color=DATA, label="estimate")
    label = f"{percent(level)} {method} limits"
    ax.axvline(lower, ymax=0.8, color=DATA, linestyle=":", label=label)
    ax.axvline(upper, ymax=0.8, color=DATA, linestyle=":")
    ax.set(xscale="log" if is_wide else "linear", ylim=(0, 1.25 * ax.get_ylim()[1]))
    return finish(ax, target.labels[0], "Share of the draws")
