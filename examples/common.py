"""What the examples have in common."""

import argparse

import pandas as pd


def is_quick(description):
    """Read the command line, and make tables print whole."""
    pd.set_option("display.width", 200, "display.max_columns", 30, "display.max_rows", 300)
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a few runs, to see that it works")
    return parser.parse_args().quick


def against(printed, ours, errors, their_runs, our_runs, digits):
    """How many Monte Carlo errors, of both studies and the rounding, lie between two results."""
    variance = errors**2 * (1 + our_runs / their_runs) + 10.0 ** (-2 * digits) / 12
    return (ours - printed) / variance**0.5
