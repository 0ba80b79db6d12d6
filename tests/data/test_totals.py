"""Finding the areas that are sums of others: the searches, and the chance of a match."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from toolkit import DataError, File
from toolkit.core.data import totals
from toolkit.core.data.table import Table

pytestmark = pytest.mark.filterwarnings("ignore::toolkit.DataWarning")
FIRST = np.array([0])
NEXT_TWO = np.array([1, 2])


def areas_of(size, counts=None, has_population=True, first="A", **groups):
    size = np.array(size, float)
    counts = np.zeros((len(size), 1)) if counts is None else np.array(counts, float)
    names = pd.Index([first] + [f"Area {i}" for i in range(1, len(size))])
    codes = {header: np.array(values) for header, values in groups.items()}
    return totals.Areas(names, counts, size, has_population, codes, [])


def tried(search, areas):
    """Each whole and its parts, with the number of tries that it is charged."""
    found = search(areas, np.arange(len(areas.size)))
    return {(tuple(sorted(whole)), tuple(sorted(parts))): tries for whole, parts, tries in found}


def settled(size, cases=0, names=None, choice=None):
    names = names or [chr(ord("A") + i) for i in range(len(size))]
    frame = pd.DataFrame({"area": names, "cases": cases, "people": size})
    table = Table(frame, keys=("area",), file=File("", totals=choice))
    totals.settle_totals(table, "area", None, ["cases"], "people")
    return table


def test_a_misfit_is_a_share_of_the_total_and_gaps_in_counts_do_not_cancel():
    areas = areas_of([200, 150, 270], [[10, 15], [9, 11], [14, 15]])
    assert areas.misfit(FIRST, NEXT_TWO, times=2) == pytest.approx((20 / 400, (3 + 4) / 50))


@pytest.mark.parametrize(
    ("people", "cases", "matches"),
    [(630, 72, True), (570, 48, True), (631, 60, False), (569, 60, False), (600, 73, False)],
)
def test_a_total_may_be_out_by_three_percent_of_people_and_twelve_of_cases(people, cases, matches):
    areas = areas_of([1000, 400, people], [[100], [40], [cases]])
    assert np.isfinite(areas.chance(FIRST, NEXT_TWO)) == matches


def test_the_chance_of_counts_agreeing_is_a_chi_squared_tail_over_the_busy_periods():
    counts = [[30, 1, 2, 50], [20, 2, 1, 14], [7, 0, 1, 40]]
    areas = areas_of([83, 37, 48], counts, has_population=False)
    statistic = 9.25 / 57 + 0.25 / 4 + 16.25 / 104
    assert areas.chance(FIRST, NEXT_TWO) == pytest.approx(stats.chi2.cdf(statistic, 3))


def test_a_long_series_is_no_more_evidence_than_five_periods():
    counts = np.tile([[50], [20], [31]], 30)
    areas = areas_of(counts.sum(axis=1), counts, has_population=False)
    assert areas.chance(FIRST, NEXT_TWO) == pytest.approx(stats.chi2.cdf(5 * 1.25 / 101, 5))


@pytest.mark.parametrize("second", [589, 609])
def test_the_chance_of_populations_agreeing_counts_misses_on_either_side(second):
    as_close = np.arange(990, 1010)
    areas = areas_of([1000, 401, second])
    assert areas.chance(FIRST, NEXT_TWO) == pytest.approx(len(as_close) / 1000)


def test_rounded_populations_match_no_more_closely_than_their_rounding():
    areas = areas_of([50_000, 21_000, 29_000], [[50], [20], [30]])
    counts_agree = stats.chi2.cdf(0.25 / 100, 1)
    assert areas.chance(FIRST, NEXT_TWO) == pytest.approx(counts_agree / 50)


def test_areas_are_gathered_in_the_files_order_without_blank_or_negative_counts():
    frame = pd.DataFrame(
        {
            "area": ["N2", "S1", "N1", "", "N2", "S1", "N1"],
            "day": [5, 5, 9, 9, 9, 9, 5],
            "cases": [3, -4, 8, 99, 6, 2, np.nan],
            "people": [70, 20, 40, 5, 90, 20, 40],
        }
    )
    spare = pd.DataFrame({"same": "x", "own": list("abcdabc"), "kind": list("uuvvuuv")})
    table = Table(frame, spare=spare)
    areas = totals._areas(table, "area", "day", ["cases"], "people")
    assert areas.counts.tolist() == [[3, 6], [0, 2], [0, 8]]
    assert areas.size.tolist() == [80, 20, 40]
    assert list(areas.groups) == ["kind"]
    assert [codes.tolist() for codes in areas.prefixes] == [[0, 1, 0]]
    assert totals._areas(table, "area", "day", ["cases"], None).size.tolist() == [9, 2, 8]


def test_among_few_areas_every_set_of_about_the_right_size_is_tried():
    size = [41, 100, 29, 62, 33, 70, 99]
    expected = set()
    for whole, own in enumerate(size):
        others = [i for i in range(7) if i != whole]
        for count in range(2, 7):
            for parts in combinations(others, count):
                if 100 * abs(sum(size[i] for i in parts) - own) <= 3 * own:
                    expected.add(((whole,), parts))
    assert set(tried(totals._every_subset, areas_of(size))) == expected


@pytest.mark.parametrize(("count", "searched"), [(12, True), (13, False)])
def test_every_set_is_tried_only_up_to_a_dozen_areas(count, searched):
    size = [30, 10, 20] + [3**power for power in range(5, count + 2)]
    assert bool(tried(totals._every_subset, areas_of(size))) == searched


def test_a_total_may_stand_above_or_below_its_parts_and_longer_runs_count_as_more_tries():
    size = [100, 43, 60, 9000, 9001, 500, 210, 320, 1010]
    found = tried(totals._adjacent_rows, areas_of(size))
    above = found[(0,), (1, 2)]
    below = found[(8,), (5, 6, 7)]
    assert ((3,), (4,)) not in found
    assert above == 36  # nine rows, two directions, and runs of up to two
    assert below == 54


def test_a_family_is_tried_against_its_largest_member_and_the_area_nearest_its_sum():
    areas = areas_of([30, 71, 40, 500, 300, 790, 150], parent=[0, 0, 0, 1, 1, 2, 3])
    found = tried(totals._families, areas)
    # There are four families, and any of seven areas might have been nearest.
    assert found == {((1,), (0, 2)): 4, ((6,), (0, 1, 2)): 28, ((5,), (3, 4)): 28}


def test_an_upper_tier_is_found_though_a_district_outgrows_a_region():
    areas = areas_of([610, 131, 1000, 390, 57, 74, 3, 2003, 950, 1050])
    best = min(
        tried(totals._upper_tiers, areas),
        key=lambda pair: areas.misfit(*map(np.array, pair)).size,
    )
    assert best[0] == (1, 2, 7)


@pytest.mark.parametrize("size", [[10, 11, 12, 13, 14, 15], [75, 11, 12, 13, 14, 15]])
def test_no_upper_tier_is_tried_if_it_would_be_half_the_areas_or_only_one(size):
    assert tried(totals._upper_tiers, areas_of(size)) == {}


def test_the_nearest_size_is_found_within_and_beyond_the_range():
    sizes = np.array([3.0, 10, 12, 40])
    wanted = np.array([-5, 3, 6, 7, 11.5, 25, 27, 90])
    distances = np.abs(wanted[:, None] - sizes)
    np.testing.assert_array_equal(totals._nearest(sizes, wanted), distances.argmin(axis=1))


@pytest.mark.parametrize(("count", "found"), [(2, True), (4, True), (8, True), (9, False)])
def test_a_column_of_tiers_has_only_a_few_values(count, found):
    size = [10_000] * (count - 1) + [3001, 6999]
    header, sums = totals._by_tier_column(areas_of(size, tier=[*range(count), count - 1]))
    assert header == ("tier" if found else None)
    assert sums.tolist() == (list(range(count - 1)) if found else [])


@pytest.mark.parametrize(
    ("size", "tier"),
    [
        ([5000, 5000, 3001, 2999, 4000], [0, 0, 1, 1, 1]),
        ([10_000, 3001, 7050], [0, 1, 1]),
        ([10_000, 7000, 3001, 6999], [0, 1, 2, 2]),
    ],
    ids=["too few parts", "could be chance", "one does not match"],
)
def test_a_column_is_not_of_tiers_unless_all_are_clearly_sums_of_the_finest(size, tier):
    header, _ = totals._by_tier_column(areas_of(size, tier=tier))
    assert header is None


@pytest.mark.parametrize(("second", "kept"), [(351, 2), (350, 3), (849, 2)])
def test_an_area_named_as_the_whole_need_match_only_within_a_quarter(second, kept):
    table = settled([400, 1000, second], names=["A", "Statewide", "B"], choice="drop")
    assert len(table.frame) == kept


@pytest.mark.parametrize(("parts", "verdict"), [(7, None), (8, "noted"), (19, "noted")])
def test_a_loose_match_with_a_middling_number_of_areas_is_only_noted(parts, verdict):
    table = settled([102 * parts] + [100] * parts)
    assert len(table.frame) == parts + 1
    assert ("A may be totals" in "".join(table.notes)) == bool(verdict)


def test_a_loose_match_with_twenty_areas_is_refused():
    with pytest.raises(DataError, match="A has about the cases and people of other areas"):
        settled([2040] + [100] * 20)


def test_a_doubtful_total_is_left_out_if_the_user_says_so():
    table = settled([816] + [100] * 8, cases=[25] + [3] * 8, choice="drop")
    assert table.notes == ["Left out A, as totals of other areas, with 25 cases."]
    assert table.frame["area"].tolist() == list("BCDEFGHI")


def test_an_exact_sum_of_round_populations_needs_three_parts():
    assert settled([900, 400, 500]).notes == []
    with pytest.raises(DataError, match="A has about"):
        settled([900, 400, 300, 200])


@pytest.mark.parametrize(("second", "refused"), [(6003, True), (6005, False)])
def test_one_whole_is_refused_if_chance_would_match_it_under_once_in_a_thousand(second, refused):
    table = settled([10_000, 4001, second], choice="drop" if refused else None)
    assert ("Left out A" in table.notes[0]) == refused
    assert ("A may be totals" in table.notes[0]) != refused


def test_an_area_is_not_the_sum_of_its_twin_and_a_hamlet():
    assert settled([1_000_000, 990_001, 9999, 3_456_789]).notes == []


def test_a_nation_and_its_regions_are_all_named():
    districts = [310_007, 520_011, 1_170_003, 740_009, 95_001, 433_333]
    regions = [sum(districts[:3]), sum(districts[3:])]
    with pytest.raises(DataError, match="G, H, I each have about"):
        settled([*districts, sum(districts), *regions])


def test_tiers_that_cannot_be_told_apart_are_refused():
    size = [1_000_000, 410_001, 390_002, 430_003, 380_004, 389_990]
    with pytest.raises(DataError, match=r"several times the largest, 'A'.*could not all be picked"):
        settled(size)
    assert settled(size, choice="keep").notes == []


def test_tiers_that_may_be_chance_are_only_noted():
    table = settled([1_000_000, 410_001, 390_002, 430_003, 380_004, 390_490])
    assert "several times the largest, 'A'. If some are totals" in table.notes[0]
