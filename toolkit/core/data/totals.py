"""The step that finds the areas that are sums of other areas, whatever they are called.

An area is taken for a sum only if it matches its parts more closely than chance would explain,
given how many sets of parts were tried.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtr

from toolkit.core.arrays import Array, Indices
from toolkit.core.data.cells import tidy_column
from toolkit.core.data.file import flags_for
from toolkit.core.data.rows import holding_cases
from toolkit.core.data.table import Table, some_of
from toolkit.core.errors import DataError

_WHOLE = re.compile(r"\w+-?wide|nation(al)?|total\b.*|.*\btotal|all .*", re.IGNORECASE)
_CHANCE, _DOUBTFUL = 1e-4, 1e-2  # of any coincidence in a whole table
_PEOPLE_WITHIN, _COUNTS_WITHIN = 0.03, 0.12  # a total often includes cases of no known area
_WORTH_A_NOTE = 0.05  # of everybody, in areas that are only doubtful
_INDEPENDENT_PERIODS = 5  # in a long series, the rest mostly repeat what these say
_FEW_AREAS, _NEAR_THE_DIVIDE, _MOST_CELLS, _MOST_LEVELS = 12, 16, 2_000_000, 4


class Areas(NamedTuple):
    """Each area in the file's order: its counts in every period, and any population."""

    names: pd.Index
    counts: Array
    people: Array | None
    groups: dict[str, Indices]  # the value of each other column that might name a parent or a tier

    @property
    def size(self) -> Array:
        """What a sum must match most closely."""
        return self.counts.sum(axis=1) if self.people is None else self.people

    def misfit(self, whole: Indices, parts: Indices, times: int = 1) -> tuple[float, float]:
        """The share by which two sets of areas differ in size, and in their counts."""
        size, counts = times * self.size[whole].sum(), times * self.counts[whole].sum(axis=0)
        gap = np.abs(counts - self.counts[parts].sum(axis=0)).sum()
        return abs(size - self.size[parts].sum()) / max(size, 1), gap / max(counts.sum(), 1)

    def chance(self, whole: Indices, parts: Indices, times: int = 1) -> float:
        """How often unrelated areas of about the right size would match so well; inf if badly."""
        of_size, of_counts = self.misfit(whole, parts, times)
        if of_size > _PEOPLE_WITHIN or of_counts > _COUNTS_WITHIN:
            return np.inf
        own, theirs = times * self.counts[whole].sum(axis=0), self.counts[parts].sum(axis=0)
        # Counts that are not sums differ by at least their Poisson noise.
        busy = own + theirs >= 4
        noise = ((own - theirs)[busy] ** 2 + 0.25) / (own + theirs)[busy]
        telling = min(len(noise), _INDEPENDENT_PERIODS)
        chance = float(chdtr(telling, telling * noise.mean())) if telling else 1.0
        if self.people is None:
            return chance
        rounding = np.gcd.reduce(self.people[parts].astype("int64")) / self.size[whole].sum()
        return chance * max(2 * of_size, rounding)


def _areas(
    table: Table, place: str, time: str | None, counts: Sequence[str], size: str | None
) -> Areas:
    frame = table.frame[table.frame[place] != ""]
    area, names = pd.factorize(frame[place])
    period = pd.factorize(frame[time])[0] if time else np.zeros(len(frame), int)
    periods = min(period.max() + 1, max(1, _MOST_CELLS // len(names)))
    cell, cells = area * periods + period % periods, len(names) * periods
    values = [np.bincount(cell, frame[name].fillna(0).clip(lower=0), cells) for name in counts]
    people = frame[size].groupby(area).median().to_numpy() if size else None
    first = table.spare.reindex(frame.index[np.unique(area, return_index=True)[1]])
    texts = {str(header): tidy_column(cells) for header, cells in first.items()}
    texts |= {f" {length}": names.astype(str).str[:length] for length in range(1, 5)}  # of a code
    groups = {header: pd.factorize(labels)[0] for header, labels in texts.items()}
    return Areas(
        names,
        np.hstack([each.reshape(len(names), periods) for each in values]),
        people if people is not None and np.isfinite(people).all() else None,
        {header: codes for header, codes in groups.items() if 0 < codes.max() < len(names) - 1},
    )


def _nearest(ascending: Array, wanted: Array) -> Indices:
    after = np.searchsorted(ascending, wanted).clip(1, len(ascending) - 1)
    return after - (wanted - ascending[after - 1] < ascending[after] - wanted)


def _subsets(count: int) -> np.ndarray:
    return (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(bool)


def _candidates(areas: Areas, left: Indices) -> Iterator[tuple[Indices, Indices, float]]:
    """Areas that may be totals, their parts, and how many such sets could have been tried."""
    size, count = areas.size[left], len(left)
    if count <= _FEW_AREAS:  # every set of parts
        sets = _subsets(count)
        sets = sets[sets.sum(axis=1) > 1]
        for at in range(count):
            close = np.abs(sets @ size - size[at]) <= _PEOPLE_WITHIN * size[at]
            for chosen in sets[close & ~sets[:, at]][:50]:
                yield left[[at]], left[chosen], len(sets) * count / 4
    for order in (np.arange(count), np.arange(count)[::-1]):  # the rows just below, or just above
        running = np.cumsum(size[order])
        ends = _nearest(running, running + size[order])
        close = np.abs(running[ends] - running - size[order]) <= _PEOPLE_WITHIN * size[order]
        for at in np.flatnonzero(close & (ends > np.arange(count) + 1)).tolist():
            yield left[order[[at]]], left[order[at + 1 : ends[at] + 1]], 2 * count * (ends[at] - at)
    by_size = np.argsort(size)
    for codes in areas.groups.values():  # the areas that share a parent, or the start of a code
        sums, members = np.bincount(codes[left], size), np.bincount(codes[left])
        for group in np.flatnonzero(members > 1):
            inside = left[codes[left] == group]
            largest, outside = (
                inside[[areas.size[inside].argmax()]],
                by_size[_nearest(size[by_size], sums[[group]])],
            )
            tries = len(areas.groups) * len(sums)
            if len(inside) > 2:
                yield largest, inside[inside != largest], tries
            if left[outside] not in inside:
                yield left[outside], inside, tries * count
    yield from _upper_tiers(areas, left[by_size[::-1]])


def _upper_tiers(areas: Areas, descending: Indices) -> Iterator[tuple[Indices, Indices, float]]:
    """Sets of large areas that hold half of everything, as a whole tier of totals does."""
    values = np.stack([areas.size, areas.counts.sum(axis=1)], axis=1)[descending]
    shares = values / values.sum(axis=0).clip(min=1)
    top = int(_nearest(np.cumsum(shares[:, 0]), np.array([0.5]))[0]) + 1
    if not 1 < top <= len(descending) / 3:
        return
    yield descending[:top], descending[top:], 10 * top
    # A large area can outgrow a small region, so try every choice among those near the divide.
    first = max(0, top - _NEAR_THE_DIVIDE // 2)
    sets = _subsets(min(_NEAR_THE_DIVIDE, len(descending) - first))
    held = shares[:first].sum(axis=0) + sets @ shares[first : first + sets.shape[1]]
    for chosen in sets[np.argsort(np.abs(held - 0.5) @ [1, 0.01])[:20]]:
        upper = np.r_[:first, first + np.flatnonzero(chosen)]
        if 1 < len(upper) <= len(descending) / 3:
            yield descending[upper], np.delete(descending, upper), len(sets)


def _is_the_whole(
    areas: Areas, whole: Indices, parts: Indices, limit: float, times: int = 1
) -> bool:
    """Whether one area is all the others. Only one is tried, so a looser match will do."""
    of_size, of_counts = areas.misfit(whole, parts, times)
    if len(parts) < 2 or (times == 1 and _WHOLE.fullmatch(areas.names[whole[0]])):
        return len(parts) > 1 and of_size < 0.25
    close = of_size <= _PEOPLE_WITHIN and of_counts <= _COUNTS_WITHIN
    # Among many areas, one seldom holds half of everybody.
    if close and times == 1 and len(parts) >= (20 if limit == _CHANCE else 8):
        return True
    exact = close and of_size == 0 and areas.people is not None and len(parts) > 2
    return exact or areas.chance(whole, parts, times) < min(10 * limit, _DOUBTFUL)


def _sums_among(areas: Areas, left: Indices, limit: float) -> Indices:
    found = [
        whole
        for whole, parts, tries in _candidates(areas, left)
        # A part must count for something, or an area would be the sum of its twin and a hamlet.
        if areas.size[parts].max() < (1 - _PEOPLE_WITHIN) * areas.size[whole].sum()
        and tries * areas.chance(whole, parts) < limit
    ]
    return np.unique(np.concatenate([np.empty(0, int), *found]))


def _find(areas: Areas, limit: float) -> tuple[Indices, bool]:
    """The areas that are sums, and whether there are more that could not be picked out."""
    every = np.arange(len(areas.names))
    whole = every[[areas.size.argmax()]]
    rest = np.setdiff1d(every, whole)
    if _is_the_whole(areas, whole, rest, limit):
        return whole, False
    sums = _sums_among(areas, every, limit)
    times = round(areas.size[rest].sum() / max(areas.size[whole[0]], 1))
    tiers = (
        1 < times <= _MOST_LEVELS
        and len(rest) > 4
        and _is_the_whole(areas, whole, rest, limit, times)
    )
    # If the rest add up to several times the largest, weaker matches will do, so long as they leave
    # one tier that matches the whole about as well as the tiers together did.
    together = areas.misfit(whole, rest, times)[0]
    weaker = (_sums_among(areas, rest, each) for each in (_CHANCE, _DOUBTFUL, 1, np.inf) if tiers)
    for found in chain([sums], weaker):
        leaves = np.setdiff1d(rest, found)
        close = not tiers or areas.misfit(whole, leaves)[0] <= 3 * together + 1e-6
        if len(found) and close and _is_the_whole(areas, whole, leaves, _DOUBTFUL):
            return np.union1d(whole, found), False
    explained = len(sums) > 0 and areas.chance(sums, np.setdiff1d(every, sums)) < limit
    return sums, tiers and not explained and _MOST_LEVELS * areas.chance(whole, rest, times) < limit


def _tier_column(areas: Areas) -> tuple[str, Indices] | None:
    """A column whose values each cover the same people, and the areas of the finest."""
    for header, codes in areas.groups.items():
        if codes.max() < 2 * _MOST_LEVELS and not header.startswith(" "):
            *coarser, finest = sorted(
                (np.flatnonzero(codes == c) for c in np.unique(codes)), key=len
            )
            chances = [areas.chance(tier, finest) for tier in coarser]
            if (
                max(chances) < np.inf
                and 2 * len(coarser[0]) <= len(finest)
                and np.prod(chances) < 100 * _CHANCE
            ):
                return header, finest
    return None


def settle_totals(
    table: Table, place: str, time: str | None, counts: Sequence[str], size: str | None
) -> None:
    """Refuse the areas that are sums of others, or leave them out if the user has said so."""
    if table.file.totals == "keep" or table.frame[place].nunique() < 3:
        return
    areas = _areas(table, place, time, counts, size)
    if tiered := _tier_column(areas):
        sums, more = np.setdiff1d(np.arange(len(areas.names)), tiered[1]), False
    else:
        sums, more = _find(areas, _CHANCE)
    if more:
        raise DataError(
            f"In {table.source}, the areas add up to several times the largest, "
            f"{areas.names[areas.size.argmax()]!r}, so some are totals of others. They could not "
            "all be picked out. Choose one tier with toolkit.File(path, where=...), or --where "
            f"COLUMN=VALUE. To read them as they are, use {table.how_to_set('totals', 'keep')}."
        )
    if not len(sums):
        sums, more = _find(areas, _DOUBTFUL)
        if more:
            table.note(
                "The areas add up to several times the largest, "
                f"{areas.names[areas.size.argmax()]!r}. If some are totals of others, choose one "
                "tier with where=, or --where."
            )
        if more or areas.size[sums].sum() <= _WORTH_A_NOTE * areas.size.sum():
            return
        if table.file.totals is None:
            table.note(
                f"{some_of(areas.names[sums], 8)} may be totals of other areas, or may match them "
                "by chance, and were kept. To leave them out, use "
                f"{table.how_to_set('totals', 'drop')}."
            )
            return
    rows, names = table.frame[place].isin(areas.names[sums]), some_of(areas.names[sums], 8)
    if table.file.totals is None:
        tier = f" Column {tiered[0]!r} gives each one's tier." if tiered else ""
        raise DataError(
            f"In {table.source}, column {table.header(place)!r}: {names} "
            f"{'has' if len(sums) == 1 else 'each have'} about the "
            f"{' and '.join([*counts, size] if size else counts)} of other areas put together, so "
            f"those cases would count twice.{tier} Leave totals out with "
            f"{table.how_to_set('totals', 'drop')}. If it is chance, use 'keep'.",
            [] if table.beside else flags_for("totals", "drop"),
        )
    table.note(
        f"Left out {names}, as totals of other areas, with "
        f"{holding_cases(table, rows, counts[-1])}."
    )
    table.keep(~rows)
