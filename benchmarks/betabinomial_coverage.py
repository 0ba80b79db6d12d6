"""How often do the rate link's intervals hold the values that generated the data?

python -m benchmarks.betabinomial_coverage --replicates 100 --regions 20 --days 60
"""

import argparse

import pandas as pd

from toolkit import betabinomial
from toolkit.core.inference.diagnostics import flatten
from toolkit.core.inference.studies import run_study

QUANTITIES = ["constant_effect", "time_effect", "finding", "test_precision", "case_precision"]


def one_epidemic(
    regions: int, days: int, as_published: bool, draws: int, seed: int
) -> pd.DataFrame:
    """Simulate, fit, and find the share of each quantity's draws that lie below its truth."""
    world = betabinomial.simulate(regions, days, link="rate", as_published=as_published, seed=seed)
    fit = betabinomial.fit(
        world.data,
        covariates=["suppression"],
        link="rate",
        draws=draws,
        warmup=150,
        chains=1,
        seed=seed,
        progress=False,
    )
    below = (fit.posterior[QUANTITIES] < world.truth[QUANTITIES]).astype(float)
    labels, values = flatten(below)
    ess = fit.diagnostics["ess_bulk"][labels].to_numpy()
    return pd.DataFrame({"quantity": labels, "percentile": values.mean(axis=(1, 2)), "ess": ess})


def coverage(
    replicates: int,
    regions: int,
    days: int,
    *,
    as_published: bool = False,
    draws: int = 400,
    seed: int = 1,
    jobs: int = 1,
) -> pd.DataFrame:
    """The share of central 50% and 95% intervals that hold the truth, for each quantity."""
    design = {"regions": regions, "days": days, "as_published": as_published, "draws": draws}
    study = run_study(one_epidemic, [design] * replicates, seed=seed, jobs=jobs, progress=False)
    distance = (study["percentile"] - 0.5).abs()
    table = pd.DataFrame({"50%": distance <= 0.25, "95%": distance <= 0.475, "ess": study["ess"]})
    return table.groupby(study["quantity"], sort=False).mean()


def main() -> None:
    """Print the coverage."""
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"replicates": 100, "regions": 50, "days": 100, "jobs": -1}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--as-published", action="store_true", help="use the paper's generator")
    print(coverage(**vars(parser.parse_args())).round(2).to_string())


if __name__ == "__main__":
    main()
