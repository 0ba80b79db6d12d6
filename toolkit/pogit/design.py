"""A checked table and its options, as the arrays that the model works on."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from toolkit.core.arrays import Array
from toolkit.core.data.covariates import standardised
from toolkit.core.data.neighbours import laplacian
from toolkit.core.inference.fit import label_draws

from .options import Options

TREND_DEGREE = 3
DIMS = {
    "incidence_effect": ("incidence_covariate",),
    "detection_effect": ("detection_covariate",),
    "floating_effect": ("floating_covariate",),
    "trend": ("trend_term",),
    "in_incidence": ("floating_term",),
    "structured_effect": ("area",),
    "unstructured_effect": ("area",),
    "missed_cases": ("area",),
}
_INCIDENCE, _DETECTION = -1, -2  # a floating term has its position among those instead


class Design:
    """What is known before any parameter is drawn. Rows are in order of area, then date.

    Attributes
    ----------
    area, period
        Each row's position among ``coords["area"]`` and ``coords["date"]``.
    terms
        (term, row): the standardised covariates, then the trend's polynomials.
    effects
        The posterior variables that multiply the terms, and how many terms each has.
    floating
        The names of the terms whose side is unknown. The whole trend counts as one.
    scalars
        The model's parameters that are single numbers.
    """

    def __init__(self, frame: pd.DataFrame, options: Options) -> None:
        self.family, self.robust = options.family, options.robust
        self.general = options.general
        self.cases = frame["cases"].to_numpy(dtype="int64")
        self.population = frame["population"].to_numpy(dtype=float)
        self.area, areas = pd.factorize(frame["area"])
        self.first_rows = np.flatnonzero(np.diff(self.area, prepend=-1))
        self.coords: dict[str, Any] = {"area": np.asarray(areas)}
        self.keys = ("area", "date") if "date" in frame else ("area",)
        self.period = np.zeros(len(frame), dtype=int)
        if "date" in frame:
            self.coords["date"], self.period = np.unique(frame["date"], return_inverse=True)
        self.has_map = bool(options.neighbours)
        self.laplacian = laplacian(cast(list[tuple[str, str]], options.neighbours or []), areas)

        self.floating = list(options.floating)
        self.effects: dict[str, int] = {}
        terms, homes = [], []
        side = {"incidence": _INCIDENCE, "detection": _DETECTION}
        for role in ("incidence", "detection", "floating"):
            if getattr(options, role):
                self.effects[f"{role}_effect"] = len(getattr(options, role))
                self.coords[f"{role}_covariate"] = np.array(getattr(options, role), dtype=object)
            for number, name in enumerate(getattr(options, role)):
                terms.append(standardised(frame[name]))
                homes.append(side.get(role, number))
        if options.trend_areas:
            self.effects["trend"] = TREND_DEGREE
            terms += list(trend_terms(frame, options.trend_areas))
            homes += [side.get(options.trend_in, len(self.floating))] * TREND_DEGREE
            self.floating += ["trend"] * (options.trend_in == "floating")
        self.coords["floating_term"] = np.array(self.floating, dtype=object)
        self.terms = np.array(terms, dtype=float).reshape(len(terms), len(frame))
        self._homes = np.array(homes, dtype=int)

        present = {
            "detection_intercept": True,
            "guessing": self.robust,
            "overdispersion": self.family == "negbin",
            "zero_inflation": self.family == "zip",
            "incidence_intercept": True,
            "unstructured_sd": True,
            "structured_sd": self.has_map,
        }
        self.scalars = [name for name, used in present.items() if used]

    def models(self) -> NDArray[np.int8]:
        """(model, floating term): every way to place the floating terms, with 1 for incidence."""
        return np.array(list(product((1, 0), repeat=len(self.floating))), dtype=np.int8)

    def sides(self, in_incidence: Array) -> NDArray[np.bool_]:
        """(model, term): whether each term acts on incidence, given where the floating ones are."""
        fixed = np.tile([0, 1], (len(in_incidence), 1))  # where _DETECTION and _INCIDENCE point
        return np.hstack([in_incidence, fixed])[:, self._homes].astype(bool)

    def label(
        self, arrays: Mapping[str, Any], by_row: Mapping[str, Any] | None = None
    ) -> xr.Dataset:
        """Label (chain, draw, ...) arrays. Those ``by_row`` are laid out by area and date."""
        if self.general and "reported_share" in arrays:
            arrays = {**arrays, "found": arrays["reported_share"]}
        laid_out = {name: self._lay_out(values) for name, values in (by_row or {}).items()}
        dims = DIMS | dict.fromkeys(laid_out, self.keys)
        return label_draws({**arrays, **laid_out}, dims, self.coords)

    def _lay_out(self, values: Array) -> Array:
        shape = (*values.shape[:-1], *(len(self.coords[key]) for key in self.keys))
        if np.prod(shape) == values.size:
            return values.reshape(shape)
        padded = np.full(shape, np.nan)
        padded[..., self.area, self.period] = values
        return padded


def trend_terms(frame: pd.DataFrame, areas: Sequence[str]) -> Array:
    """Legendre polynomials of degree 1 to 3 in time scaled to [-1, 1]; zero in other areas."""
    elapsed = frame["date"] - frame["date"].min()
    time = 2 * (elapsed / elapsed.max()).to_numpy(dtype=float) - 1
    polynomials = np.polynomial.legendre.legvander(time, TREND_DEGREE).T[1:]
    return polynomials * frame["area"].isin(areas).to_numpy()
