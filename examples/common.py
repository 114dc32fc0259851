"""What the examples have in common."""

import argparse

import pandas as pd


def is_quick(description):
    """Read the command line, and make tables print whole."""
    pd.set_option("display.width", 200, "display.max_columns", 30, "display.max_rows", 300)
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a few runs, to see that it works")
    return parser.parse_args().quick


def beside(table, column, printed, their_runs, our_runs, digits):
    """Our values of a column beside the printed ones, and the gap in Monte Carlo errors.

    The error is that of both studies and of the printed rounding.
    """
    ours = table[column].to_numpy()
    variance = table[f"{column}_error"].to_numpy() ** 2 * (1 + our_runs / their_runs)
    gap = (ours - printed) / (variance + 10.0 ** (-2 * digits) / 12) ** 0.5
    return pd.DataFrame(
        {"column": column, "ours": ours, "printed": printed, "gap": gap}, table.index
    )


def report(title, parts, by):
    """Print the comparison, and how much of it lies within three Monte Carlo errors."""
    table = pd.concat(parts).dropna(subset="printed")
    print(f"\n{title}\n{table.round(4).to_string()}")
    gaps = table.assign(size=table["gap"].abs()).groupby(by, sort=False)["size"]
    print(gaps.agg(values="size", within_3=lambda each: (each < 3).sum(), largest="max").round(1))
