"""A report's pictures, as text that a page can hold."""

import base64
import io
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from .. import plotting
from ..common import require
from ..data.paths import changes_with_age
from ..estimators.plumbing.raw_inputs import as_fitted
from ..fits.effects import has_ratios
from .cautions import caveat_on_ratios
from .findings import Findings

_ON_PAPER = "Probability plot. If the model is right, the failures lie along its line."
_SURVIVAL = "The share still working: the model's curve, and the data's own steps."
_CROSSING = " Limits that cross 1 show no clear effect."
_LATE = " Some units were watched only from a later age, so an early failure can be a large step."


class Picture(NamedTuple):
    caption: str
    source: str


def picture(caption: str, plot: Callable[..., Any]) -> Picture:
    """Draw a plot on a new figure, and return it as a PNG data address with its caption."""
    figure = require("matplotlib.figure", "report").Figure((5.6, 4.4), layout="constrained")
    plot(ax=(ax := figure.subplots()))
    # The tables give each B-life, so its mark on the line must not show a second, unrounded value.
    for text in ax.texts:
        text.set_text(re.sub(r"^(B[0-9.]+) = .*", r"\1", text.get_text()))
    if (legend := ax.get_legend()) is not None:
        below = ax.get_window_extent().y0 - legend.get_window_extent().y0
        figure.set_figheight(4.4 + max(below / figure.dpi - 0.5, 0))  # room for a legend below
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=180, metadata={"Software": None})
    return Picture(
        caption, "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()
    )


def plots_of_fit(found: Findings, time_unit: str | None) -> Iterator[tuple[str, Callable]]:
    """Yield a caption and a drawing function for each plot that suits this kind of fit."""
    model, table, use = found.model, found.X, found.asked.use
    X = None if table is None else as_fitted(table)
    style: dict[str, Any] = {"level": found.asked.level, "time_unit": time_unit}
    rows = X if found.has_levels and not changes_with_age(found.fit.likelihood.X) else None
    by = "cause" if found.fit.model.causes and X is None else None
    if use is not None and rows is not None:
        paper = partial(plotting.plot_multi_stress, model, X, use=use)
    else:
        paper = partial(plotting.plot_probability, model, rows, by=by)
    is_crowded = use is None and rows is not None and len(found.cases) > 3
    several = style | {"level": None} if is_crowded else style
    yield _ON_PAPER, partial(paper, p=found.main_share, **several)
    is_late = "left" in found.facts["truncation"]
    yield _SURVIVAL + _LATE * is_late, partial(plotting.plot_fit, model, rows, **several)
    if by:
        caption = "The share failed from each cause, while the others go on taking units."
        yield caption, partial(plotting.plot_incidence, model, **style)
    if table is None:
        caption = "The hazard, or failure rate. If it rises, units are wearing out."
        yield caption, partial(plotting.plot_hazard, model, by=by, **style)
    elif use is not None and table.shape[1] == 1 and table.dtypes.iloc[0].kind in "if":
        if not found.is_own_X or found.fit.data.origin is None:
            plot = partial(
                plotting.plot_life_stress, model, X, use=found.rows_shown.iloc[0, 0], **style
            )
            yield "Life against stress, carried on to the stress in use.", plot
    elif len(found.effects):
        caption = "What each change does to life." + (caveat_on_ratios(found) or _CROSSING)
        yield caption, partial(plotting.plot_effects, model, X, level=found.asked.level)
    elif found.fit.methods and has_ratios(found.fit.model):
        caption = "What one unit of each covariate does." + (caveat_on_ratios(found) or _CROSSING)
        yield caption, partial(plotting.plot_effects, model, level=found.asked.level)
