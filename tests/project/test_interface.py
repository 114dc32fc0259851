"""A program written against a release keeps working. stored/interface.txt only ever grows."""

import inspect

import pytest
from helpers import ROOT

import survfit as sf


def own_members(cls):
    """Those that survfit defines; what all estimators share is listed once."""
    for name in dir(cls):
        owner = next(each for each in cls.__mro__ if name in vars(each))
        is_ours = owner.__module__.startswith("survfit") and not name.endswith("_request")
        is_shared = cls is not sf.LifetimeEstimator and issubclass(sf.LifetimeEstimator, owner)
        if is_ours and not is_shared and not name.startswith("_"):
            yield name, getattr(cls, name)


def arguments(name, member):
    if callable(member) and member is not sf.NoEstimateError:
        for position, each in enumerate(inspect.signature(member).parameters.values()):
            place = "keyword" if each.kind is each.KEYWORD_ONLY else position
            default = "" if each.default is each.empty else f"={each.default!r}"
            yield f"{name}({place}: {each.name}{default})"


def interface():
    """Every public name, member, and argument with its place and default."""
    for module in (sf, sf.designs, sf.plotting):
        for short in module.__all__:
            name, member = f"{module.__name__}.{short}", getattr(module, short)
            yield from (name, *arguments(name, member))
            for inner, each in own_members(member) if inspect.isclass(member) else ():
                yield from (f"{name}.{inner}", *arguments(f"{name}.{inner}", each))


@pytest.fixture
def released():
    return set((ROOT / "tests" / "stored" / "interface.txt").read_text().splitlines())


def test_nothing_released_is_gone_or_moved(released):
    assert sorted(released - set(interface())) == []


def test_whatever_is_public_is_meant_to_be(released):
    assert sorted(set(interface()) - released) == [], "add these to interface.txt, or hide them"
