"""The `report` function, which fills the HTML template with a fit's findings."""

from collections.abc import Sequence
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ..common import collect_warnings, require
from ..data.description import reading_lines
from ..fits.messages.medians import holding_medians
from ..plotting import plot_forecast
from ..plotting.canvas import percent
from . import summary, wording
from .cautions import cautions, caveat_on_ratios
from .figures import picture, plots_of_fit
from .findings import Findings, Questions
from .prior import prior_in_words
from .ranking import PLAUSIBLE

_METHODS = {
    "MaximumLikelihood": "maximum likelihood",
    "RankRegression": "rank regression",
    "MCMC": "sampling its posterior",
    "ImportanceSampling": "sampling its posterior",
}
_LIMITS = {
    "calibrated": "calibrated, since the usual approximation is in doubt for these data",
    "transformed": "from the normal approximation, on a log or logit scale",
    "chi_square": "from the chi-square law of the count of failures",
    "simulation": "from simulated tests",
    "percentile": "from the bootstrap",
    "hpd": "the shortest that hold this share of the posterior",
    "equal_tail": "quantiles of the posterior",
}


def report(
    model: Any,
    path: Any,
    X: Any = None,
    *,
    title: str = "Life data report",
    use: Any = None,
    p: ArrayLike = (0.01, 0.1, 0.5),
    ages: ArrayLike | None = None,
    horizon: ArrayLike | None = None,
    until: float | None = None,
    level: float = 0.95,
    time_unit: str | None = None,
    notes: Sequence[str] = (),
) -> Path:
    """Write one HTML page about a fit, that a manager can read and an engineer can check.

    The page opens with what `check` finds. It then has the headline figures, the usual models
    ranked, how the plausible ones move each figure, the fit and its plots, the effects of the
    covariates, B-lives and reliabilities, a forecast and the riskiest units. It loads nothing from
    elsewhere. It needs the ``report`` extra.

    If `model` is worse than another family by more than 4 in AIC, the figures are those of the
    better family, and those of `model` stand beside them. Composed families are tried if the best
    simple one fails its check.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    path : str or path
    X : array-like, optional
        The X that the model was fitted to. A pipeline needs it if one of its steps cannot be
        undone. If it came from `read_survival`, the page says how the file was read.
    title : str
    use : float, array-like or dict, optional
        The row of covariates to give lives for. By default, each distinct row if they are few.
    p : array-like, default (0.01, 0.1, 0.5)
        The shares failed, for the B-lives.
    ages : array-like, optional
        For the reliabilities; by default, three round ones.
    horizon, until : optional
        As for `forecast_failures`; by default, four round periods. Data that look like a finished
        test get a forecast only if one of these is given.
    level : float, default 0.95
    time_unit : str, optional
        Such as "hours".
    notes : list of str, optional
        Warnings of your own to add.

    Returns
    -------
    pathlib.Path

    Examples
    --------
    >>> import tempfile, survfit as sf
    >>> model = sf.MaximumLikelihood().fit(*sf.load_dataset("fleet_weibull"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     "B10" in sf.report(model, f"{folder}/fleet.html").read_text("utf-8")
    True
    """
    asked = Questions(use, p, ages, horizon, until, level)
    write_page(model, path, X, asked, title, time_unit, notes)
    return Path(path)


def write_page(
    model: Any,
    path: Any,
    X: Any,
    asked: Questions,
    title: str,
    time_unit: str | None,
    notes: Sequence[str],
) -> Findings:
    """Write the report, and return its numbers."""
    jinja = require("jinja2", "report")
    with collect_warnings() as caught, holding_medians():
        found = Findings(model, X, asked)
        pictures = [picture(*each) for each in plots_of_fit(found, time_unit)]
        forecast = partial(plot_forecast, found.forecast, time_unit=time_unit)
        has_limits = len(found.forecast) and found.fit.methods
        ahead = picture("Failures to come.", forecast) if has_limits else None
    environment = jinja.Environment(
        autoescape=True, undefined=jinja.StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"percent": percent, "b_life": wording.b_life}
    environment.globals |= {name: getattr(wording, name) for name in ("number", "count", "chance")}
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    unit = f" {time_unit}" if time_unit else ""
    warnings = [*cautions(found), *map(str, notes), *_not_yet_said(caught, found)]
    page = template.render(
        title=title,
        found=found,
        unit=unit,
        verdict=summary.verdict(found),
        headlines=summary.headlines(found, unit),
        comparison=summary.comparison(found),
        prior=prior_in_words(found.ranking.given.fit),
        caveat_on_ratios=caveat_on_ratios(found),
        plausible=PLAUSIBLE,
        method=_METHODS.get(found.fit.estimator, f"the {found.fit.estimator} method"),
        reading=[line.split(": ", 1) for line in reading_lines(found.facts, in_full=True)],
        warnings=list(dict.fromkeys(warnings)),
        limits=_LIMITS.get(found.method, f"by the {found.method.replace('_', ' ')} method"),
        pictures=pictures,
        forecast_picture=ahead,
        version=version("survfit"),
    )
    Path(path).write_text(page, "utf-8", "backslashreplace")
    return found


def _not_yet_said(caught: list[Warning], found: Findings) -> list[str]:
    """Put the caught warnings in plain words, leaving out those that the page already gives."""
    said = [found.fit.doubt_of_choice, found.fit.methods and found.fit.caution(found.method)]
    texts = [str(each) for each in caught]
    for known in filter(None, said):
        texts = [text.replace(str(known), "").strip() for text in texts]
    return [wording.plain(text) for text in texts if text]
