"""A checked table and its options, as the arrays that the model works on."""

from collections import Counter
from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.polynomial.legendre import legvander

from toolkit.core.arrays import Array, Indices, Mask
from toolkit.core.data.covariates import standardised
from toolkit.core.data.neighbours import laplacian
from toolkit.core.inference.fit import label_draws

from .options import ROLES, Options

TREND_LABELS = ("trend: linear", "trend: quadratic", "trend: cubic")
TREND_DEGREE = len(TREND_LABELS)
_DIMS = {
    "incidence_effect": ("incidence_covariate",),
    "detection_effect": ("detection_covariate",),
    "floating_effect": ("floating_covariate",),
    "trend": ("trend_term",),
    "in_incidence": ("floating_term",),
    "structured_effect": ("area",),
    "unstructured_effect": ("area",),
    "missed_cases": ("area",),
}


class Term(NamedTuple):
    """One column of the two regressions: a covariate, or one of the trend's polynomials."""

    label: str
    source: str  # the covariate's name, or "trend"
    effect: str  # the posterior variable that holds its coefficient
    role: str  # "incidence", "detection" or "floating"
    values: Array  # in each row


class Design:
    """What is known before any parameter is drawn. Rows are in order of area, and then of date.

    Attributes
    ----------
    area, period
        Each row's position among ``coords["area"]`` and ``coords["date"]``.
    first_rows
        The row at which each area begins.
    laplacian
        (area, area): the graph Laplacian of the map, which is all zeros if there is none.
    terms, matrix
        The standardised covariates and then the trend, and their values as (term, row).
    effects
        The posterior variables that multiply the terms, and how many terms each has.
    floating
        The names of the terms whose side is unknown. The whole trend counts as one.
    scalars
        The model's parameters that are single numbers.
    """

    def __init__(self, frame: pd.DataFrame, options: Options) -> None:
        self.options = options
        self.cases = frame["cases"].to_numpy(dtype="int64")
        self.population = frame["population"].to_numpy(dtype=float)

        self.area, areas = pd.factorize(frame["area"])
        self.first_rows = np.flatnonzero(np.diff(self.area, prepend=-1))
        self.has_map = bool(options.pairs)
        self.laplacian = laplacian(options.pairs, areas)

        self.terms = _terms(frame, options)
        self.matrix = np.reshape([term.values for term in self.terms], (-1, len(frame)))
        self.effects = Counter(term.effect for term in self.terms)
        self.floating = list(options.floating)
        if options.trend_in == "floating":
            self.floating.append("trend")
        self.scalars = _scalars(options)

        self.keys = ["area"]
        self.coords = {"area": np.asarray(areas), "floating_term": np.array(self.floating, object)}
        for role in ROLES:
            self.coords[f"{role}_covariate"] = np.array(getattr(options, role), object)
        if "date" in frame:
            self.keys.append("date")
            self.coords["date"], self.period = np.unique(frame["date"], return_inverse=True)

    def models(self) -> Indices:
        """(model, floating term): every way to place the floating terms, with 1 for incidence."""
        placings = product((1, 0), repeat=len(self.floating))
        return np.array(list(placings), dtype=np.int64)

    def sides(self, in_incidence: Array) -> Mask:
        """(draw, term): whether each term acts on incidence, given (draw, floating term) sides."""
        on_incidence = np.empty((len(in_incidence), len(self.terms)), dtype=bool)
        for i, term in enumerate(self.terms):
            if term.role == "floating":
                on_incidence[:, i] = in_incidence[:, self.floating.index(term.source)]
            else:
                on_incidence[:, i] = term.role == "incidence"
        return on_incidence

    def label(self, arrays: Mapping[str, Array]) -> xr.Dataset:
        """Label (chain, draw, ...) arrays that have the names of the posterior's variables."""
        if self.options.general:
            arrays = {**arrays, "found": arrays["reported_share"]}
        return label_draws(arrays, _DIMS, self.coords)

    def label_rows(self, arrays: Mapping[str, Array]) -> xr.Dataset:
        """Lay (chain, draw, row) arrays out by area and date. A pair with no row is NaN."""
        laid_out = {name: self._lay_out(values) for name, values in arrays.items()}
        return label_draws(laid_out, dict.fromkeys(arrays, self.keys), self.coords)

    def _lay_out(self, values: Array) -> Array:
        shape = values.shape[:-1] + tuple(len(self.coords[key]) for key in self.keys)
        if np.prod(shape) == values.size:
            return values.reshape(shape)
        padded = np.full(shape, np.nan)
        padded[..., self.area, self.period] = values
        return padded


def _terms(frame: pd.DataFrame, options: Options) -> list[Term]:
    terms = []
    for role in ROLES:
        for name in getattr(options, role):
            terms.append(Term(name, name, f"{role}_effect", role, standardised(frame[name])))
    if options.trend_areas:
        # The trend is Legendre polynomials in time scaled to [-1, 1], and zero in other areas.
        elapsed = frame["date"] - frame["date"].min()
        time = 2 * (elapsed / elapsed.max()).to_numpy(dtype=float) - 1
        polynomials = legvander(time, TREND_DEGREE)
        has_trend = frame["area"].isin(options.trend_areas).to_numpy()
        for degree, label in enumerate(TREND_LABELS, start=1):
            values = polynomials[:, degree] * has_trend
            terms.append(Term(label, "trend", "trend", options.trend_in, values))
    return terms


def _scalars(options: Options) -> list[str]:
    names = ["detection_intercept"]
    if options.robust:
        names.append("guessing")
    if options.family == "negbin":
        names.append("overdispersion")
    if options.family == "zip":
        names.append("zero_inflation")
    names += ["incidence_intercept", "unstructured_sd"]
    if options.pairs:
        names.append("structured_sd")
    return names
