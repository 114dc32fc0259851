"""Drawing resamples of a data set, as batches of likelihoods."""

from dataclasses import dataclass, replace

import numpy as np

from ...common import Array, check_choice, quiet
from ...data.clusters import cluster_counts, clusters_of
from ...data.labels import blanked, is_missing
from ...data.observations import Observations
from ...data.paths import continued
from ...designs import Design
from ...designs.infer import infer_design
from ...likelihood.kinds import make_objective
from ...likelihood.likelihood import Likelihood
from ...model import Model
from ..asymptotic.information import independent_scores
from .parallel import chunk_size

KINDS = ("parametric", "cases", "weights")


@dataclass
class Resampler:
    """Draws resamples by repeating the experiment at theta, or by reweighting the rows."""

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
    #: The share of the failures whose cause goes unrecorded.
    unknown_share: float = 0.0

    @property
    def chunk_size(self) -> int:
        return chunk_size(self.source.n if isinstance(self.source, Design) else self.source.n_rows)

    @quiet
    def draw(self, rng: np.random.Generator, count: int) -> Likelihood:
        """Return the likelihoods of `count` resamples, as one batch."""
        if isinstance(self.source, Design):
            life = self.model.distribution(self.theta, self.X)
            data = self.source._draw(life, self.X, rng, count, self.last_age)
            if data.cause is not None and self.unknown_share:
                data.cause = blanked(data.cause, rng.random(data.cause.shape) < self.unknown_share)
            return make_objective(self.model, data, self.X)
        data, cluster = self.source, clusters_of(self.source)
        if cluster is None:
            drawn = self._redrawn(data.full("weight"), rng, count)
        else:
            counts = cluster_counts(data, cluster)
            copies = self._redrawn(counts, rng, count)[:, cluster]
            drawn = copies * data.weight / np.where(counts > 0, counts, 1)[cluster]
            data = replace(data, copies=copies)
        if self.sampling_weight is not None:
            drawn *= self.sampling_weight
        return make_objective(self.model, data.weighted(drawn), self.X)

    def _redrawn(self, counts: Array, rng: np.random.Generator, size: int) -> Array:
        """Return `size` resampled versions of the counts of the rows, or of the clusters.

        They are multinomial for "cases", and fractional for "weights". Each has the same total.
        """
        if self.kind == "cases":
            return rng.multinomial(round(counts.sum()), counts / counts.sum(), size).astype(float)
        # Dirichlet weights, so that every failure is in every resample.
        drawn = rng.standard_gamma(counts, (size, len(counts)))
        return drawn * (counts.sum() / drawn.sum(axis=1, keepdims=True))

    def unit_scores(self) -> tuple[Array, Array]:
        """Return the score of each distinct unit, or cluster, and the number of copies of each."""
        assert isinstance(self.source, Observations)
        data, weight = self.source, self.sampling_weight
        data = data if weight is None else data.weighted(data.weight * weight)
        return independent_scores(make_objective(self.model, data, self.X), self.theta, weight)


def unknown_share(data: Observations) -> float:
    """Return the share of the failures whose cause is missing, or 0 if no causes are recorded."""
    if data.cause is None:
        return 0.0
    failures = data.weight * (data.upper < np.inf)
    return float((failures * is_missing(data.cause)).sum() / max(failures.sum(), 1))


def without_weights(data: Observations, sampling_weight: Array | None) -> Observations:
    """Return the data with the sampling weights divided out, so that each unit counts once."""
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
    """Return the resampler for a fit, and infer the design if it is needed and not given.

    `sampling_weight` has a value for each row, and is already a factor of the data's weights.
    """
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
    if kind == "parametric":
        X = continued(X, data.full("time"))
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
    X = None if X is None else X[rows]
    return Resampler(model, theta, X, kind, source, weight, data.last_age, unknown_share(data))
