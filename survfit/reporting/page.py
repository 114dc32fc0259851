"""`report`."""

import re
from collections.abc import Sequence
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import collect_warnings, require
from ..data.description import reading_lines
from ..plotting import plot_forecast
from ..plotting.canvas import percent, short
from .cautions import cautions
from .figures import picture, plots_of_fit
from .findings import Findings, Questions

_LIMITS = {
    "calibrated": "calibrated, so that they keep their level with few failures",
    "transformed": "from the normal approximation, on a log or logit scale",
    "chi_square": "from the chi-square law of the count of failures",
    "simulation": "from simulated tests",
    "percentile": "from the bootstrap",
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

    It has the data, the usual models ranked, the fit and its plots, B-lives and reliabilities, a
    forecast, the riskiest units, and every warning. It loads nothing from elsewhere. It needs the
    ``report`` extra.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    path : str or path
    X : array-like, optional
        The X that the model was fitted to. A pipeline needs it to show stresses as they were
        given. If it came from `read_survival`, the page says how the file was read.
    title : str
    use : float, array-like or dict, optional
        The row of covariates to give lives for. By default, each distinct row if they are few.
    p : array-like, default (0.01, 0.1, 0.5)
        The shares failed, for the B-lives.
    ages : array-like, optional
        For the reliabilities; by default, three round ones.
    horizon, until : optional
        As for `forecast_failures`; by default, four round periods.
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
    jinja = require("jinja2", "report")
    with collect_warnings() as caught:
        found = Findings(model, X, Questions(use, p, ages, horizon, until, level))
        pictures = [picture(*each) for each in plots_of_fit(found, time_unit)]
        forecast = partial(plot_forecast, found.forecast, time_unit=time_unit)
        ahead = (
            picture("Failures to come.", forecast)
            if len(found.forecast) and found.fit.methods
            else None
        )
    environment = jinja.Environment(
        autoescape=True, undefined=jinja.StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"number": _number, "percent": percent, "chance": _chance}
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    page = template.render(
        title=title,
        found=found,
        unit=f" {time_unit}" if time_unit else "",
        reading=[line.split(": ", 1) for line in reading_lines(found.facts, in_full=True)],
        warnings=list(dict.fromkeys([*cautions(found), *map(_plain, [*notes, *caught])])),
        limits=_LIMITS.get(found.method, f"by the method {found.method!r}"),
        pictures=pictures,
        forecast_picture=ahead,
        version=version("survfit"),
    )
    Path(path).write_text(page, "utf-8", "backslashreplace")
    return Path(path)


def _plain(warning: Any) -> str:
    """Without the library's row numbers, which count from 0."""
    return re.sub(r" \(rows [0-9, .]+\)", "", str(warning))


def _number(value: float) -> str:
    return "\u2013" if np.isnan(value) else short(value).replace("inf", "\u221e")


def _chance(share: float) -> str:
    """A percentage, with three digits of its distance from the nearer end."""
    if np.isnan(share):
        return "\u2013"
    distance = 100 * min(share, 1 - share)
    if 0 < distance < 1e-5:
        return "<0.00001%" if share < 0.5 else ">99.99999%"
    places = int(np.clip(2 - np.floor(np.log10(distance)), 1, 6)) if distance > 0 else 0
    return f"{100 * share:.{places}f}%"
