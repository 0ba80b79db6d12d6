"""Save a small fit of each model and form in today's format, with a plain record of each.

Files that exist are left alone: they stand for what earlier releases wrote.
"""

import json
import warnings
from itertools import product
from pathlib import Path

import numpy as np

import toolkit
from benchmarks.designs import DESIGNS
from toolkit.core.inference.priors import every_prior
from toolkit.core.inference.storage import FORMAT

FOLDER = Path(__file__).parents[1] / f"tests/saved_fits/format_{FORMAT}"

if __name__ == "__main__":
    warnings.simplefilter("ignore", toolkit.ConvergenceWarning)
    FOLDER.mkdir(parents=True, exist_ok=True)
    for name, form in product(toolkit.models.NAMES, ("", "general")):
        if (path := FOLDER / f"{name}{'_general' * bool(form)}.nc").exists():
            continue
        own = [each for each in DESIGNS if each.model == name and form in each.variant]
        design = own[min(bool(form), len(own) - 1)]  # the second general one has more options
        options = design.options | {"draws": 10, "chains": 2}
        fit = toolkit.models.find(name).fit(design.data(), seed=1, **options)
        fit.save(path)
        record = {
            "seed": fit.seed,
            "notes": fit.notes,
            "options": fit.options,
            "priors": {prior: repr(value) for prior, value in every_prior(fit.priors).items()},
            "data": fit.data.to_csv(index=False, lineterminator="\n"),
            "posterior": {
                variable: (draws.dims, float(np.nansum(draws)))
                for variable, draws in fit.posterior.items()
            },
        }
        path.with_suffix(".json").write_text(json.dumps(record, indent=1) + "\n")
