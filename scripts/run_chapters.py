"""Run every chapter, one for each core at a time, and leave the outputs where the build looks.

The build would run them one after another, which takes nearly twice as long on two cores.
"""

import os
import time
from pathlib import Path

import nbformat
from joblib import Parallel, cpu_count, delayed
from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
_MOST_AT_ONCE = 4  # each kernel holds up to a gigabyte


def run(path: Path) -> CacheBundleIn:
    """Run one chapter. An error in any cell is raised."""
    notebook, started = nbformat.read(path, as_version=4), time.perf_counter()
    NotebookClient(notebook, timeout=300, record_timing=False).execute(cwd=path.parent)
    print(f"Ran {path.name} in {time.perf_counter() - started:.0f} s", flush=True)
    return CacheBundleIn(notebook, str(path))


if __name__ == "__main__":
    os.environ |= {"UNCOUNTED_STATIC": "1", "OPENBLAS_NUM_THREADS": "1"}
    cache = get_cache(ROOT / "_build/.jupyter_cache")
    cache.clear_cache()  # it notices a change in a notebook, but not one in the toolkit
    pool = Parallel(n_jobs=min(cpu_count(), _MOST_AT_ONCE), batch_size=1)
    for bundle in pool(delayed(run)(path) for path in sorted(ROOT.glob("book/*.ipynb"))):
        cache.cache_notebook_bundle(bundle, check_validity=False, overwrite=True)
