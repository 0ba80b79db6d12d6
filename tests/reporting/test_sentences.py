"""Every number that a fit puts into words."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.special import expit

import toolkit
from tests.reporting.by_hand import assert_says, mean_and_ends, middle_95, pooled
from toolkit.core.inference.calibration import Calibration
from toolkit.core.inference.diagnostics import diagnose, verdict
from toolkit.core.inference.fit import form_of


def said(fit):
    return " ".join(fit.model.describe(fit))


def test_zipcode(zipcode_fit):
    cases, people = (sum(zipcode_fit.data[name]) for name in ("cases", "population"))
    city = (zipcode_fit.posterior["prevalence"] * zipcode_fit.data["population"].values).sum("zip")
    mean, low, high = mean_and_ends(city / people)
    assert_says(said(zipcode_fit), cases, people, cases / people, mean, 0.95, low, high)


def test_whose_belief_an_answer_rests_on(zipcode_fit, prison_fit, svi2rt_fit, pogit_fit):
    def belief(fit):
        return form_of(fit).belief(fit)

    assert_says(belief(zipcode_fit), 2020, *stats.beta(14.022, 9.681).interval(0.95))
    assert_says(belief(prison_fit), *expit(stats.norm(0, 0.5).interval(0.95)))
    assert_says(belief(svi2rt_fit), 71 / 109.3, 2021, 21.7 / 25.53, 2021)
    assert_says(belief(pogit_fit), *expit(stats.norm(1, 0.5).interval(0.95)))
    theirs = replace(
        pogit_fit, priors=toolkit.pogit.Priors(detection_intercept=toolkit.Normal(0, 1))
    )
    assert "a default" in belief(pogit_fit) and "your belief" in belief(theirs)


def test_prison(prison_fit):
    low, median, high = middle_95(pooled(prison_fit.posterior["true_cases"]).sum(axis=(1, 2)))
    assert_says(said(prison_fit), 2, sum(prison_fit.data["cases"]), 40, median, 0.95, low, high)


def test_svi2rt(svi2rt_fit):
    tested, positive = (sum(svi2rt_fit.data[name]) for name in ("tested", "positive"))
    last = toolkit.svi2rt.trajectories(svi2rt_fit).isel(date=-1)
    mean, low, high = mean_and_ends(last["prevalence"] + last["recovered"] + last["seroprevalence"])
    assert f"by {max(svi2rt_fit.data['date']):%Y-%m-%d} at" in said(svi2rt_fit)
    assert_says(
        said(svi2rt_fit), tested, positive, positive / tested, mean, 0.95, low, high, 0.008813, 1.5
    )
    covered = replace(svi2rt_fit, options=svi2rt_fit.options | {"vaccination_rate": None})
    covered.options["coverage"] = {"2021-05-01": 0.2, "2021-06-01": 0.45}
    assert "45% were vaccinated by 2021-06-01" in said(covered)


@pytest.mark.parametrize("link", ["logit", "rate"])
def test_betabinomial(betabinomial_fit, link):
    options = {"link": link, "scale_prior": True, "scale_weight": 0.25}
    fit = replace(betabinomial_fit, options=betabinomial_fit.options | options)
    factor, expected = fit.posterior["finding"] if link == "logit" else 1, []
    for effect in ("constant_effect", "time_effect"):
        mean, low, high = mean_and_ends(factor * fit.posterior[effect][..., 0])
        expected += [mean, 0.95, low, high]
    assert_says(said(fit), sum(fit.data["cases"]), sum(fit.data["tests"]), 5, *expected, 25)


def test_pogit(pogit_fit):
    mean, low, high = mean_and_ends(pogit_fit.posterior["missed_cases"].sum("area"))
    share = pooled(pogit_fit.posterior["in_incidence"]).mean()
    cases, assumed = sum(pogit_fit.data["cases"]), np.e / (1 + np.e)
    assert_says(said(pogit_fit), cases, 6, mean, 0.95, low, high, assumed, max(share, 1 - share))
    assert f"is in {'incidence' if share > 0.5 else 'detection'}" in said(pogit_fit)


def test_the_heading_and_each_row_of_a_printed_fit(zipcode_fit):
    lines = repr(zipcode_fit).splitlines()
    assert_says(lines[0], 4, 2000, 1)
    for name in set(zipcode_fit.model.headline) - {"found"}:
        values = zipcode_fit.posterior[name]
        (mean, low, high), (ess, r_hat) = mean_and_ends(values), mixing(values.values)
        row = next(text for text in lines if text.startswith(name))
        assert_says(row, mean, stats.tstd(pooled(values)), low, high, ess, r_hat)
        assert all(f"<td>{word}</td>" in zipcode_fit._repr_html_() for word in row.split()[1:])


def mixing(values):
    from arviz_stats.base import array_stats

    return array_stats.ess(values, chain_axis=0, draw_axis=1), array_stats.rhat(
        values, chain_axis=0, draw_axis=1
    )


def judged(**values):
    return diagnose(
        xr.Dataset({k: (("chain", "draw"), v) for k, v in values.items()}), list(values)
    )


def test_the_verdict_heeds_r_hat_and_the_sample_size_each_without_the_other():
    noise = np.random.default_rng(1).normal(size=(4, 4000))
    # One chain is wider than the rest, which R-hat sees and the bulk sample size does not.
    wide, short = noise * [[1], [1], [1], [1.6]], noise[:, :90]
    (ess, r_hat), (few, agreed) = mixing(wide), mixing(short)
    assert ess > 400 and 1.01 < r_hat < 1.05 and 300 < few < 400 and agreed < 1.01
    assert_says(verdict(judged(wide=wide)), r_hat, ess, 1.01, 400)
    assert_says(verdict(judged(short=short)), agreed, few, 1.01, 400)
    both = np.array([mixing(noise), mixing(noise.repeat(2, axis=1)[:, :4000])])
    good = judged(quick=noise, slow=noise.repeat(2, axis=1)[:, :4000])
    assert_says(verdict(good), both[:, 1].max(), both[:, 0].min())
    assert "not" not in verdict(good) and "not converged" in verdict(judged(good=noise, wide=wide))


def test_a_fit_has_converged_only_if_every_watched_quantity_has(zipcode_fit):
    apart = zipcode_fit.posterior["sensitivity"].copy()
    apart[0, :, -1] += 0.1
    assert not replace(
        zipcode_fit, posterior=zipcode_fit.posterior.assign(sensitivity=apart)
    ).converged


def test_loo_and_compare(svi2rt_fit):
    loo, log_p = toolkit.loo(svi2rt_fit), pooled(toolkit.log_likelihood(svi2rt_fit))
    each = loo.pointwise["elpd"].values
    # Plain importance sampling, which smoothing moves by less than its Monte Carlo error.
    weights = np.exp(-log_p)
    noise = weights.std(axis=0) / weights.mean(axis=0) / np.sqrt(len(weights))
    assert (np.abs(each + np.log(weights.mean(axis=0))) < noise).all()
    seen = np.log(np.exp(log_p).mean(axis=0)).sum()
    error = np.sqrt(np.sum((each - each.mean()) ** 2))
    assert_says(repr(loo).splitlines()[0], each.sum(), error, seen - each.sum())
    doubtful = replace(
        loo, pointwise=loo.pointwise.assign(pareto_k=[0.71, 0.69] + [0] * (len(each) - 2))
    )
    assert_says(repr(doubtful).splitlines()[1], 1, len(each), 0.7)

    worse = replace(
        svi2rt_fit,
        posterior=svi2rt_fit.posterior.assign(specificity=lambda d: d["specificity"] - 0.03),
    )
    gaps = toolkit.loo(worse).pointwise["elpd"].values - each
    table = toolkit.compare({"worse": worse, "better": svi2rt_fit})
    assert list(table.index) == ["better", "worse"]
    assert table.loc["worse", ["difference", "difference_se"]].tolist() == pytest.approx(
        [gaps.sum(), np.sqrt(np.sum((gaps - gaps.mean()) ** 2))]
    )


def test_a_calibration():
    import pandas as pd

    u = np.random.default_rng(1).random(300)
    result = Calibration(pd.DataFrame({"flat": u, "tilted": u**1.15}), refused=3)
    tilted = u**1.15
    scores = [
        np.sqrt(2 * k + 1) * np.polynomial.Legendre.basis(k, [0, 1])(tilted).mean()
        for k in (1, 2, 3, 4)
    ]
    assert_says(repr(result), 300, 3, 2, stats.chi2.sf(300 * np.sum(np.square(scores)), 4), 0.0005)
    inside = np.mean((tilted > 0.05) & (tilted < 0.95))
    assert result.summary().loc["tilted", ["mean_rank", "coverage_90"]].tolist() == pytest.approx(
        [tilted.mean(), inside]
    )


def test_the_verdict_counts_the_quantities_that_it_does_not_name():
    short = np.random.default_rng(1).normal(size=(4, 20))
    assert "and 2 more fall short" in verdict(judged(**dict.fromkeys("abcde", short)))
