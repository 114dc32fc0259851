"""The command line's arguments."""

import argparse
from importlib.metadata import version
from typing import Any, NoReturn

from ..data.datasets import DATASETS
from ..inference.sides import SIDES
from ..planning.criteria import CRITERIA as PLAN_CRITERIA
from ..selection.compare import CRITERIA
from . import commands
from .options import add_reader_options


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        return name.strip(), float(value if name else "")
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=NUMBER") from None


def _add_data(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", metavar="FILE", help="text, xlsx or Parquet; - is standard input"
    )
    parser.add_argument(
        "--dataset", metavar="NAME", help=f"a bundled data set: {', '.join(DATASETS)}"
    )
    parser.add_argument(
        "--covariates", nargs="+", default=[], metavar="COLUMN", help="columns that act on log time"
    )
    parser.add_argument("--method", default="ml", choices=commands.METHODS, help="default: ml")
    parser.add_argument(
        "--l2-penalty", type=float, metavar="NUMBER", help="shrinks the covariates' slopes"
    )
    parser.add_argument("--seed", type=int, default=0, help="for random methods (default: 0)")
    parser.add_argument("--plot", metavar="FILE", help="save a picture, such as fit.png")
    add_reader_options(parser)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="survfit",
        description="Fit and compare lifetime models, forecast failures and plan tests.",
    )
    parser.add_argument("--version", action="version", version=f"survfit {version('survfit')}")
    subparsers = parser.add_subparsers(dest="command", required=True)

    def command(run: Any) -> argparse.ArgumentParser:
        sub = subparsers.add_parser(
            run.__name__, help=run.__doc__, description=run.__doc__, allow_abbrev=False
        )
        sub.set_defaults(run=run, plot=None, by=None)
        sub.add_argument("--json", action="store_true", help="print JSON instead of a table")
        sub.add_argument("--csv", metavar="FILE", help="also save the table, as CSV or .xlsx")
        return sub

    compare, fit, forecast, plan = map(
        command, (commands.compare, commands.fit, commands.forecast, commands.plan)
    )
    for sub in (compare, fit, forecast):
        _add_data(sub)
    for sub in (fit, forecast, plan):
        sub.add_argument(
            "--family",
            default="weibull",
            metavar="NAME",
            help="a name, or a text form such as 'cure(weibull)'; default: weibull",
        )
    for sub in (fit, forecast):
        sub.add_argument(
            "--fixed", nargs="+", type=_assignment, metavar="NAME=VALUE", help="parameters to hold"
        )
        sub.add_argument("--level", type=float, default=0.95, help="default: 0.95")
        sub.add_argument("--side", default="both", choices=SIDES, help="default: both")
    compare.add_argument(
        "--families",
        nargs="+",
        metavar="NAME",
        help="names, text forms such as 'cure(weibull)', or all; default: 15 common families",
    )
    compare.add_argument("--criterion", default="aic", choices=CRITERIA, help="default: aic")
    fit.add_argument(
        "--interval", metavar="METHOD", help="such as calibrated; default: the method's own"
    )
    fit.add_argument("--by", metavar="COLUMN", help="fit each of its groups apart")
    forecast.add_argument("--horizon", nargs="+", type=float, metavar="TIME", help="times from now")
    forecast.add_argument(
        "--ages", nargs=2, type=float, metavar=("FROM", "TO"), help="instead of --horizon"
    )
    plan.add_argument(
        "--params",
        nargs="+",
        type=_assignment,
        required=True,
        metavar="NAME=VALUE",
        help="planning values",
    )
    plan.add_argument("-n", "--n", type=int, required=True, help="units on test")
    plan.add_argument("-m", "--m", type=int, required=True, help="failures to wait for")
    plan.add_argument(
        "--criterion",
        default=PLAN_CRITERIA[0],
        choices=PLAN_CRITERIA[:3],
        help=f"default: {PLAN_CRITERIA[0]}",
    )
    plan.add_argument(
        "-p",
        "--p",
        nargs="+",
        type=float,
        default=[0.5],
        help="the quantile's share failed (default: 0.5)",
    )
    plan.add_argument(
        "--max-duration", type=float, metavar="TIME", help="limit on the expected duration"
    )
    return parser
