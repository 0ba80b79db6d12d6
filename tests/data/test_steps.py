"""Choosing rows, joining, totals, running totals and suppression, on tables of every kind."""

import numpy as np
import pandas as pd
import pytest

from toolkit import DataError, File, betabinomial, pogit, prison, svi2rt
from toolkit.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::toolkit.DataWarning")
WEEKS = pd.date_range("2021-03-01", periods=12, freq="7D")


def country(areas=20, periods=12, seed=1):
    rng = np.random.default_rng(seed)
    people = rng.lognormal(10, 1, areas).round().astype(int) + 500
    cases = rng.poisson(0.002 * people[:, None] * rng.lognormal(0, 0.5, periods))
    names = [f"Area {rng.integers(1e6)}" for _ in people]
    return pd.DataFrame(
        {
            "area": np.repeat(names, periods),
            "date": np.tile(WEEKS[:periods], areas),
            "cases": cases.ravel(),
            "population": people.repeat(periods),
        }
    )


def read(table, model=pogit, **options):
    return model.MODEL.read(File(table, **options))


def assert_same(found, table, **options):
    expected = read(table, **options).frame.reset_index(drop=True)
    pd.testing.assert_frame_equal(found.frame.reset_index(drop=True), expected)


def summed(table, names):
    return table.groupby([names, "date"])[["cases", "population"]].sum().reset_index()


@pytest.mark.parametrize(
    ("where", "query"),
    [
        ("age=ALL", "age == 'all'"),
        ("age!=young", "age != 'young'"),
        (["age=all", "date>=2021-04-05"], "age == 'all' and date >= '2021-04-05'"),
        (["age=all", "date<=5 April 2021"], "age == 'all' and date <= '2021-04-05'"),
        (["age=all", "population>=20000"], "age == 'all' and population >= 20000"),
        ({"age": "young"}, "age == 'young'"),
    ],
)
def test_where_keeps_the_rows_that_pandas_would(tmp_path, where, query):
    table = country()
    both = pd.concat([table.assign(age="all"), table.assign(age="young", cases=1)])
    both.to_csv(tmp_path / "t.csv", index=False)
    assert_same(read(tmp_path / "t.csv", where=where), both.query(query))


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("aera=x", "names no column.*Is 'area' meant"),
        ("area=Atlantis", "No row in column 'area'"),
        ("area>=x", "must compare numbers"),
        ("area", "takes COLUMN=VALUE"),
    ],
)
def test_a_condition_that_cannot_be_met_is_refused(where, words):
    with pytest.raises(DataError, match=words):
        read(country(), where=where)


def test_a_where_flag_adds_to_the_settings_and_replaces_its_own_column(tmp_path, capsys):
    table = country(periods=4)
    pd.concat([table.assign(age="all"), table.assign(age="young", cases=1)]).to_csv(
        tmp_path / "t.csv", index=False
    )
    (tmp_path / "s.toml").write_text('where = ["age=all", "date>=2021-03-15"]')
    command = ["check", "pogit", str(tmp_path / "t.csv"), "--config", str(tmp_path / "s.toml")]
    assert main([*command, "--where", "age=young"]) == 0
    assert "Total cases:    40\n" in capsys.readouterr().out


def test_a_join_matches_names_loosely_and_says_what_it_lost():
    table = country()
    people = table.groupby("area", as_index=False)["population"].first()
    theirs = people.assign(area=people["area"].str.upper()).rename(columns={"area": "NAME"})
    counts = table.drop(columns="population")
    assert_same(read(counts, join=theirs[::-1]), table)

    lost = table[table["area"] == people["area"][0]]
    short = read(counts, join=theirs[1:])
    assert_same(short, table.drop(lost.index))
    assert people["area"][0] in short.notes[0] and f"{lost['cases'].sum():,}" in short.notes[0]
    with pytest.raises(DataError, match="already in row"):
        read(counts, join=pd.concat([theirs, theirs[:1].assign(population=7)]))


def test_a_join_on_a_code_and_one_that_varies_in_time():
    table = country().assign(population=lambda t: t["population"] + t["date"].dt.month)
    codes = pd.factorize(table["area"])[0] + 1
    counts = table.drop(columns="population").assign(code=[f"{code:03}" for code in codes])
    theirs = pd.DataFrame({"id": codes, "day": table["date"], "population": table["population"]})
    assert_same(read(counts, join=theirs, join_column=["code=id", "date=day"]), table)


def test_wastewater_from_another_file_goes_to_the_week_in_which_it_was_drawn():
    counts = pd.DataFrame({"facility": "A", "week": WEEKS[:3], "cases": [1, 90, 2]})
    samples = pd.DataFrame(
        {"site": "A", "drawn": WEEKS[:3] - pd.Timedelta(days=4), "wastewater": [5, 9000, 7]}
    )
    table = prison.MODEL.read(File(counts, join=samples, week_ending=True), link="log").frame
    assert table[["cases", "wastewater"]].to_numpy().tolist() == [[1, 5], [90, 9000], [2, 7]]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("tiers", [["nation"], ["regions"], ["nation", "regions"]], ids="+".join)
def test_totals_are_found_by_their_sums_whatever_their_names_and_order(tiers, seed):
    table = country(seed=seed)
    region = pd.Series(pd.factorize(table["area"])[0] % 4, name="area").map("R{}".format)
    nation = summed(table, pd.Series("Zed", table.index, name="area"))
    extra = {
        "regions": summed(table, region),
        "nation": nation.assign(cases=(1.04 * nation["cases"]).round()),  # some have no area
    }
    mixed = pd.concat([table, *(extra[tier] for tier in tiers)], ignore_index=True)
    mixed = mixed.sample(frac=1, random_state=seed)
    with pytest.raises(DataError, match="--totals drop"):
        read(mixed)
    assert_same(read(mixed, totals="drop"), table)
    assert len(read(mixed, totals="keep").frame) == len(mixed)


def test_ordinary_areas_are_not_taken_for_totals():
    """One rate for all areas is the hardest case. About 1 such table in 300 is refused."""
    refused = 0
    for seed in range(120):
        try:
            read(country([3, 5, 9, 40][seed % 4], [1, 3, 12][seed % 3], seed))
        except DataError:
            refused += 1
    assert refused <= 2


@pytest.mark.parametrize("model", [pogit, betabinomial, prison, svi2rt], ids=lambda m: m.MODEL.name)
def test_running_totals_give_the_counts_for_every_model_of_dated_counts(model):
    table, options = country(3), {"link": "log"} if model is prison else {}
    table = table.assign(tests=table["cases"] + 50, wastewater=1.0 + table["cases"])
    names = {
        betabinomial: {"area": "region"},
        prison: {"area": "facility", "date": "week"},
        svi2rt: {"tests": "tested", "cases": "positive"},
    }.get(model, {})
    table = table[:12] if model is svi2rt else table
    running = table.assign(**table.groupby("area")[["tests", "cases"]].cumsum())
    found = model.MODEL.read(File(running.rename(columns=names), cumulative=True), **options)
    expected = model.MODEL.read(table.rename(columns=names), **options)
    pd.testing.assert_frame_equal(found.frame, expected.frame, check_dtype=False)


def test_revisions_keep_the_last_total_and_a_window_counts_only_its_own_rise():
    table = country()
    running = table.assign(cases=table.groupby("area")["cases"].cumsum())
    window = read(running, cumulative=True, where="date>=2021-04-05")
    assert_same(window, table.query("date >= '2021-04-05'"))
    running.loc[4::12, "cases"] += 3 * table["cases"][4::12]  # overstated, and then put right
    revised = read(running, cumulative=True).frame
    assert revised["cases"].min() >= 0
    assert revised.groupby("area")["cases"].sum().equals(table.groupby("area")["cases"].sum())


def test_a_last_total_that_falls_is_the_one_that_the_counts_add_up_to():
    table = country(2, 4).assign(cases=[10, 25, 40, 31, 7, 9, 20, 22])
    read_in = read(table.iloc[::-1], cumulative=True)
    assert_same(read_in, table.assign(cases=[10, 15, 6, 0, 7, 2, 11, 2]))
    assert "Where a total fell" in read_in.notes[0]


def test_suppression_says_how_far_the_total_could_move():
    table = country(4, 1).assign(cases=["100", "<5", "1-4", "≤10"])
    assert (
        "from 1 to 18 in all, beside the 100 that are shown"
        in read(table, suppressed="omit").notes[0]
    )
    assert sorted(read(table, suppressed="midpoint").frame["cases"]) == [2, 2, 5, 100]


def test_a_range_that_is_cut_short_is_not_a_low_count():
    ranges = ["1 Mar 2021 - 7 Mar 2021", "8 Mar 2021 - 14 Mar 2021", "15 Mar 2021 - 16 Mar 2021"]
    table = read(country(4, 3).assign(date=ranges * 4))
    assert table.frame["date"].nunique() == 2 and "part of a period" in table.notes[-1]


@pytest.mark.parametrize("slip", [str.upper, "{}.".format])
def test_a_slip_in_one_name_is_noted(slip):
    table = country(4)
    table.loc[0, "area"] = slip(table["area"][0])
    assert "were kept apart" in read(table).notes[0]
