"""Fit the beta-binomial model to a table."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from toolkit.core.arguments import flag, positive_number
from toolkit.core.data.reading import Source
from toolkit.core.data.table import Table
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.fitting import complete
from toolkit.core.inference.forms import is_general
from toolkit.core.inference.model import Model, Prepared, Sampled, model_name
from toolkit.core.inference.priors import priors_or_default
from toolkit.core.memory import require_memory
from toolkit.core.samplers.chains import Run, run_chains, stack

from . import general_sampler
from .analysis import concerns
from .analysis.predictive import (
    describe,
    infection_rate,
    log_likelihood,
    posterior_predictive,
    prior_predictive,
)
from .general import ONLY_GENERAL, ONLY_PAPER, in_form
from .inputs import covariate_names, read
from .kernels.density import make_target
from .kernels.general_density import Target
from .kernels.laplace import laplace_approximation
from .model import EFFECTS, PRODUCTS, Priors, is_general_form
from .panel import Panel
from .plots.estimates import plot_effects, plot_infection, plot_predictive, plot_testing
from .sampler import sample_chain
from .simulate import simulate
from .terms import products


def fit(
    data: Source,
    *,
    priors: Priors | None = None,
    form: str | None = None,
    covariates: Sequence[str] = (),
    link: str = "logit",
    scale_prior: bool = False,
    scale_weight: float = 1.0,
    jacobian: bool = True,
    cumulative: bool = False,
    bad_rows: str = "refuse",
    columns: Mapping[str, str] | None = None,
    draws: int = 800,
    warmup: int = 250,
    chains: int = 4,
    max_draws: int | None = None,
    seed: int | None = None,
    progress: bool = True,
) -> Fit:
    """Estimate what covariates do to the hidden infections behind tests and cases.

    Parameters
    ----------
    data
        A DataFrame or a file with the columns ``region``, ``date``, ``tests``, ``cases`` and
        ``population``. Regions may start on different days, or miss days.
    priors
        Default: ``Priors()``.
    form
        ``"paper"``, the default, is the published model. ``"general"`` suits data of your own. Each
        region has its own level and growth there, and rows may be weeks.
    covariates
        Columns with one value for each region. They are used as given, and the default priors
        suit values of about -2 to 2.
    link
        What drives tests and cases: ``"logit"``, the log-odds of infection, or ``"rate"``, the
        infection rate itself.
    scale_prior
        Add the paper's belief that about as many people are tested as are infected: in each
        row, the log of their ratio is Normal(0, 1).
    scale_weight
        How many times the scale prior is counted in each row. One over the number of rows
        counts it once in all.
    jacobian
        Include the paper's Eq. 18 in the scale prior.
    cumulative
        The tests and cases are running totals. The fit's ``data`` are new counts, so its
        ``options`` record this as false.
    bad_rows
        What to do with a day that has a negative count or more cases than tests: ``"refuse"``
        the table, ``"drop"`` the row, or ``"clip"`` it (negative counts become 0, and cases are
        capped at tests). A running total that is dropped counts in the next.
        What was done is in the fit's ``notes``.
    columns
        Your header for any of those columns, as in ``{"region": "State"}``.
    draws, warmup, chains
        Draws kept from each chain, draws of tuning before those, and the number of chains.
    max_draws
        Let chains that have nearly converged run on, up to so many draws each.
    seed
        The same seed gives the same draws on the same machine.
    progress
        Show a bar if sampling takes long.

    Returns
    -------
    Fit
        Its posterior has the parameters named in :class:`Priors`; each region's ``testing``;
        ``infection_rate`` by ``region`` and ``date``; and, for each ``covariate``,
        ``finding_x_constant_effect`` and ``finding_x_time_effect``. Under the logit link the
        data identify those products, but not their factors or the size of the rate. The general
        form adds each region's ``region_level``, ``region_growth`` and ``test_growth``. Its
        ``finding`` is 1, so its ``infection_rate`` is the expected share of positive tests.
    """
    run = Run.checked(draws, warmup, chains, seed, progress, max_draws)
    prepared = prepare(
        data,
        priors=priors,
        form=form,
        covariates=covariates,
        link=link,
        scale_prior=scale_prior,
        scale_weight=scale_weight,
        jacobian=jacobian,
        cumulative=cumulative,
        bad_rows=bad_rows,
        columns=columns,
    )
    return complete(MODEL, prepared, run)


def prepare(
    data: Source,
    *,
    priors: Priors | None,
    form: str | None,
    covariates: Sequence[str],
    link: str,
    scale_prior: bool,
    scale_weight: float,
    jacobian: bool,
    cumulative: bool,
    bad_rows: str,
    columns: Mapping[str, str] | None,
) -> Prepared:
    """Read the table and check the arguments of :func:`fit`, without drawing anything."""
    priors = priors_or_default(Priors, priors)
    names = covariate_names(covariates)
    general = is_general_form(form, link, scale_prior)
    priors = in_form(priors, general)
    _check_scale_prior(scale_prior, scale_weight, jacobian)
    table = read(
        data, columns=columns, form=form, covariates=names, cumulative=cumulative, bad_rows=bad_rows
    )
    if link == "rate":
        _note_low_positivity(table, priors)
    options = {
        "covariates": names,
        "link": link,
        "scale_prior": bool(scale_prior),
        "scale_weight": float(scale_weight),
        "jacobian": bool(jacobian),
        "cumulative": False,
        "bad_rows": bad_rows,
    }
    if general:
        options["form"] = "general"

    def sample(run: Run) -> Sampled:
        panel = Panel.of(table.frame, names, general)
        if general:
            chain = partial(general_sampler.sample_chain, Target.of(panel, priors), priors, run)
        else:
            target = make_target(panel, priors, link, scale_weight if scale_prior else 0, jacobian)
            laplace = laplace_approximation(target, run.spare_stream())
            chain = partial(sample_chain, target, laplace, run)
        sampled = stack(run_chains(chain, run))
        statistics = panel.label({name: sampled.pop(name) for name in ("step_size", "sweeps")})
        sampled |= products(sampled)
        sampled["infection_rate"] = infection_rate(sampled, panel)
        return Sampled(panel.label(sampled), statistics)

    memory = partial(_require_memory, table, len(names), general)
    return Prepared(table, priors, options, memory, sample)


def _require_memory(table: Table, covariates: int, general: bool, run: Run) -> None:
    regions, dates = table.frame["region"].nunique(), table.frame["date"].nunique()
    coefficients = 5 + 2 * covariates
    size = coefficients + (5 if general else 1) * regions + 5
    # The design, each chain's trace, and the square matrices that shape the proposals.
    working = (
        4 * regions * dates * coefficients
        + 3 * size * run.steps
        + 30 * (regions * coefficients**2 if general else size**2)
    )
    require_memory(run.kept, regions * dates + size, rows=len(table.frame), working=working)


def _check_scale_prior(scale_prior: Any, weight: Any, jacobian: Any) -> None:
    scale_prior, jacobian = flag("scale_prior", scale_prior), flag("jacobian", jacobian)
    positive_number("scale_weight", weight)
    if not scale_prior and (weight != 1 or not jacobian):
        raise ValueError("scale_weight and jacobian are part of the scale prior: turn that on.")


def _note_low_positivity(table: Table, priors: Priors) -> None:
    tests, cases = table.frame["tests"], table.frame["cases"]
    expected = priors.base_positivity * tests
    telling = expected >= 5
    below = telling & (cases < expected / 2)
    if telling.sum() >= 20 and below.sum() > telling.sum() / 4:
        table.note(
            f"The rate link lets no fewer than {priors.base_positivity:.3g} of tests be positive "
            f"on average, yet {below.sum():,} rows have under half of that. Lower "
            "Priors(base_positivity=...), or use link='logit'."
        )


def _unused_priors(fit: Fit) -> list[str]:
    absent = ONLY_PAPER if is_general(fit.options) else ONLY_GENERAL
    return [*absent, *EFFECTS * (not fit.options["covariates"])]


MODEL = Model(
    name=model_name(__name__),
    title="Beta-binomial model",
    keys=("region", "date"),
    observed=("tests", "cases"),
    headline=(*PRODUCTS, *EFFECTS, "finding", "test_precision", "case_precision"),
    monitored=(
        *("baseline", "trend", "spread", "test_intercept", "testing", "testing_rate"),
        *("level_sd", "growth_sd"),
    ),
    priors=Priors,
    read=read,
    simulate=simulate,
    prepare=prepare,
    fit=fit,
    prior_predictive=prior_predictive,
    posterior_predictive=posterior_predictive,
    log_likelihood=log_likelihood,
    describe=describe,
    belief=concerns.belief,
    remedy=concerns.remedy,
    words=concerns.WORDS,
    answers=concerns.answers,
    assumptions=concerns.assumptions,
    unused_priors=_unused_priors,
    example={"form": "general", "covariates": ["suppression"]},
    figures=(
        ("Each covariate's effects, beside those of the naive model", plot_effects),
        ("The hidden infection rate in each region", plot_infection),
        ("How steeply each region's testing follows infection", plot_testing),
        ("Tests and cases against those that the fitted model predicts", plot_predictive),
    ),
)
