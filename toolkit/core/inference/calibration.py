"""Simulation-based calibration: a test of a sampler that needs no second sampler.

Draw the truth from the prior, and data from the truth. The truth is then itself a draw from the
posterior, so its rank among the sampler's draws is uniform. Repeat, and look for any other
pattern (Talts, Betancourt, Simpson, Vehtari and Gelman, 2018).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.polynomial.legendre import legvander
from scipy import stats

from toolkit.core.arguments import whole_number
from toolkit.core.data.reading import Source
from toolkit.core.errors import DataError
from toolkit.core.inference.diagnostics import Names, flatten
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.forms import Columns
from toolkit.core.inference.model import Model, call_with, model_of
from toolkit.core.inference.options import OptionSet
from toolkit.core.inference.priors import PriorSet, priors_or_default
from toolkit.core.inference.studies import run_study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS_RANKED = 99  # spread evenly through the chains, so that they are nearly independent
_FALSE_ALARM_RATE = 0.001
_FEWEST_REPLICATES = 10
_BINS = 10
_SHAPES = 4  # departures from flat that are looked for: a slope, a U, and two finer waves


@dataclass(frozen=True, repr=False)
class Calibration:
    """The result of :func:`calibrate`.

    Attributes
    ----------
    ranks : pandas.DataFrame
        A row for each replicate and a column for each quantity: the truth's rank among the
        draws, scaled to lie between 0 and 1.
    refused
        Replicates whose simulated data the model refused. That depends on the data alone, so
        leaving them out does not bias the ranks of the rest.
    """

    ranks: pd.DataFrame
    refused: int = 0

    def summary(self) -> pd.DataFrame:
        """Each quantity's ``mean_rank``, ``coverage_90``, and ``p_value`` for uniform ranks.

        The test is Neyman's smooth test on four Legendre polynomials.
        """
        waves = legvander(2 * self.ranks.to_numpy() - 1, _SHAPES)[..., 1:]
        variances = 1 / (2 * np.arange(1, _SHAPES + 1) + 1)
        statistic = len(self.ranks) * (waves.mean(axis=0) ** 2 / variances).sum(axis=1)
        return pd.DataFrame(
            {
                "mean_rank": self.ranks.mean(),
                "coverage_90": ((self.ranks - 0.5).abs() < 0.45).mean(),
                "p_value": stats.chi2.sf(statistic, _SHAPES),
            }
        )

    @property
    def passed(self) -> bool:
        """Whether all ranks look uniform. A right sampler fails about once in 1,000 runs."""
        limit = _FALSE_ALARM_RATE / len(self.ranks.columns)  # Bonferroni's correction
        return bool(self.summary()["p_value"].min() > limit)

    def plot(self, name: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """A histogram of one quantity's ranks; by default the least uniform."""
        from toolkit.core.drawing.style import POSTERIOR, PRIOR, axes_or_new, plain

        name = name or str(self.summary()["p_value"].idxmin())
        ax = axes_or_new(ax, (6, 3))
        band = stats.binom.interval(0.99, len(self.ranks), 1 / _BINS)
        ax.axhspan(*band, color=PRIOR, alpha=0.3, linewidth=0)
        ax.hist(self.ranks[name], _BINS, range=(0, 1), color=POSTERIOR, rwidth=0.7, zorder=2)
        ax.set(xlabel="Rank of the truth (grey: 99% range if right)", ylabel="Replicates")
        ax.set(title=plain(name.replace("_", " ")), xlim=(0, 1))
        return ax

    def __repr__(self) -> str:
        p_values = self.summary()["p_value"]
        refused = f" ({self.refused} more gave data that the model refuses)" if self.refused else ""
        return (
            f"{'Passed' if self.passed else 'FAILED'}: {len(self.ranks)} replicates{refused} of "
            f"{len(p_values)} quantities. The least uniform is {p_values.idxmin()}, with p = "
            f"{p_values.min():.2g}; the limit is {_FALSE_ALARM_RATE / len(p_values):.1g}."
        )


def _with_total_log_likelihood(fit: Fit, draws: xr.Dataset) -> xr.Dataset:
    rows = fit.model.log_likelihood(replace(fit, posterior=draws))
    others = [dim for dim in rows.dims if dim not in ("chain", "draw")]
    return draws.assign(log_likelihood=rows.sum(others))


def _simulated(
    model: Model, table: pd.DataFrame, options: dict[str, object], settled: OptionSet, seed: int
) -> tuple[xr.Dataset, pd.DataFrame, dict[str, object]]:
    """One draw from the priors: the truth, the table that it gives, and the options to fit that.

    ``settled`` holds the model's own options as ``prepare`` left them, with any survey read.
    """
    truth = call_with(model.prior_predictive, table, options | {"draws": 1, "seed": seed})
    one_draw = truth.isel(chain=0, draw=0)
    data = table.copy()
    for name in model.observed:
        drawn = pd.Series(model.by_row(one_draw[name], table).to_numpy())
        data[name] = drawn.mask(table[name].isna())
    return truth, data, options | model.form_for(settled).simulated_options(settled, one_draw)


def _spread_out(draws: xr.Dataset) -> xr.Dataset:
    """The last draws of evenly spaced stretches of the chains, laid end to end as one chain."""
    total = draws.sizes["chain"] * draws.sizes["draw"]
    count = min(_DRAWS_RANKED, total)
    positions = np.arange(1, count + 1) * total // count - 1
    chain, draw = np.divmod(positions, draws.sizes["draw"])
    picked = draws.isel(chain=xr.Variable("pick", chain), draw=xr.Variable("pick", draw))
    picked = picked.drop_vars(["chain", "draw"], errors="ignore").rename(pick="draw")
    return picked.expand_dims("chain").transpose("chain", "draw", ...)


def _replicate(
    model: Model,
    sampler: Callable[..., Fit | xr.Dataset],
    table: pd.DataFrame,
    options: dict[str, object],
    settled: OptionSet,
    names: list[str] | None,
    number: int,
    seed: int,
) -> pd.DataFrame:
    """Simulate and fit once. Gives each quantity's rank, or one row that holds a refusal."""
    rng = np.random.default_rng(seed)
    truth_seed, fit_seed = rng.integers(2**32, size=2).tolist()
    truth, data, options = _simulated(model, table, options, settled, truth_seed)
    try:
        result = sampler(data, seed=fit_seed, progress=False, **options)
    except DataError as error:
        return pd.DataFrame({"replicate": [number], "quantity": str(error), "rank": np.nan})
    draws = _spread_out(result.posterior if isinstance(result, Fit) else result)
    if names is None:
        names = [name for name in model.checked_in(draws) if name in truth]
    if isinstance(result, Fit):
        # A sampler that ignored the data would pass on every parameter, but not on this.
        draws = _with_total_log_likelihood(result, draws)
        truth = _with_total_log_likelihood(result, truth)
        names = [*names, "log_likelihood"]
    labels, values = flatten(draws, names)
    _, true = flatten(truth, labels)
    below = (values < true).sum(axis=(1, 2))
    tied = (values == true).sum(axis=(1, 2))
    # A random place among its ties makes the rank continuous, even for a count.
    rank = (below + rng.random(len(labels)) * (tied + 1)) / (draws.sizes["draw"] + 1)
    return pd.DataFrame({"replicate": number, "quantity": labels, "rank": rank})


def calibrate(
    model: object,
    data: Source,
    names: Names = None,
    *,
    priors: PriorSet | None = None,
    replicates: int = 200,
    sampler: Callable[..., Fit | xr.Dataset] | str | None = None,
    seed: int | None = None,
    jobs: int | None = -1,
    resume: str | PathLike[str] | None = None,
    progress: bool = True,
    **options: object,
) -> Calibration:
    """Check a sampler by fitting data simulated from the priors, over and over.

    Parameters
    ----------
    model
        A model, such as ``toolkit.zipcode``.
    data
        A small table that gives the design. Its observations are replaced in each replicate.
    names
        The quantities to rank. Default: the parameters and headline results. The total
        log-likelihood is ranked too, whenever the sampler returns a fit.
    priors
        They must be narrow enough to give data that could be real.
    sampler
        Something to test in place of the model's ``fit``. It is called in the same way, and
        returns a fit or a Dataset of draws. For a model from :func:`define_model`, ``"emcee"``
        serves too.
    jobs
        Processes to use; -1 is one for each core. The result does not depend on it.
    resume
        A folder in which to keep finished replicates, so that an interrupted run can carry on.
    **options
        For ``fit``. The draws should be worth at least 100 independent ones.
    """
    described = model_of(model)
    if isinstance(sampler, str):  # the name of one that the model's own fit offers
        options["sampler"] = sampler
        sampler = None
    if isinstance(names, str):
        names = [names]
    whole_number("replicates", replicates, _FEWEST_REPLICATES)
    columns = cast(Columns, options.pop("columns", None))  # only the user's table needs them
    prepared = described.prepare(data, columns, priors, described.options.among(options))
    case = {
        "model": described,
        "sampler": sampler or described.fit,
        "table": prepared.table.frame.reset_index(drop=True),
        "settled": prepared.options,
        "options": options | {"priors": priors_or_default(described.priors, priors)},
        "names": None if names is None else list(names),
    }
    cases = [case | {"number": number} for number in range(replicates)]
    rows = run_study(_replicate, cases, seed=seed, jobs=jobs, resume=resume, progress=progress)
    refusals = rows[rows["rank"].isna()]
    if len(refusals) > replicates / 2:
        raise ValueError(
            "Most of the data simulated from these priors was refused, so choose narrower ones. "
            f"The first refusal was: {refusals['quantity'].iloc[0]}"
        )
    ranks = rows.dropna().pivot_table("rank", "replicate", "quantity", sort=False)
    return Calibration(ranks, len(refusals))
