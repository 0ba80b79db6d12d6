"""The compiled solver, against SciPy's and against what can be worked out by hand."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from toolkit import Gamma, Uniform, svi2rt
from toolkit.svi2rt.kernels.layout import GAMMA, PSI, Periods, Setting
from toolkit.svi2rt.solver import Design, compartments, draw_free

DAYS = np.arange(181)
WIDE = svi2rt.Priors(
    beta=Uniform(0, 2),
    beta_vaccinated=Uniform(0, 2),
    gamma=Uniform(0.02, 1.5),
    delta=Uniform(0.01, 2),
    rho=Gamma(1, 1000),
)


def by_scipy(parameters, setting):
    """Eq. 1 term by term, with a seventh equation that adds up the infections."""
    beta, tilde, gamma, delta, rho, epsilon, psi = parameters[:7]
    star, tilde_star = setting.advantage * beta, setting.advantage * tilde

    def equations(time, state, alpha):
        s, v, i1, i2, r = state[:5]
        first, second = beta * s * i1 + tilde * i1 * v, star * s * i2 + tilde_star * i2 * v
        return [
            -beta * s * i1 - star * s * i2 - alpha * s,
            alpha * s - tilde * i1 * v - tilde_star * i2 * v,
            first - gamma * i1,
            second - gamma * i2,
            gamma * i1 + gamma * i2 - delta * r,
            delta * r,
            first + second,
        ]

    rest, share = 1 - rho * (1 + setting.variant_seed) - epsilon - psi, setting.vaccinated_at_start
    path = [[rest * (1 - share), rest * share, rho, rho * setting.variant_seed, epsilon, psi, 0]]
    edges = [0, *np.flatnonzero(np.diff(setting.vaccination)) + 1, DAYS[-1]]
    for first, last in pairwise(edges):
        options = {"args": (setting.vaccination[first],), "rtol": 1e-8, "atol": 1e-14}
        days = DAYS[first + 1 : last + 1]
        path += list(solve_ivp(equations, (first, last), path[-1], "DOP853", days, **options).y.T)
    return np.transpose(path)


@pytest.mark.parametrize(
    ("priors", "setting", "draws"),
    [
        (svi2rt.Priors(), Setting(np.array([0.008813]), 0.0, 1.5, 0.001), 150),
        (svi2rt.Priors(), Setting(np.array([0.0]), 0.0, 3.0, 0.001), 30),
        (svi2rt.Priors(), Setting(np.repeat([0, 0.9, 0.01], [20, 2, 1]), 0.3, 1.5, 0.0), 20),
        (WIDE, Setting(np.array([0.02]), 0.0, 2.0, 0.01), 40),
    ],
    ids=["default", "fast variant", "changing vaccination", "wide priors"],
)
def test_prior_draws_conserve_the_population_and_match_scipy(priors, setting, draws):
    design = Design(setting, Periods(), DAYS)
    rows = draw_free(priors, design, draws, np.random.default_rng(1))
    ours = np.stack(list(compartments(rows, design).values()), axis=1)
    assert np.abs(ours.sum(axis=1) - 1).max() < 1e-12
    assert ours.min() >= 0
    theirs = np.array([by_scipy(row, setting)[:6] for row in rows])
    assert np.abs(ours - theirs).max() < 1e-4


@pytest.mark.parametrize("periods", [Periods(), Periods(2, 90.0, 3)], ids=["paper", "general"])
def test_an_impossible_epidemic_is_nan_and_leaves_its_neighbours_alone(periods):
    design = Design(Setting(np.array([0.01]), 0.0, 1.5, 0.001), periods, DAYS)
    row = [0.4, 0.3, 0.35, 0.1, 0.001, 0.001, 0.02, 0.9, 0.9, 0.5, -0.5]
    rows = np.tile(row, (20, 1))  # more than one batch of lanes
    rows[3, PSI] = 1.0
    rows[17, GAMMA] = 1e12
    shares = compartments(rows, design)["seroprevalence"]
    assert np.isnan(shares[[3, 17]]).all()
    alone = compartments(rows[0], design)["seroprevalence"]
    assert np.isfinite(alone).all()
    assert (np.delete(shares, [3, 17], axis=0) == alone).all()


def test_incidence_is_the_flow_into_the_infected_compartments(sim):
    names = [name for name, _ in svi2rt.Priors().items()]
    setting = Setting(np.array([0.008813]), 0.0, 1.5, 0.001)
    flow = np.diff(by_scipy([sim.truth[name].item() for name in names], setting)[6])
    incidence = sim.epidemic["incidence"].to_numpy()
    np.testing.assert_allclose(incidence, flow[: len(incidence)], rtol=1e-3)
    fall = sim.epidemic["susceptible"][0] - sim.epidemic["susceptible"][-1]
    assert fall > 3 * incidence.sum()


def test_one_variant_and_no_vaccine_obey_the_final_size_equation():
    options = {"beta": 0.5, "gamma": 0.25, "vaccination_rate": 0, "variant_seed": 0}
    epidemic = svi2rt.simulate(60, **options, seed=1).epidemic
    first, last = epidemic["susceptible"].to_numpy()[[0, -1]]
    infected = first - last + epidemic["first_variant"][0].item()
    assert np.log(first / last) == pytest.approx(2 * infected, abs=1e-4)
    assert not epidemic["second_variant"].any()
    assert not epidemic["vaccinated"].any()


def test_coverage_is_met_on_each_date_and_its_last_rate_carries_on():
    coverage = {"2021-06-12": 0.5, "2021-04-23": 0.2, "2021-05-03": 0.2, "2021-06-22": 0.75}
    epidemic = svi2rt.simulate(rho=0, coverage=coverage, seed=1).epidemic
    share = epidemic["vaccinated"] / (epidemic["vaccinated"] + epidemic["susceptible"])
    for date, expected in (coverage | {"2021-07-02": 0.875}).items():
        assert share.sel(date=date).item() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("advantage", "variant_seed"), [(1.5, 0.001), (0.5, 0.001), (2, 0)])
def test_r0_gives_the_early_growth_of_the_faster_variant(advantage, variant_seed):
    tiny = {"rho": 1e-12, "epsilon": 0, "psi": 0, "coverage": {"2021-04-23": 0.4}}
    sim = svi2rt.simulate(2, variant_advantage=advantage, variant_seed=variant_seed, **tiny)
    curves = [sim.epidemic[name].to_numpy() for name in ("first_variant", "second_variant")]
    growth = max(np.log(curve[1] / curve[0]) for curve in curves if curve[0])
    expected = 1 + growth / sim.truth["gamma"].item()
    assert sim.truth["reproduction_number"].item() == pytest.approx(expected, abs=1e-4)
