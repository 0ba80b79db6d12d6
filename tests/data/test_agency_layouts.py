"""Each invented file in `files/` holds one trap. It is read rightly, or refused with a way out."""

import shlex
from pathlib import Path

import pandas as pd
import pytest

from toolkit import load
from toolkit.cli import main
from toolkit.core.data.neighbours import read_neighbours

FILES = Path(__file__).parent / "files"
# The exit statuses of `uncounted fit`.
NOT_CONVERGED = 3
CONCERNED = 4

FOUR = {"Areas": "4", "Total cases": "84", "Population": "45,000"}
CITY = {"Areas": "4", "Total cases": "144", "Population": "34,000"}
APRIL = FOUR | {"Periods": "3, weekly", "First": "2021-04-05", "Last": "2021-04-19"}
MARCH = FOUR | {"Periods": "3, weekly", "First": "2021-03-01", "Last": "2021-03-15"}
MONTHS = FOUR | {"Periods": "3, monthly", "First": "2021-01-01", "Last": "2021-03-01"}
LOG, RUNNING = "prison {} --link log", "betabinomial {} --cumulative"

# The file, the command, what the analyst must be told on the way, and what it comes to.
TRAPS = [
    ("total_with_unassigned", "pogit", "Statewide has about", FOUR),
    ("total_two_levels", "pogit", "North, South, XL each have", FOUR),
    ("total_nationwide", "pogit", "--totals drop", FOUR),
    ("total_zip_citywide", "zipcode", "Citywide", CITY),
    ("cumulative_pogit", "pogit", "never fall", {"Total cases": "4,550"}),
    ("cumulative_pogit", "pogit {} --cumulative", "into new counts", {"Total cases": "350"}),
    ("cumulative_one_revision", "betabinomial", "almost never fall", {}),
    ("cumulative_one_revision", RUNNING, "a total fell", {"Total cases": "400"}),
    ("cumulative_weekly_one_late", RUNNING, "", {"Total cases": "490"}),
    ("cumulative_weekend_gaps", RUNNING, "follows a gap", {"Total cases": "190"}),
    ("cumulative_dip_and_rebound", RUNNING, "", {"Total cases": "30", "Total tests": "600"}),
    ("cumulative_late_start", RUNNING, "400 cases", {"Total cases": "20", "Total tests": "400"}),
    ("weekly_betabinomial", "betabinomial", "7 days apart", {"Periods": "10, weekly"}),
    ("year_and_week_prison", LOG, "'year' and 'week'", {"Periods": "8, weekly"}),
    ("daily_equal_counts", LOG, "--daily-cases", {"Total cases": "4"}),
    ("daily_equal_counts", LOG + " --daily-cases", "added up", {"Total cases": "28"}),
    ("daily_partial_last_week", LOG + " --daily-cases",
     "21 cases", {"Total cases": "147, and 1 blank"}),
    ("two_targets_long", LOG, "--where target=N1", {"Periods": "4, weekly"}),
    ("log10_wastewater", LOG + " --column wastewater=log10_gc_per_l", "logarithms", {}),
    ("nondetect_limit_high", LOG, "above every level", {}),
    ("nondetect_dnq", LOG, "non-detects", {"Total cases": "15"}),
    ("nondetect_negative_word", LOG, "non-detects", {"Total cases": "15"}),
    ("prison_population_band", LOG, "Did without column 'population'", {"Total cases": "9"}),
    *[(f"suppressed_{mark}", "zipcode", "biases rates upwards", CITY)
      for mark in ("lt5", "star", "word", "blank", "sentinel")],
    ("suppressed_prison", LOG, "--suppressed omit", {"Total cases": "16, and 1 blank"}),
    ("suppressed_last_rows_dropped", "pogit", "Isle of Little Wend", {}),
    ("unknown_area", "zipcode", "12 cases that belong to no zip", CITY),
    ("fractional_population", "zipcode", "Rounded", {"Population": "28,001"}),
    *[(name, "pogit", "taken for ISO weeks", APRIL)
      for name in ("week_dash", "week_slash", "date_week_label", "week_packed")],
    ("week_mmwr53", "pogit", "only 52 ISO weeks", {"First": "2025-12-21", "Last": "2026-01-04"}),
    ("week_decimal", "pogit", "--weeks iso", {"Periods": "3, monthly"}),
    ("week_decimal", "pogit {} --weeks iso", "", {"Periods": "3, weekly", "First": "2021-02-22"}),
    *[(name, "pogit", "", MONTHS) for name in ("month_iso", "month_name", "month_packed")],
    ("month_first_dmy", "pogit", "--date-order dmy", MONTHS),
    ("quarter", "pogit", "", {"Periods": "3, quarterly"}),
    ("season", "pogit", "its first year", {"First": "2018", "Last": "2020"}),
    *[(f"date_{name}", "pogit", "", MARCH)
      for name in ("range", "french", "arcgis_ms", "arcgis", "sas", "stata", "yymmdd")],
    ("date_dmy", "pogit", "", {"First": "2021-03-13", "Last": "2021-04-03"}),
    ("date_socrata", "pogit", "", {"First": "2021-03-13", "Last": "2021-03-27"}),
    ("year_column_only_pogit", "pogit", "", {"First": "2018"}),
    ("period_header_not_date", "pogit", "--column date=week", MARCH),
    ("age_strata", "pogit", "Column 'age' tells them apart", {"Total cases": "13"}),
    ("wide_dates", "pogit", "are columns", {"Areas": "2", "Periods": "3, daily"}),
    ("long_metric", "pogit", "a row for each measure", {"Total cases": "6"}),
    ("two_row_header", "zipcode", "spans two rows", {"Total cases": "65"}),
    ("hxl_row", "pogit", "Skipped row 2", {"Areas": "2"}),
    ("wide_header_hides_columns", "zipcode {} --prevalence-model uniform",
     "cases=positiveIncrease", {}),
    ("long_header_cut", "zipcode", "confirmed_cases_reported_in_the_last_14_days", {}),
    ("cases_long_header_suggested", "zipcode",
     "population_estimate_mid_year_2020_all_ages_total", {}),
    ("rate_as_cases", "zipcode", "--per 100000", {}),
    ("rate_as_cases", "zipcode {} --per 100000", "Made counts", {"Total cases": "126"}),
    ("sero_percent", "svi2rt", "Made counts", {"Total positive": "223"}),
    ("sero_range", "svi2rt", "ranges of dates", {"First": "2021-01-17", "Last": "2021-02-14"}),
    ("sero_two_sites", "svi2rt", "Column 'site' has 2 values", {}),
    ("repeated_samples", LOG, "averaged", {"Total cases": "29"}),
    ("weeks_missing", LOG, "no count for 2 of 8", {"Total cases": "39, and 2 blank"}),
    ("namibia", "pogit", "", {"Areas": "3", "Total cases": "126"}),
    ("population_thousands", "zipcode", "", {"Population": "28,750"}),
    ("zip_district_codes", "zipcode", "leading zeros", {"Areas": "3"}),
    ("map_table", "pogit {} --neighbours map_same_name_twice.geojson", "share a name", MARCH),
    ("map_table", "pogit {} --neighbours map_hairline_gap.geojson", "--map-tolerance", MARCH),
    ("map_table", "pogit {} --neighbours map_pairs_us_spelling.csv --column neighbour=neighbor",
     "", MARCH),
]  # fmt: skip


@pytest.fixture(autouse=True)
def among_the_files(monkeypatch):
    monkeypatch.chdir(FILES)


def command_for(name, command):
    return shlex.split((command if "{}" in command else command + " {}").format(f"{name}.csv"))


@pytest.fixture
def check(capsys):
    """Run `check`, pasting each command that it suggests. Gives its overview and all it said."""

    def check(words):
        words, said = ["check", *words], ""
        for _ in range(4):
            status, (out, err) = main(words), capsys.readouterr()
            said += err
            if status == 0:
                lines = out.split("\n\n")[0].splitlines()
                return {k: v.strip() for k, v in (line.split(":", 1) for line in lines)}, said
            words = shlex.split(err.partition("That command in full:")[2])[1:]
            assert words, err
        pytest.fail(f"The suggested commands never led to a reading: {said}")

    return check


@pytest.mark.parametrize(
    ("name", "command", "words", "facts"), TRAPS, ids=[each[0] for each in TRAPS]
)
def test_each_trap_is_named_and_the_suggested_command_reads_the_file(
    check, tmp_path, name, command, words, facts
):
    asked = command_for(name, command)
    overview, said = check([*asked, "--out", str(tmp_path / "understood.csv")])
    assert words in said
    assert {heading: overview[heading] for heading in facts} == facts
    # The table as understood needs none of the flags for reading, and means the same.
    model = ["--link", "log"] * (asked[0] == "prison") + ["--form", "general"] * (
        "--form" in said + command
    )
    model += ["--prevalence-model", "uniform"] * ("uniform" in command)
    again, _ = check([asked[0], str(tmp_path / "understood.csv"), *model])
    assert again == overview


@pytest.fixture
def understood(check, tmp_path):
    def understood(name, command):
        check([*command_for(name, command), "--out", str(tmp_path / "t.csv")])
        return pd.read_csv(tmp_path / "t.csv")

    return understood


def test_a_count_for_a_week_ending_goes_with_that_weeks_samples(understood):
    table = understood("week_ending", LOG + " --column week=week_ending")
    assert len(table) == 5
    assert table.loc[table["cases"].idxmax(), ["cases", "wastewater"]].tolist() == [90, 9000]


@pytest.mark.parametrize(
    ("name", "command", "column", "values"),
    [
        ("year_and_week_prison", LOG, "cases", list(range(3, 18, 2))),
        ("two_targets_long", LOG, "wastewater", [100, 200, 300, 400]),
        ("percent_covariate", "zipcode", "deprivation", [12.5, 8.1, 21]),
        ("sero_percent", "svi2rt", "positive", [40, 84, 99]),
        ("suppressed_lt5", "zipcode {} --suppressed midpoint", "cases", [40, 25, 61, 18, 2]),
    ],
)
def test_values(understood, name, command, column, values):
    assert understood(name, command)[column].tolist() == values


@pytest.mark.parametrize(
    ("name", "command", "words"),
    [
        ("monthly_prison", LOG, "the counts are monthly"),
        ("nondetect_sentinel", LOG, "'-99' is negative"),
        ("map_table", "pogit {} --neighbours map_lacks_one.geojson", "'Dunmore' is in the data"),
        ("map_table", "pogit {} --config settings_bad_family.toml", "family must be"),
        ("unknown_area", "zipcode {} --cumulative", "cumulative needs counts with dates"),
        ("unknown_area", "zipcode {} --join-column zip", "needs a file to join"),
    ],
)
def test_check_refuses_what_fit_would(capsys, name, command, words):
    assert main(["check", *command_for(name, command)]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        *[(f"map_{name}.geojson", None) for name in ("ok", "overlap", "upper_case")],
        *[(f"map{end}", None) for end in (".topojson", "_topo.json", ".gal", "_matrix.csv")],
        ("map_pairs_us_spelling.csv", None),
        ("map_hairline_gap.geojson", 4e-5),
    ],
)
def test_every_map_gives_the_same_neighbours(name, tolerance):
    pairs = read_neighbours(name, ["Alder", "Birch", "Cedar", "Dunmore"], tolerance=tolerance)
    assert sorted(pairs) == [("Alder", "Birch"), ("Birch", "Cedar"), ("Cedar", "Dunmore")]


@pytest.mark.parametrize(
    ("name", "words"),
    [("settings_nbsp.toml", "Normal(mean=0, sd=0.5)"), ("settings_utf16.toml", "draws, seed 1\n")],
)
def test_settings_as_a_word_processor_saves_them(name, words, tmp_path):
    short = ["--draws", "20", "--warmup", "20", "--out", str(tmp_path / "out")]
    assert main(["fit", "pogit", "map_table.csv", "--config", name, *short]) == NOT_CONVERGED
    fit = load(tmp_path / "out" / "fit.nc")
    assert words in repr(fit) + repr(fit.priors)


@pytest.mark.parametrize(
    ("name", "command", "words"),
    [
        ("zip_above_cap", "zipcode {} --prevalence-model uniform", "pressed against its cap"),
        ("zip_many_areas", "zipcode {} --prevalence-model uniform", "of the reported cases false"),
        ("sero_high_at_start", "svi2rt", "cannot reproduce the data"),
    ],
)
def test_data_that_the_papers_form_cannot_hold_raise_a_concern(
    capsys, tmp_path, name, command, words
):
    options = ["--seed", "1", "--chains", "2", "--strict", "--out", str(tmp_path / "out")]
    assert main(["fit", *command_for(name, command), *options]) == CONCERNED
    assert words in capsys.readouterr().out
