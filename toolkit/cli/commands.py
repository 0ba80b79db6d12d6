"""What each command does. Each returns its exit status."""

import json
import sys
from argparse import Namespace
from contextlib import nullcontext, suppress
from pathlib import Path

from toolkit import models
from toolkit.arguments import whole_number
from toolkit.cli import results
from toolkit.files import replace_together
from toolkit.shell import command_line

NOT_CONVERGED, CONCERNED, WRITTEN_ELSEWHERE = 3, 4, 5


def fit(arguments: Namespace) -> int:
    """Fit a file, print the answer, and write the fit, its tables and a report."""
    from toolkit.cli.report import report_html, tables_named_in
    from toolkit.cli.settings import gather
    from toolkit.cli.spreadsheets import as_csv, summary_csv
    from toolkit.data.shapes import read_shapes
    from toolkit.inference.fit import as_bytes, as_text

    model = models.find(arguments.model)
    file, options = gather(model, arguments)
    tables = {f"{name}.csv": make for name, make in model.tables.items()}
    targets = [arguments.out / name for name in ("fit.nc", "summary.csv", *tables, "report.html")]
    # Another model's tables must not be left to pass for this fit's.
    outdated = [path for path in tables_named_in(targets[-1]) if path not in targets]
    # Whatever can be refused is refused now, rather than after the sampling.
    if any(target.resolve() == arguments.file.resolve() for target in targets + outdated):
        raise ValueError(f"The results would replace {arguments.file}. Choose another --out.")
    results.require_free(targets + outdated, arguments.overwrite)
    results.require_writable(arguments.out)
    if arguments.map is not None:
        if model.map_figure is None:
            raise ValueError(f"The {model.name} model draws no map, so leave out --map.")
        read_shapes(arguments.map, [])

    result = model.fit(file, **options)
    contents = {"fit.nc": as_bytes(result)}
    try:
        with suppress(OSError):  # as under `| head`, which is no reason to lose the fit
            print(as_text(result), flush=True)
        contents["summary.csv"] = summary_csv(result)
        exhibits = {name: make(result) for name, make in tables.items()}
        contents |= {name: as_csv(exhibit.table) for name, exhibit in exhibits.items()}
        contents["report.html"] = report_html(result, arguments.file.name, arguments.map, exhibits)
        results.require_free(targets, arguments.overwrite)
        results.write(arguments.out, contents, outdated)
    except (Exception, KeyboardInterrupt) as error:
        results.rescue(arguments.out, contents, error, result.seed)
        if isinstance(error, KeyboardInterrupt):
            raise
        return WRITTEN_ELSEWHERE
    print(f"\nWrote {', '.join(map(str, targets))}.")
    if arguments.strict and result.concerns:
        return CONCERNED
    return 0 if result.converged else NOT_CONVERGED


def check(arguments: Namespace) -> int:
    """Print a file's table as the model understands it."""
    from toolkit.cli.settings import gather
    from toolkit.inference.model import call_with

    model = models.find(arguments.model)
    table = call_with(model.read, *gather(model, arguments))
    print(table.frame.to_string(index=False, na_rep="", float_format="{:.12g}".format))
    print(f"The {model.name} model can read these {len(table.frame):,} rows.", file=sys.stderr)
    return 0


def example(arguments: Namespace) -> int:
    """Write simulated data, and the map and settings that go with it."""
    model = models.find(arguments.model)
    simulation = model.simulate(seed=whole_number("seed", arguments.seed, 0), **model.example_truth)
    path = arguments.out or Path(f"{model.name}.csv")
    if path.suffix.lower() != ".csv" and not path.is_dir():
        raise ValueError(f"The example is CSV, so give --out a name that ends in .csv, not {path}.")
    if path.is_dir():
        path /= f"{model.name}.csv"
    contents = {path: simulation.data.to_csv(index=False, lineterminator="\n")}
    command = ["uncounted", "fit", model.name, str(path), "--out", f"{model.name}-results"]
    options = dict(model.example)
    if simulation.shapes is not None:
        contents[path.with_suffix(".geojson")] = json.dumps(simulation.shapes)
        command += ["--map", str(path.with_suffix(".geojson"))]
        if "neighbours" in options:
            options["neighbours"] = path.with_suffix(".geojson").name
    if options:
        lines = (f"{name} = {json.dumps(v, ensure_ascii=False)}\n" for name, v in options.items())
        contents[path.with_suffix(".toml")] = "".join(lines)
        command += ["--config", str(path.with_suffix(".toml"))]
    results.require_free(list(contents), arguments.overwrite)
    path.parent.mkdir(parents=True, exist_ok=True)
    replace_together({target: text.encode() for target, text in contents.items()})
    print(f"Wrote simulated data to {', '.join(map(str, contents))}. To fit it:")
    print(f"  {command_line(command)}")
    return 0


def start(arguments: Namespace) -> int:
    """Copy the course to a folder, keeping a student's work, and compile the models ahead."""
    from toolkit.cli import ahead, lab
    from toolkit.course.copying import copy_course

    results.require_writable(arguments.folder)
    print(copy_course(arguments.folder, solutions=not arguments.no_solutions), flush=True)
    if arguments.lab:
        with nullcontext() if arguments.no_compile else ahead.while_open():
            return lab.open_lab(arguments.folder)
    if not arguments.no_compile:
        ahead.launch()
        print("The models are compiling in the background, which ends by itself in a minute or so.")
    command = ["uncounted", "start", str(arguments.folder), "--lab"]
    command += ["--no-solutions"] * arguments.no_solutions
    print(f"To begin:\n  {command_line(command)}")
    return 0
