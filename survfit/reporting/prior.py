"""A Bayesian fit's prior, in words."""

from typing import Any

from ..fits.fit import Fit
from ..fits.posterior import PosteriorFit
from .wording import listing, number

_ESTIMATES = {
    "squared_error": "the posterior mean, or the median where no mean can be found",
    "absolute": "the posterior median",
}


def prior_in_words(fit: Fit) -> str:
    """Say what was assumed before the data were seen. Other kinds of fit get no words."""
    if not isinstance(fit, PosteriorFit):
        return ""
    posterior, names = fit.survey.posterior, fit.model.names
    said = [_describe_prior(names[j], prior) for j, prior in posterior.given.items()]
    if posterior.is_hierarchical:
        said.append(
            "The prior is the hierarchical one of Ahmadi, Akbari and Wang: every shape up to "
            f"{number(posterior.prior.b_psi)} is equally likely and larger ones are less so, and "
            "the scale has an inverse gamma law whose own scale is uncertain."
        )
    if posterior.defaults:
        said.append(
            f"The prior for {listing([names[j] for j in posterior.defaults])} is the vague "
            "default, which allows a very wide range of values and adds no outside knowledge."
        )
    for name, (low, high) in fit.model.options.get("bounds", {}).items():
        ends = {"at least": low, "at most": high}
        kept = [f"{word} {end:.4g}" for word, end in ends.items() if end and abs(end) < 1e300]
        said += [f"The {name} is taken to be {listing(kept)}."] if kept else []
    loss = fit.loss.name
    estimate = _ESTIMATES.get(loss, f"the Bayes estimate under the {loss.replace('_', ' ')} loss")
    return " ".join([*said, f"Each estimate is {estimate}."])


def _describe_prior(name: str, prior: Any) -> str:
    """Describe one parameter's prior in a sentence, by its median and 95% range if it has them."""
    if isinstance(prior, str):
        return f"The prior for {name} is flat, so all its values are taken as equally likely."
    if not hasattr(prior, "ppf"):
        return f"The prior for {name} is a density that the analyst supplied."
    low, middle, high = prior.ppf([0.025, 0.5, 0.975])
    shown = [number(each, low, high) for each in (middle, low, high)]
    return "The prior puts {} near {}, and with 95% probability between {} and {}.".format(
        name, *shown
    )
