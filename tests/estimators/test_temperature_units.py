"""Temperatures that look as if they are in another unit are warned of, and others are not."""

import pytest

import survfit as sf


@pytest.mark.parametrize("kind", [sf.Arrhenius, sf.Eyring])
@pytest.mark.parametrize(
    ("unit", "values"),
    [
        ("celsius", [283, 313, 353]),
        ("celsius", [300, 350, 400]),
        ("celsius", [253.15, 298.15]),
        ("celsius", [463, 493, 533]),
        ("kelvin", [40, 60, 80]),
        ("kelvin", [150, 200, 250]),
    ],
)
def test_the_wrong_unit_is_warned_of_once(kind, unit, values):
    with pytest.warns(UserWarning, match="use unit=") as caught:
        kind(unit).fit_transform(values)
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("unit", "values", "use"),
    [
        ("celsius", [10, 40, 60, 80], -20),
        ("celsius", [190, 220, 240, 260], 300),
        ("celsius", [250, 275, 300], 25),
        ("celsius", [550, 600, 650], 400),
        ("celsius", [550, 600, 650], 300),
        ("kelvin", [233, 283, 353], 298),
        ("fahrenheit", [283, 353], 70),
    ],
)
def test_ordinary_temperatures_are_not(unit, values, use):
    sf.Arrhenius(unit).fit(values).transform([use])


@pytest.mark.parametrize(("unit", "tested", "use"), [("celsius", 120, 298), ("kelvin", 393, 25)])
def test_a_use_temperature_in_another_unit_is_warned_of(unit, tested, use):
    fitted = sf.Arrhenius(unit).fit([tested - 40, tested])
    with pytest.warns(UserWarning, match=f"reads {use} in"):
        fitted.transform([use])
