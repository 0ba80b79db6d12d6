"""Remake tests/reference: the simulated tables, and their posteriors by Stan's NUTS.

python -m benchmarks.references [NAME ...]

The toolkit only makes the tables, and lends its labels. Stan's programs and inputs are in `peers`.
"""

import sys
from pathlib import Path
from warnings import catch_warnings

import toolkit
from benchmarks.cases import REFERENCES
from benchmarks.measure import label_like
from benchmarks.peers import PEERS, Job, stanli
from benchmarks.peers.inputs import INPUTS
from toolkit.core.inference.diagnostics import MAX_R_HAT, MIN_ESS

FOLDER = Path(__file__).parents[1] / "tests" / "reference"
# A reference must not diverge, so its steps are shorter than those of a run that is timed.
_ACCEPTANCE = {"general_betabinomial": 0.995, "pogit": 0.98, "prison": 0.85, "betabinomial": 0.85}
_STRAY = 5  # divergences among ten thousand draws
_DRAWS = {"betabinomial": 600}  # its gradient is dear


def remake(name: str) -> bool:
    """Write one reference, if NUTS was sound. Real rows are never written."""
    case = REFERENCES[name]
    table, options = case.make()
    with catch_warnings(action="ignore"):
        ours = toolkit.models.find(case.model).fit(
            table, **options, draws=1, warmup=0, chains=1, seed=1, progress=False
        )
    timed = PEERS[case.program][0]
    peer = timed._replace(
        warmup=timed.warmup if case.program == "betabinomial" else 700,
        draws=_DRAWS.get(case.program, 2500),
        acceptance=_ACCEPTANCE.get(case.program, 0.95),
        tree_depth=10,
    )
    inputs = INPUTS[case.program](ours.data, options)
    run = stanli.sample(Job(case.program, peer, inputs, case.quantities(ours), 1, FOLDER))
    summary = toolkit.summarise(label_like(ours.posterior[case.quantities(ours)], run.draws))
    r_hat, ess = summary["r_hat"].max(), summary["ess_bulk"].min()
    converged = bool(r_hat <= MAX_R_HAT and ess >= MIN_ESS and run.divergences <= _STRAY)
    print(
        f"{name}: {run.divergences} divergences, R-hat {r_hat:.3f}, {ess:,.0f} effective draws, "
        f"{run.cpu:.0f} CPU s{'' if converged else '; NOT WRITTEN'}",
        flush=True,
    )
    if converged:
        if not case.dataset:
            table.to_csv(FOLDER / f"{name}-input.csv", index=False, lineterminator="\n")
        summary[["mean", "sd", "mcse_mean", "ess_bulk", "r_hat"]].rename_axis("parameter").to_csv(
            FOLDER / f"{name}.csv", float_format="%.5g", lineterminator="\n"
        )
    return converged


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(REFERENCES):
        sys.exit(f"There is no reference {unknown.pop()!r}. There are: {', '.join(REFERENCES)}.")
    sys.exit(False in [remake(name) for name in sys.argv[1:] or REFERENCES])
