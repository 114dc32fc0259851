"""Drawing resamples of a data set, as batches of likelihoods."""

from dataclasses import dataclass

import numpy as np

from ..common import Array, check_choice, quiet
from ..data.observations import Observations
from ..designs import Design
from ..designs.infer import infer_design
from ..likelihood.likelihood import Likelihood
from ..model import Model
from .information import unit_scores
from .parallel import chunk_size

KINDS = ("parametric", "cases", "weights")


@dataclass
class Resampler:
    model: Model
    theta: Array
    X: Array | None
    kind: str
    #: The experiment to repeat, or the rows to reweight.
    source: Design | Observations
    #: Unequal sampling weights of the rows. `source` holds the counts, without them.
    sampling_weight: Array | None = None
    #: The last age in the data, at which watching ends for units that would never fail.
    last_age: float = 0.0

    @property
    def chunk_size(self) -> int:
        return chunk_size(self.source.n if isinstance(self.source, Design) else self.source.n_rows)

    @quiet
    def draw(self, rng: np.random.Generator, count: int) -> Likelihood:
        if isinstance(self.source, Design):
            life = self.model.distribution(self.theta, self.X)
            data = self.source._draw(life, self.X, rng, count, self.last_age)
            return Likelihood(self.model, data, self.X)
        weight = self.source.full("weight")
        if self.kind == "cases":
            drawn = rng.multinomial(round(weight.sum()), weight / weight.sum(), count).astype(float)
        else:  # Dirichlet weights, so that every failure is in every resample
            drawn = rng.standard_gamma(weight, (count, len(weight)))
            drawn *= weight.sum() / drawn.sum(axis=1, keepdims=True)
        if self.sampling_weight is not None:
            drawn *= self.sampling_weight
        return Likelihood(self.model, self.source.weighted(drawn), self.X)

    def unit_scores(self) -> tuple[Array, Array]:
        """What one unit of each row adds to the score at the estimate, and the rows' counts."""
        assert isinstance(self.source, Observations)
        scores, counts, _ = unit_scores(Likelihood(self.model, self.source, self.X), self.theta)
        if self.sampling_weight is not None:
            scores = scores * self.sampling_weight[:, None]
        return scores, counts


def without_weights(data: Observations, sampling_weight: Array | None) -> Observations:
    """The units that were sampled, each counted once."""
    if sampling_weight is None:
        return data
    return data.weighted(np.round(data.weight / np.where(data.weight > 0, sampling_weight, 1)))


def make_resampler(
    likelihood: Likelihood,
    theta: Array,
    kind: str = "parametric",
    design: Design | None = None,
    sampling_weight: Array | None = None,
) -> Resampler:
    """`sampling_weight` is each row's, and is already a factor of the likelihood's weights."""
    model, data = likelihood.model, likelihood.data
    X = likelihood.X if model.has_covariates else None
    source: Design | Observations
    if design is not None and (kind != "parametric" or not isinstance(design, Design)):
        raise ValueError(
            "design must be one of sf.designs, and goes with resampling='parametric'; got "
            f"design={design!r} and resampling={kind!r}."
        )
    if sampling_weight is not None:
        if kind == "parametric":
            raise ValueError(
                "The sampling weights are unequal, and the model does not say how a unit's weight "
                "depends on its lifetime, so the experiment cannot be repeated. Use "
                "resampling='cases', or resampling='weights' if there are few failures."
            )
        data = without_weights(data, sampling_weight)
    if check_choice("resampling", kind, KINDS) != "parametric":
        source, rows = data.split_removed()
        if kind == "cases" and data.n_units[0] < 0.9 * np.count_nonzero(source.full("weight")):
            raise ValueError(
                f"sample_weight means repeated rows, so there are {data.n_units[0]:.4g} units to "
                "resample, fewer than the rows. If they are sampling weights, give the estimator "
                "covariance='sandwich'; or scale the weights to a mean of 1."
            )
    elif design is None:
        source, rows = infer_design(data, X)
    else:
        source, rows = design, np.arange(data.n_rows)
        if X is not None and data.n_rows not in design._row_counts():
            rows = np.repeat(rows, np.broadcast_to(data.units[0], data.n_rows).astype(int))
    weight = None if sampling_weight is None else sampling_weight[rows]
    return Resampler(
        model, theta, None if X is None else X[rows], kind, source, weight, data.last_age
    )
