"""A setting from a file is of the type that ``fit`` declares, or is refused by name."""

from datetime import date

import pytest

from toolkit import pogit, svi2rt
from toolkit.cli.options import options_of

OPTIONS = options_of(pogit.fit) | options_of(svi2rt.fit)


@pytest.mark.parametrize(
    ("name", "given", "understood"),
    [
        ("found", [" 12.5% ", "0.4"], [0.125, 0.4]),
        ("found", [0.1, "30%"], [0.1, 0.3]),
        ("incidence", "contacts", ["contacts"]),
        ("incidence", ["b", "a"], ["b", "a"]),
        ("start", date(2021, 4, 3), "2021-04-03"),
        ("variant_seed", 2, 2),
        ("coverage", {"2021-08-31": 0.6}, {"2021-08-31": 0.6}),
        ("robust", False, False),
    ],
)
def test_a_setting_is_understood(name, given, understood):
    assert OPTIONS[name].checked(given) == understood


@pytest.mark.parametrize(
    ("name", "given", "wanted"),
    [
        ("found", ["low", 0.3], "two shares"),
        ("incidence", ["a", 3], "a list of text"),
        ("draws", True, "a whole number"),
        ("draws", 2.5, "a whole number"),
        ("variant_seed", "0.1", "a number"),
        ("coverage", 0.6, "a table in which each value is a number"),
        ("coverage", {"2021-08-31": "most"}, "a table in which each value is a number"),
        ("robust", 0, "true or false"),
    ],
)
def test_a_setting_of_another_type_is_refused(name, given, wanted):
    with pytest.raises(ValueError, match=f"The setting {name} must be {wanted}, not"):
        OPTIONS[name].checked(given)
