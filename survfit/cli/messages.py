"""Reword the library's messages for the command line."""

import re

from .options import READER_OPTIONS


def _codes(match: re.Match[str]) -> str:
    """Rewrite a matched codes={...} as --codes options, with "=" as a code may start with "-"."""
    pairs = re.findall(r"'([^']*)': '(\w+)'", match[1])
    return " ".join(f"--codes='{code}={kind}'" for code, kind in pairs)


def as_options(message: str) -> str:
    """Rewrite the Python keywords in a library message as the command line's options."""
    message = message.replace("dayfirst=True or dayfirst=False", "--dayfirst or --monthfirst")
    message = message.replace("fixed={'shape': 2}", "--fixed shape=2")
    message = message.replace("method='calibrated'", "--interval calibrated")
    # The command line cannot choose the resampling, and calibrated limits need no refits.
    message = message.replace(
        "use resampling='weights'", "use --method ml --interval calibrated"
    ).replace("resampling='weights' avoids", "--method ml --interval calibrated avoids")
    message = re.sub(
        r"Weibayes(\(shape\))?(?=[ .])(?! takes)", "--method weibayes --fixed shape=2", message
    )
    message = re.sub(r"unit='(percent|fraction)'", r"--humidity-unit \1", message)
    message = re.sub(r"unit='(celsius|kelvin)'", r"--temperature-unit \1", message)
    message = message.replace("form='log'", "--stress COLUMN=humidity")
    message = message.replace("as in shape=2", "as in --shape 2")
    message = message.replace("all_failed=True", "--all-failed")
    message = re.sub(r"codes=\{(.*?)\}", _codes, message)
    names = "|".join([*READER_OPTIONS, "max_duration"])

    def option(match: re.Match[str]) -> str:
        return "--" + match[1].replace("_", "-") + (" " if match.lastindex == 2 else "")

    message = re.sub(
        rf"(?<![\w'-])({names})=(?:(?=['\"0-9])())?(?!0, and|inf)",
        option,
        message.replace("time=0,", "time 0,"),
    )
    return re.sub(rf"(?<=[Ss]et )({names}|l2_penalty)\b", option, message)


def one_line(text: str) -> str:
    """Blank out control characters, so that text from a file cannot move the cursor."""
    return "".join(each if each.isprintable() else " " for each in text)
