"""The command line's arguments. It imports nothing heavy, so that help comes at once."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

from .. import __version__
from .options import add_reader_options

METHODS = ["ml", "em", "stochastic_em", "approximate_mle", "pivotal", "bootstrap", "mcmc"]
METHODS += ["importance_sampling", "lindley", "rank_regression", "weibayes"]
PLOTS = ["survival", "probability", "hazard", "qq", "residuals", "ttt", "incidence", "effects"]
PLOTS += ["life_stress", "multi_stress"]
PLAN_CRITERIA = ("quantile_variance", "d_optimal", "a_optimal")
_STRESSES = ("arrhenius", "eyring", "inverse_power")
#: A test of humidity also varies the temperature, and a stress plan has only one stress.
_HUMIDITIES = ("humidity", "humidity_logit")
_Add = Callable[..., Any]


class _Parser(argparse.ArgumentParser):
    """A parser that raises ValueError, so that a usage error is shown like any other mistake."""

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def _assignment(text: str) -> tuple[str, float]:
    """Parse an option's NAME=NUMBER, such as shape=2, into the name and the number."""
    name, _, value = text.rpartition("=")
    try:
        return name.strip(), float(value if name else "")
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=NUMBER") from None


def _arrival(text: str) -> tuple[float, float]:
    """Parse DELAY=NUMBER of --arrivals: when new units will enter service, and how many."""
    delay, number = _assignment(text)
    return float(delay), number


def _named(text: str) -> tuple[str, str]:
    """Parse an option's NAME=TEXT into the name, which is "" if left out, and the text."""
    name, _, value = text.rpartition("=")
    return name, value


def _stress(text: str) -> tuple[str, str]:
    """Parse COLUMN=KIND of --stress into the column and a known transform, such as arrhenius."""
    column, kind = _named(text)
    if (kind := kind.lower().replace("-", "_")) not in (kinds := _STRESSES + _HUMIDITIES):
        raise argparse.ArgumentTypeError(f"give COLUMN=KIND, where KIND is one of {kinds}")
    return column, kind


def _data(add: _Add) -> None:
    """Add the options of every command that fits: the data, covariates, stresses and method."""
    add("file", nargs="?", metavar="FILE", help="text, xlsx or Parquet; - is standard input")
    add("--dataset", metavar="NAME", help="a bundled data set, such as fleet_weibull")
    add(
        "--covariates", nargs="+", default=[], metavar="COLUMN", help="columns that act on log time"
    )
    about = f"a covariate to transform, by {', '.join(_STRESSES + _HUMIDITIES)}; may be repeated"
    add("--stress", action="append", default=[], type=_stress, metavar="COLUMN=KIND", help=about)
    _temperature(add)
    units = ("percent", "fraction")
    add("--humidity-unit", default="percent", choices=units, help="default: percent")
    add("--method", default="ml", choices=METHODS, help="default: ml")
    add("--l2-penalty", type=float, metavar="NUMBER", help="shrinks the covariates' slopes")
    add("--seed", type=int, default=0, help="for random methods (default: 0)")


def _temperature(add: _Add) -> None:
    """Add --temperature-unit, which the Arrhenius and Eyring transforms need."""
    units = ("celsius", "kelvin", "fahrenheit")
    add("--temperature-unit", default="celsius", choices=units, help="default: celsius")


def _family(add: _Add) -> None:
    """Add --family, which chooses the lifetime distribution."""
    about = "a name, or a text form such as 'cure(weibull)'; default: weibull"
    add("--family", default="weibull", metavar="NAME", help=about)


def _model(add: _Add) -> None:
    """Add the options that fix parameters and set the confidence level."""
    add("--fixed", nargs="+", type=_assignment, metavar="NAME=VALUE", help="parameters to hold")
    add("--level", type=float, default=0.95, help="of the limits (default: 0.95)")


def _side(add: _Add) -> None:
    """Add --side, which asks for one-sided limits."""
    add("--side", default="both", choices=("both", "lower", "upper"), help="for one limit alone")


def _picture(add: _Add) -> None:
    """Add --plot, which names a file to save the command's plot in."""
    add("--plot", metavar="FILE", help="save a picture, such as fit.png")


def _time_unit(add: _Add) -> None:
    """Add --time-unit, which only labels the output."""
    add("--time-unit", metavar="NAME", help="such as hours, for labels")


def _use(add: _Add) -> None:
    """Add --use, which gives the covariates' values at which to predict."""
    about = "a covariate's value to give lives for, such as celsius=10; may be repeated"
    add("--use", action="append", type=_named, metavar="COLUMN=VALUE", help=about)


def _lives(add: _Add) -> None:
    """Add the options that ask for B-lives (quantiles) and for reliabilities at given ages."""
    several = {"nargs": "+", "type": float, "default": []}
    add("--b-life", metavar="PERCENT", help="the age by which so many fail: 10 is B10", **several)
    add("--reliability", metavar="AGE", help="the share still working then", **several)


def _until(add: _Add) -> None:
    """Add --until, the age beyond which failures are not counted."""
    add("--until", type=float, metavar="AGE", help="count failures only up to a warranty's end")


def _compare(add: _Add) -> None:
    """Rank lifetime families on the data."""
    about = "names, text forms such as 'cure(weibull)', or all; default: 15 common families"
    add("--families", nargs="+", metavar="NAME", help=about)
    add("--criterion", default="aic", choices=("aic", "aicc", "bic"), help="default: aic")


def _fit(add: _Add) -> None:
    """Fit one family, and give its parameters, B-lives and reliabilities with limits."""
    add("--mean", action="store_true", help="give the mean life (MTTF)")
    add("--interval", metavar="METHOD", help="such as calibrated or profile")
    add("--by", metavar="COLUMN", help="fit each of its groups apart")
    add("--plot-kind", default="survival", choices=PLOTS, help="default: survival")


def _forecast(add: _Add) -> None:
    """Forecast the failures among the units still working."""
    add("--horizon", nargs="+", type=float, metavar="TIME", help="times from now")
    add("--ages", nargs=2, type=float, metavar=("FROM", "TO"), help="instead of --horizon")
    add("--by-period", action="store_true", help="count from one horizon to the next")
    add("--arrivals", nargs="+", type=_arrival, metavar="DELAY=NUMBER", help="future sales")


def _rank(add: _Add) -> None:
    """List the units still working, from the most likely to fail."""
    add("--horizon", type=float, required=True, metavar="TIME", help="time from now")
    add("--top", type=int, default=20, metavar="NUMBER", help="rows to show (default: 20)")


def _replace(add: _Add) -> None:
    """Find the age at which to replace a unit before it fails."""
    add("--planned-cost", type=float, required=True, help="of a planned replacement")
    add("--failure-cost", type=float, required=True, help="of one after a failure")
    add("--discount-rate", type=float, default=0.0, help="for each unit of time (default: 0)")


def _report(add: _Add) -> None:
    """Write one HTML page with the fit, its plots, B-lives and a forecast."""
    add("-o", "--output", default="report.html", metavar="FILE", help="default: report.html")
    add("--title", help="default: from the file's name")
    add("--family", metavar="NAME", help="default: weibull, unless another fits clearly better")
    add("--by", metavar="COLUMN", help="a column of groups, or of failure modes")
    add("--horizon", nargs="+", type=float, metavar="TIME", help="of the forecast")


def _planning_values(add: _Add) -> None:
    """Add the options that test plans share: the assumed parameters and the number of units."""
    about = "planning values, named as a fit names them"
    add("--params", nargs="+", type=_assignment, required=True, metavar="NAME=VALUE", help=about)
    add("-n", "--n", type=int, required=True, help="units on test")


def _plan(add: _Add) -> None:
    """Find the best progressive censoring scheme, and set it beside the usual two."""
    add("-m", "--m", type=int, required=True, help="failures to wait for")
    first = PLAN_CRITERIA[0]
    add("--criterion", default=first, choices=PLAN_CRITERIA, help=f"default: {first}")
    about = "the quantile's share failed (default: 0.5)"
    add("-p", "--p", nargs="+", type=float, default=[0.5], help=about)
    add("--max-duration", type=float, metavar="TIME", help="limit on the expected duration")


def _demonstration(add: _Add) -> None:
    """Find how many units to test, or for how long, to show a reliability."""
    add("--reliability", type=float, required=True, help="for one mission, such as 0.9")
    add("--confidence", type=float, required=True, help="such as 0.95")
    add("-n", "--n", type=int, help="units on test; the duration is then found")
    add("--duration", type=float, metavar="MISSIONS", help="of the test (default: 1)")
    add("--shape", type=float, help="needed unless the test lasts one mission")
    add("--failures", type=int, default=0, help="that a passed test may have (default: 0)")


def _stress_plan(add: _Add) -> None:
    """Find the best stresses for an accelerated test, and the units at each."""
    add("--stress", choices=_STRESSES, help="default: log life is linear in the stress")
    add("--use", type=float, required=True, metavar="STRESS", help="the stress in use")
    add("--highest", type=float, required=True, metavar="STRESS", help="the highest allowed")
    add("--time", type=float, required=True, help="at which the test stops")
    add("-p", "--p", type=float, default=0.1, help="the quantile's share failed (default: 0.1)")
    add("--kind", default="optimum", choices=("optimum", "compromise"), help="two or three levels")


_FITTING = (_data, _family, _model, _side)
#: These functions add each command's options. The first one's docstring is the command's help.
_COMMANDS = {
    "compare": (_compare, _data, _picture),
    "fit": (_fit, _lives, _use, *_FITTING, _picture, _time_unit),
    "forecast": (_forecast, _until, *_FITTING, _picture, _time_unit),
    "rank": (_rank, _until, *_FITTING),
    "replace": (_replace, _use, *_FITTING),
    "report": (_report, _lives, _use, _until, _data, _model, _time_unit),
    "plan": (_plan, _planning_values, _family),
    "demonstration": (_demonstration, _family),
    "stress-plan": (_stress_plan, _planning_values, _family, _temperature),
}


def _add(parser: argparse.ArgumentParser, *names: str, **settings: Any) -> None:
    """Add an option. A repeated list option extends its list, where argparse would replace it."""
    is_list = settings.get("nargs") == "+" and not settings.get("default")
    parser.add_argument(*names, **dict(settings, action="extend") if is_list else settings)


def build_parser() -> argparse.ArgumentParser:
    about = "Fit and compare lifetime models, forecast failures, write reports and plan tests."
    parser = _Parser(prog="survfit", description=about)
    parser.add_argument("--version", action="version", version=f"survfit {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, groups in _COMMANDS.items():
        summary = groups[0].__doc__
        sub = subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.set_defaults(plot=None, by=None, links=None, output=None, side="both")
        for group in groups:
            group(partial(_add, sub))
        sub.add_argument("--json", action="store_true", help="print JSON instead of a table")
        sub.add_argument("--csv", metavar="FILE", help="also save the table, as CSV or .xlsx")
        if _data in groups:
            add_reader_options(sub)
    return parser
