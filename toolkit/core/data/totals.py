"""The step that finds the areas that are sums of other areas, whatever they are called.

An area is taken for a sum only if it matches its parts more closely than chance would explain,
given how many sets of parts were tried. That is a Bonferroni correction.

A *tier* is a set of areas that together cover everybody once, such as all the regions. Sets of
areas are arrays of positions in the file's order.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtr

from toolkit.core.arrays import Array, Indices, Mask
from toolkit.core.data.cells import tidy_column
from toolkit.core.data.file import flags_for
from toolkit.core.data.rows import holding_cases
from toolkit.core.data.table import Table, some_of
from toolkit.core.errors import DataError

_NAMES_THE_WHOLE = re.compile(r"\w+-?wide|nation(al)?|total\b.*|.*\btotal|all .*", re.IGNORECASE)

# Limits on the chance of any coincidence in a whole table.
_SURE = 1e-4  # below this, the table is refused
_DOUBTFUL = 1e-2  # below this, the user is told

# How far a total may be from the sum of its parts, as a share of the total.
_SIZE_WITHIN = 0.03
_COUNTS_WITHIN = 0.12  # a total often includes cases of no known area
_NAMED_WITHIN = 0.25  # for an area with a name such as "Statewide"

# Among this many areas, one seldom holds half of everybody by chance.
_MANY_TO_BE_SURE = 20
_MANY_TO_DOUBT = 8

_WORTH_A_NOTE = 0.05  # of everybody, in areas that are only doubtful
_INDEPENDENT_PERIODS = 5  # in a long series, the rest mostly repeat what these say
_FEWEST_CASES = 4  # in a period, for a match there to mean anything
_ROUNDING_VARIANCE = 0.25  # counts are whole, so even an exact match is within half a case
_MOST_TIERS = 4
_LONGEST_PREFIX = 4  # letters at the start of a code, which may name the area's parent
_NAMES_LISTED = 8

# Limits on time and memory. There are 2 ** n subsets of n areas.
_FEW_AREAS = 12
_NEAR_THE_DIVIDE = 16
_SUBSETS_TRIED = 50
_TIERS_TRIED = 20
_MOST_CELLS = 2_000_000

_NO_AREAS = np.empty(0, dtype=np.int64)


class Misfit(NamedTuple):
    """How far a supposed total is from the sum of its parts, as shares of the total."""

    size: float
    counts: float

    @property
    def is_small(self) -> bool:
        """Whether a real total could be this far out."""
        return self.size <= _SIZE_WITHIN and self.counts <= _COUNTS_WITHIN


class Candidate(NamedTuple):
    """Areas that may be a total, their parts, and roughly how many such sets could be tried."""

    whole: Indices
    parts: Indices
    tries: float


class Finding(NamedTuple):
    """The areas that are sums, and whether there are more that could not be picked out."""

    sums: Indices
    more: bool = False


class Areas(NamedTuple):
    """Every area of a table, in the file's order.

    Attributes
    ----------
    counts
        Shape (areas, periods). Where there are several kinds of count, they stand side by side.
    size
        Shape (areas,). The population if there is one, and otherwise the total count.
    groups
        For each spare column, a code for each area's value. It may name a parent or a tier.
    prefixes
        The same for the first letter of the names, the first two letters, and so on.
    """

    names: pd.Index
    counts: Array
    size: Array
    has_population: bool
    groups: dict[str, Indices]
    prefixes: list[Indices]

    def misfit(self, whole: Indices, parts: Indices, times: int = 1) -> Misfit:
        """How far the parts are from adding up to so many times the whole."""
        size = times * self.size[whole].sum()
        counts = times * self.counts[whole].sum(axis=0)
        size_gap = abs(size - self.size[parts].sum())
        counts_gap = np.abs(counts - self.counts[parts].sum(axis=0)).sum()
        return Misfit(size_gap / max(size, 1), counts_gap / max(counts.sum(), 1))

    def chance(self, whole: Indices, parts: Indices, times: int = 1) -> float:
        """How often unrelated areas of about the right size would match so well.

        It is infinite if they do not match.
        """
        misfit = self.misfit(whole, parts, times)
        if not misfit.is_small:
            return np.inf
        own = times * self.counts[whole].sum(axis=0)
        chance = _chance_of_agreeing(own, self.counts[parts].sum(axis=0))
        if not self.has_population:
            return chance
        # Populations that are all rounded to thousands can match no more closely than that.
        rounding = np.gcd.reduce(self.size[parts].astype("int64")) / self.size[whole].sum()
        return chance * max(2 * misfit.size, rounding)


def _chance_of_agreeing(first: Array, second: Array) -> float:
    """How often two independent Poisson series with the same means would agree this closely.

    This is the lower tail of a chi-squared test. Each series has shape (periods,).
    """
    variance = first + second
    busy = variance >= _FEWEST_CASES
    if not busy.any():
        return 1.0
    chi_squared = ((first - second)[busy] ** 2 + _ROUNDING_VARIANCE) / variance[busy]
    degrees_of_freedom = min(len(chi_squared), _INDEPENDENT_PERIODS)
    return float(chdtr(degrees_of_freedom, degrees_of_freedom * chi_squared.mean()))


def settle_totals(
    table: Table, place: str, time: str | None, counts: Sequence[str], size: str | None
) -> None:
    """Refuse the areas that are sums of others, or leave them out if the user has said so.

    The other arguments name the table's columns. ``size`` is the population's.
    """
    if table.file.totals == "keep" or table.frame[place].nunique() < 3:
        return
    areas = _areas(table, place, time, counts, size)
    tier_header, sums = _by_tier_column(areas)
    if tier_header is None:
        sums = _by_search(table, areas)
    if not len(sums):
        return
    names = some_of(areas.names[sums], _NAMES_LISTED)
    if table.file.totals is None:
        have = "has" if len(sums) == 1 else "each have"
        amounts = " and ".join([*counts, size] if size else counts)
        hint = f" Column {tier_header!r} gives each one's tier." if tier_header else ""
        raise DataError(
            f"In {table.source}, column {table.header(place)!r}: {names} {have} about the "
            f"{amounts} of other areas put together, so those cases would count twice.{hint} Leave "
            f"totals out with {table.how_to_set('totals', 'drop')}. If it is chance, use 'keep'.",
            [] if table.beside else flags_for("totals", "drop"),
        )
    rows = table.frame[place].isin(areas.names[sums])
    held = holding_cases(table, rows, counts[-1])
    table.note(f"Left out {names}, as totals of other areas, with {held}.")
    table.keep(~rows)


def _areas(
    table: Table, place: str, time: str | None, counts: Sequence[str], size: str | None
) -> Areas:
    """Gather a table's rows by area."""
    frame = table.frame[table.frame[place] != ""]
    area, names = pd.factorize(frame[place])
    period = pd.factorize(frame[time])[0] if time else np.zeros(len(frame), int)
    # In a very long table the later periods are added onto the earlier. Sums still match.
    periods = np.clip(_MOST_CELLS // len(names), 1, period.max() + 1)
    cell = area * periods + period % periods
    grids = []
    for name in counts:
        values = frame[name].fillna(0).clip(lower=0)
        grid = np.bincount(cell, weights=values, minlength=len(names) * periods)
        grids.append(grid.reshape(len(names), periods))
    by_period = np.hstack(grids)

    people = frame[size].groupby(area).median().to_numpy() if size else np.array(np.nan)
    has_population = bool(np.isfinite(people).all())
    first_rows = table.spare.reindex(frame.drop_duplicates(place).index)
    groups = {header: pd.factorize(tidy_column(cells))[0] for header, cells in first_rows.items()}
    lengths = range(1, _LONGEST_PREFIX + 1)
    prefixes = [pd.factorize(names.astype(str).str[:length])[0] for length in lengths]
    return Areas(
        names,
        by_period,
        size=people if has_population else by_period.sum(axis=1),
        has_population=has_population,
        groups={header: codes for header, codes in groups.items() if _is_grouping(codes)},
        prefixes=list(filter(_is_grouping, prefixes)),
    )


def _is_grouping(codes: Indices) -> bool:
    """Whether the codes are neither all the same nor all different."""
    return 0 < codes.max() < len(codes) - 1


def _by_tier_column(areas: Areas) -> tuple[str | None, Indices]:
    """A column whose values each cover the same people, and the areas outside its finest tier."""
    for header, codes in areas.groups.items():
        if codes.max() >= 2 * _MOST_TIERS:
            continue
        tiers = [np.flatnonzero(codes == code) for code in np.unique(codes)]
        *coarser, finest = sorted(tiers, key=len)
        chances = [areas.chance(tier, finest) for tier in coarser]
        all_match = max(chances) < np.inf
        if all_match and 2 * len(coarser[0]) <= len(finest) and np.prod(chances) < _DOUBTFUL:
            return header, np.sort(np.concatenate(coarser))
    return None, _NO_AREAS


def _by_search(table: Table, areas: Areas) -> Indices:
    """The areas to refuse or leave out. Doubtful ones are only noted, unless the user has said."""
    largest = areas.names[areas.size.argmax()]
    sure = _find(areas, _SURE)
    if sure.more:
        raise DataError(
            f"In {table.source}, the areas add up to several times the largest, {largest!r}, so "
            "some are totals of others. They could not all be picked out. Choose one tier with "
            "toolkit.File(path, where=...), or --where COLUMN=VALUE. To read them as they are, "
            f"use {table.how_to_set('totals', 'keep')}."
        )
    if len(sure.sums):
        return sure.sums
    doubtful = _find(areas, _DOUBTFUL)
    if doubtful.more:
        table.note(
            f"The areas add up to several times the largest, {largest!r}. If some are totals of "
            "others, choose one tier with where=, or --where."
        )
    elif areas.size[doubtful.sums].sum() > _WORTH_A_NOTE * areas.size.sum():
        if table.file.totals == "drop":
            return doubtful.sums
        table.note(
            f"{some_of(areas.names[doubtful.sums], _NAMES_LISTED)} may be totals of other areas, "
            "or may match them by chance, and were kept. To leave them out, use "
            f"{table.how_to_set('totals', 'drop')}."
        )
    return _NO_AREAS


def _find(areas: Areas, limit: float) -> Finding:
    """Find the areas that match a sum of others with a chance below ``limit``."""
    every = np.arange(len(areas.names))
    largest = every[[areas.size.argmax()]]
    rest = np.setdiff1d(every, largest)
    if _is_the_whole(areas, largest, rest, limit):
        return Finding(largest)

    # A nation, its regions and their districts: the rest then add up to twice the largest.
    tiers = round(areas.size[rest].sum() / max(areas.size.max(), 1))
    plausible = 1 < tiers <= _MOST_TIERS and len(rest) > 4
    is_tiered = plausible and _is_the_whole(areas, largest, rest, limit, tiers)
    # The last tier must match the whole about as well as all the tiers together do.
    allowed = 3 * areas.misfit(largest, rest, tiers).size + 1e-6 if is_tiered else np.inf

    def leaves_one_tier(sums: Indices) -> bool:
        finest = np.setdiff1d(rest, sums)
        close = areas.misfit(largest, finest).size <= allowed
        return len(sums) > 0 and close and _is_the_whole(areas, largest, finest, _DOUBTFUL)

    sums = _sums_among(areas, every, limit)
    if leaves_one_tier(sums):
        return Finding(np.union1d(largest, sums))
    if not is_tiered:
        return Finding(sums)
    # There must be sums among the rest, so weaker matches will do.
    for weaker_limit in (_SURE, _DOUBTFUL, 1, np.inf):
        weaker = _sums_among(areas, rest, weaker_limit)
        if leaves_one_tier(weaker):
            return Finding(np.union1d(largest, weaker))
    explained = len(sums) > 0 and areas.chance(sums, np.setdiff1d(every, sums)) < limit
    beyond_chance = _MOST_TIERS * areas.chance(largest, rest, tiers) < limit
    return Finding(sums, more=beyond_chance and not explained)


def _is_the_whole(
    areas: Areas, whole: Indices, parts: Indices, limit: float, times: int = 1
) -> bool:
    """Whether one area is all the others. Only one is tried, so a looser match will do."""
    if len(parts) < 2:
        return False
    misfit = areas.misfit(whole, parts, times)
    if times == 1 and _NAMES_THE_WHOLE.fullmatch(areas.names[whole[0]]):
        return misfit.size < _NAMED_WITHIN
    if not misfit.is_small:
        return False
    many = _MANY_TO_BE_SURE if limit == _SURE else _MANY_TO_DOUBT
    if times == 1 and len(parts) >= many:
        return True
    if areas.has_population and misfit.size == 0 and len(parts) > 2:
        return True
    return areas.chance(whole, parts, times) < min(10 * limit, _DOUBTFUL)


def _sums_among(areas: Areas, among: Indices, limit: float) -> Indices:
    """Those of these areas that are sums of others among them, by any of four searches."""
    sums = _NO_AREAS
    for search in (_every_subset, _adjacent_rows, _families, _upper_tiers):
        for whole, parts, tries in search(areas, among):
            # Without this, an area would be the sum of its twin and a hamlet.
            no_twin = areas.size[parts].max() < (1 - _SIZE_WITHIN) * areas.size[whole].sum()
            if no_twin and tries * areas.chance(whole, parts) < limit:
                sums = np.union1d(sums, whole)
    return sums


def _every_subset(areas: Areas, among: Indices) -> Iterator[Candidate]:
    """Where the areas are few, try each one against every set of the others."""
    if len(among) > _FEW_AREAS:
        return
    size = areas.size[among]
    subsets = _subsets(len(among))
    subsets = subsets[subsets.sum(axis=1) > 1]
    tries = len(subsets) * len(among) / 4
    for i in range(len(among)):
        close = np.abs(subsets @ size - size[i]) <= _SIZE_WITHIN * size[i]
        for chosen in subsets[close & ~subsets[:, i]][:_SUBSETS_TRIED]:
            yield Candidate(among[[i]], among[chosen], tries)


def _adjacent_rows(areas: Areas, among: Indices) -> Iterator[Candidate]:
    """Try each area against the rows just below it, and against those just above it."""
    for order in (among, among[::-1]):
        size = areas.size[order]
        running = np.cumsum(size)
        ends = _nearest(running, running + size)
        close = np.abs(running[ends] - running - size) <= _SIZE_WITHIN * size
        lengths = ends - np.arange(len(order))
        for i in np.flatnonzero(close & (lengths > 1)).tolist():
            parts = order[i + 1 : ends[i] + 1]
            yield Candidate(order[[i]], parts, tries=2 * len(order) * len(parts))


def _families(areas: Areas, among: Indices) -> Iterator[Candidate]:
    """Try the areas that share a parent, or the start of a code.

    Their total may be the largest of them, or the area whose size is nearest to their sum.
    """
    ascending = among[np.argsort(areas.size[among])]
    sizes = areas.size[ascending]
    groupings = list(areas.groups.values()) + areas.prefixes
    for codes in groupings:
        family = codes[among]
        sums = np.bincount(family, weights=areas.size[among])
        tries = len(groupings) * len(sums)
        for code in np.flatnonzero(np.bincount(family) > 1):
            members = among[family == code]
            if len(members) > 2:
                largest = members[[areas.size[members].argmax()]]
                yield Candidate(largest, members[members != largest], tries)
            nearest = ascending[_nearest(sizes, sums[[code]])]
            if nearest[0] not in members:
                yield Candidate(nearest, members, tries * len(among))


def _upper_tiers(areas: Areas, among: Indices) -> Iterator[Candidate]:
    """Try sets of large areas that hold half of everything, as a whole tier of totals does."""
    descending = among[np.argsort(areas.size[among])[::-1]]
    amounts = np.column_stack([areas.size, areas.counts.sum(axis=1)])[descending]
    shares = amounts / amounts.sum(axis=0).clip(min=1)  # shape (areas, 2): of size, and of counts
    divide = int(_nearest(np.cumsum(shares[:, 0]), np.array([0.5]))[0]) + 1
    most_totals = len(descending) / 3  # since each has at least two parts
    if not 1 < divide <= most_totals:
        return
    yield Candidate(descending[:divide], descending[divide:], tries=10 * divide)

    # A large area can outgrow a small region, so try every choice among those near the divide.
    first = max(0, divide - _NEAR_THE_DIVIDE // 2)
    near = shares[first : first + _NEAR_THE_DIVIDE]
    subsets = _subsets(len(near))
    held = shares[:first].sum(axis=0) + subsets @ near
    distance = np.abs(held - 0.5) @ [1, 0.01]  # the counts only break ties in size
    for chosen in subsets[np.argsort(distance)[:_TIERS_TRIED]]:
        upper = np.concatenate([np.arange(first), first + np.flatnonzero(chosen)])
        if 1 < len(upper) <= most_totals:
            yield Candidate(descending[upper], np.delete(descending, upper), len(subsets))


def _nearest(ascending: Array, wanted: Array) -> Indices:
    """For each wanted value, the position of the nearest in a sorted array."""
    after = np.searchsorted(ascending, wanted).clip(1, len(ascending) - 1)
    before = after - 1
    return np.where(wanted - ascending[before] < ascending[after] - wanted, before, after)


def _subsets(count: int) -> Mask:
    """Every subset of so many things. Row i has the binary digits of i: shape (2**count, count)."""
    numbers = np.arange(2**count)[:, None]
    digits = (numbers >> np.arange(count)) & 1
    return digits.astype(bool)
