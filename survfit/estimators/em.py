"""The EM and stochastic EM estimators."""

from typing import Any, cast

import numpy as np
import pandas as pd
from tqdm.auto import trange

from ..common import Array, check_choice, check_count, check_positive, quiet
from ..families import Family
from ..families.distributions.lifetime import as_generator
from ..fits.classical import ClassicalFit
from ..likelihood.likelihood import Likelihood
from ..numerics.differences import jacobian
from ..solvers.estimates import Solution
from ..solvers.missing_data.em import M_STEPS, MStep, expectation_maximization
from ..solvers.missing_data.stochastic_em import stochastic_em
from .plumbing.classical import ClassicalEstimator


class _PathEstimator(ClassicalEstimator):
    """The base of the two EM estimators, which record theta at each iteration."""

    _is_maximum = False
    m_step: str

    def _m_step(self, likelihood: Likelihood) -> MStep:
        """Return the chosen M-step, after checking that it applies to this model."""
        model = likelihood.model
        check_choice("m_step", self.m_step, M_STEPS)
        if self.m_step == "taylor" and not (
            model.family.name == "lognormal" and model.centre_and_width
        ):
            raise ValueError(
                "m_step='taylor' is a closed form for the lognormal family, with covariates on mu "
                "alone and nothing fixed or bounded. Use m_step='full' or 'gradient'."
            )
        return M_STEPS[self.m_step]

    @property
    @quiet
    def history_(self) -> pd.DataFrame:
        fit = cast(ClassicalFit, self._fit)
        assert fit.path is not None
        history = pd.DataFrame(fit.model.reported(fit.path), columns=fit.model.names)
        history.insert(0, "log_likelihood", fit.likelihood.value(fit.path))
        return history.rename_axis("iteration")


class EM(_PathEstimator):
    """Maximum likelihood by the EM algorithm, for any family, censoring and truncation.

    The E-step forms Q(theta) = E[complete-data log-likelihood | data] by quadrature over each
    censored unit's conditional law, or for `Cure` and `Mixture` over each unit's hidden class; the
    M-step raises Q. The likelihood never falls, and the run
    stops on the score. A run that ends more than 1e-6 below the maximum warns. Interval methods
    and other attributes are those of `MaximumLikelihood`.

    Parameters
    ----------
    family : str or Family, default "weibull"
    m_step : {"full", "gradient", "taylor"}, default "full"
        Maximise Q; take one Newton step on it (Lange 1995); or, for the lognormal, use Mitra's
        (2012) closed forms.
    accelerate : bool, default True
        Extrapolate by SQUAREM. An iteration is then three EM steps.
    links, fixed, bounds, l2_penalty, covariance
        As for `MaximumLikelihood`.
    tol : float, default 1e-9
        Stop when the squared length of the score, in standard errors, is below this.
    max_iter : int, default 500

    Attributes
    ----------
    history_ : pandas.DataFrame
        The log-likelihood and the parameters at the start and after each iteration.

    Examples
    --------
    >>> import survfit as sf
    >>> model = sf.EM("lognormal").fit(*sf.load_dataset("fleet_lognormal"))
    >>> model.params_.round(3).to_dict()
    {'mu': 3.513, 'sigma': 0.512}
    >>> round(model.information("expected").determinant_efficiency, 4)
    0.3207
    """

    _advice = (
        "EM is slow when most information is missing: raise max_iter or use MaximumLikelihood."
    )

    def __init__(
        self,
        family: str | Family = "weibull",
        *,
        m_step: str = "full",
        accelerate: bool = True,
        links: dict[str, Any] | None = None,
        fixed: dict[str, float] | None = None,
        bounds: dict[str, Any] | None = None,
        l2_penalty: float = 0.0,
        covariance: str = "observed",
        tol: float = 1e-9,
        max_iter: int = 500,
    ) -> None:
        self.family = family
        self.m_step = m_step
        self.accelerate = accelerate
        self.links = links
        self.fixed = fixed
        self.bounds = bounds
        self.l2_penalty = l2_penalty
        self.covariance = covariance
        self.tol = tol
        self.max_iter = max_iter

    def _run(self, likelihood: Likelihood, start: Array | None) -> tuple[Solution, Array]:
        """Run EM, and return the solution with theta at each iteration."""
        tol, max_iter = check_positive("tol", self.tol), check_count("max_iter", self.max_iter)
        step = self._m_step(likelihood)
        return expectation_maximization(likelihood, start, step, self.accelerate, tol, max_iter)

    def _solve(self, likelihood: Likelihood, start: Array | None = None) -> Solution:
        return self._run(likelihood, start)[0]

    def _solve_and_record(self, likelihood: Likelihood) -> tuple[Solution, dict[str, Array]]:
        solution, path = self._run(likelihood, None)
        return solution, {"path": path}


class StochasticEM(_PathEstimator):
    """EM with the E-step replaced by random draws of the censored lifetimes.

    The estimate is the average of the chain after `burn_in`. With observed information I and
    missing information M, its Monte Carlo covariance is I^-1 M I^-1 / (n_imputations * n_iter).
    An average further from the maximum than that error allows warns. Interval methods and other
    attributes are those of `MaximumLikelihood`.

    Parameters
    ----------
    family : str or Family, default "weibull"
    m_step : {"full", "gradient", "taylor"}, default "full"
    n_iter : int, default 300
        Iterations that are averaged.
    burn_in : int, default 100
        Iterations before those.
    n_imputations : int, default 20
        Draws for each censored unit in an iteration. With 1, as in Maiti and Kayal (2022), the
        average is biased by order 1 / n; more draws divide that bias.
    links, fixed, bounds, l2_penalty, covariance
        As for `MaximumLikelihood`.
    random_state : int, Generator or RandomState, optional
    verbose : bool, default False
        Show a progress bar.

    Attributes
    ----------
    monte_carlo_errors_ : pandas.Series
    history_ : pandas.DataFrame
        The whole chain, burn-in included.

    Examples
    --------
    >>> import survfit as sf
    >>> model = sf.StochasticEM(random_state=0).fit(*sf.load_dataset("fleet_weibull"))
    >>> bool(abs(model.params_["shape"] - 2.92539) < 4 * model.monte_carlo_errors_["shape"])
    True
    """

    _is_batched = False
    _advice = "The chain has not settled: raise burn_in and n_imputations, or use EM."

    def __init__(
        self,
        family: str | Family = "weibull",
        *,
        m_step: str = "full",
        n_iter: int = 300,
        burn_in: int = 100,
        n_imputations: int = 20,
        links: dict[str, Any] | None = None,
        fixed: dict[str, float] | None = None,
        bounds: dict[str, Any] | None = None,
        l2_penalty: float = 0.0,
        covariance: str = "observed",
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.family = family
        self.m_step = m_step
        self.n_iter = n_iter
        self.burn_in = burn_in
        self.n_imputations = n_imputations
        self.links = links
        self.fixed = fixed
        self.bounds = bounds
        self.l2_penalty = l2_penalty
        self.covariance = covariance
        self.random_state = random_state
        self.verbose = verbose

    def _run(self, likelihood: Likelihood, start: Array | None) -> tuple[Solution, Array, Array]:
        """Run the chain. Return its average, the Monte Carlo covariance of that, and its path."""
        burn_in = check_count("burn_in", self.burn_in, 0)
        total = burn_in + check_count("n_iter", self.n_iter)
        return stochastic_em(
            likelihood,
            start,
            self._m_step(likelihood),
            trange(total) if self.verbose else range(total),
            burn_in,
            check_count("n_imputations", self.n_imputations),
            as_generator(self.random_state),
        )

    def _solve(self, likelihood: Likelihood, start: Array | None = None) -> Solution:
        return self._run(likelihood, start)[0]

    def _solve_and_record(self, likelihood: Likelihood) -> tuple[Solution, dict[str, Array]]:
        solution, noise, path = self._run(likelihood, None)
        return solution, {"path": path, "noise": noise}

    @property
    def monte_carlo_errors_(self) -> pd.Series:
        fit = cast(ClassicalFit, self._fit)
        model, theta = fit.model, fit.theta
        slopes = jacobian(model.reported, theta, model.unit(theta))[0]
        return pd.Series(np.sqrt(np.vecdot(slopes @ fit.noise, slopes)), model.names)
