import joblib
import numpy as np
import pandas as pd
import pytest

import toolkit
from toolkit import zipcode
from toolkit.core.inference.studies import run_study

CASES = [{"size": size} for size in range(1, 7)]


class Task:
    def __init__(self, stop_at=None):
        self.stop_at, self.ran = stop_at, []

    def run(self, size, seed):
        if size == self.stop_at:
            raise KeyboardInterrupt
        self.ran.append(size)
        values = np.random.default_rng(seed).normal(size=size)
        when = pd.Timestamp("2021-01-01")
        return pd.DataFrame({"x": values, "name": "007", "ok": True, "gap": np.nan, "when": when})


def study(task, cases=CASES, seed=1, resume=None):
    return run_study(task.run, cases, seed=seed, jobs=1, progress=False, resume=resume)


def test_an_interrupted_study_resumes_where_it_stopped(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        study(Task(stop_at=4), resume=tmp_path)
    resumed = study(task := Task(), resume=tmp_path)
    assert task.ran == [4, 5, 6]
    pd.testing.assert_frame_equal(resumed, study(Task()), check_exact=True)


def test_records_of_another_study_or_damaged_ones_are_not_used(tmp_path):
    study(Task(), resume=tmp_path)
    next(tmp_path.iterdir()).write_text('{"x": ')
    study(task := Task(), resume=tmp_path)
    assert len(task.ran) == 1
    study(task := Task(), seed=2, resume=tmp_path)
    assert len(task.ran) == 6
    study(task := Task(), [{"size": 9}, *CASES[1:]], resume=tmp_path)
    assert task.ran == [9]
    with pytest.raises(ValueError, match="only if it has a seed"):
        study(Task(), seed=None, resume=tmp_path)


@pytest.fixture(scope="module")
def studies():
    data = zipcode.simulate(5, seed=1).data
    fit = zipcode.fit(data, draws=2000, seed=1)
    grid = {"sensitivity": [toolkit.Beta(10, 10), toolkit.Beta(20, 10)]}

    def run(jobs, **more):
        short = {"replicates": 10, "draws": 50, "chains": 1, "seed": 1}
        return [
            toolkit.prior_grid(fit, grid, jobs=jobs, **more),
            toolkit.calibrate(zipcode, data, jobs=jobs, **short, **more).ranks,
            zipcode.simulation_study(
                4, intercepts=[-3], sensitivities=[0.5], seed=1, jobs=jobs, **more
            ),
        ]

    return run, run(1)


def assert_same(tables, expected):
    for table, other in zip(tables, expected, strict=True):
        pd.testing.assert_frame_equal(table, other, check_exact=True)


def test_processes_and_resuming_give_the_same_results(studies, tmp_path):
    run, expected = studies
    assert_same(run(2, resume=tmp_path), expected)
    records = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    assert_same(run(1, resume=tmp_path), expected)
    assert records == {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}


def test_a_dask_cluster_gives_the_same_results(studies):
    from distributed import Client, LocalCluster

    run, expected = studies
    layout = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **layout) as cluster, Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            assert_same(run(-1), expected)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
