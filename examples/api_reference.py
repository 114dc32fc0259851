"""Write docs/api.md from the docstrings. With --quick, only check that it is up to date."""

import inspect
import re
from pathlib import Path

from common import is_quick

import survfit as sf

WITH_METHODS = (sf.LifetimeEstimator, sf.Lifetime, sf.Family, sf.Law)


def signature(name, member):
    try:
        parameters = inspect.signature(member).parameters.values()
    except ValueError:  # an exception has none
        return name
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def entry(name, member, depth):
    text = re.sub(r"\n+Examples\n-+\n.*", "", inspect.getdoc(member), flags=re.S)
    return f"{'#' * depth} {name}\n\n```text\n{signature(name, member)}\n\n{text}\n```\n"


def methods(cls):
    """Those with a docstring of their own that no other listed class shows."""
    for name, member in inspect.getmembers(cls, inspect.isfunction):
        is_shown = cls not in WITH_METHODS and any(
            getattr(each, name, None) is member for each in WITH_METHODS
        )
        is_ours = member.__module__.startswith("survfit") and member.__doc__ and name[0] != "_"
        if is_ours and not is_shown and (cls in (*WITH_METHODS, sf.MaximumLikelihood, sf.MCMC)):
            yield entry(f"{cls.__name__}.{name}", member, 4)


def reference():
    parts = [
        "# API reference\n\nMade from the docstrings by `python examples/api_reference.py`. "
        "`help()` also shows an example\nfor each. Only what is listed here is supported; other "
        "modules are internal.\n"
    ]
    for module in (sf, sf.designs, sf.plotting):
        parts.append(f"## {module.__name__}\n")
        for name in sorted(module.__all__, key=str.lower):
            if not inspect.ismodule(member := getattr(module, name)):
                parts += [
                    entry(name, member, 3),
                    *(methods(member) if inspect.isclass(member) else ()),
                ]
    return "\n".join(parts)


if __name__ == "__main__":
    path = Path(__file__).parents[1] / "docs" / "api.md"
    if is_quick(__doc__):
        assert path.read_text("utf-8") == reference(), "run python examples/api_reference.py"
    else:
        path.write_text(reference(), "utf-8")
