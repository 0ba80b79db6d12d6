"""What each command does. Each returns its exit status."""

import json
import os
import shlex
import shutil
import sys
import tempfile
from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from toolkit import models
from toolkit.arguments import whole_number
from toolkit.cli.settings import gather
from toolkit.inference.model import call_with
from toolkit.inference.storage import replacing

NOT_CONVERGED = 3
_PACKAGE = Path(__file__).parents[1]


def _refuse_overwriting(paths: Sequence[Path], allowed: bool) -> None:
    for path in paths:
        if path.is_dir():
            raise ValueError(f"Cannot write {path}: it is a folder. Choose another --out.")
        if os.path.lexists(path) and not allowed:
            raise ValueError(f"{path} already exists. Choose another --out, or add --overwrite.")


def _require_writable(folder: Path) -> None:
    nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise ValueError(f"Cannot write in {nearest}: {error.strerror}.") from error


def fit(arguments: Namespace) -> int:
    """Fit a file, print the answer, and write the fit, its summary and a report."""
    from toolkit.cli.report import summary_csv, write_report
    from toolkit.data.shapes import read_shapes

    model = models.find(arguments.model)
    file, options = gather(model, arguments)
    targets = [arguments.out / name for name in ("fit.nc", "summary.csv", "report.html")]
    # Whatever can be refused is refused now, rather than after the sampling.
    if any(target.resolve() == arguments.file.resolve() for target in targets):
        raise ValueError(f"The results would replace {arguments.file}. Choose another --out.")
    _refuse_overwriting(targets, arguments.overwrite)
    _require_writable(arguments.out)
    if arguments.map is not None:
        if model.map_figure is None:
            raise ValueError(f"The {model.name} model draws no map, so leave out --map.")
        read_shapes(arguments.map, [])

    result = model.fit(file, **options)
    print(result._text(), flush=True)
    arguments.out.mkdir(parents=True, exist_ok=True)
    _refuse_overwriting(targets, arguments.overwrite)
    # All three are finished before any is put in place, so old and new results never mix.
    with ExitStack() as stack:
        saved, summary, report = (stack.enter_context(replacing(target)) for target in targets)
        result.save(saved)
        summary.write_bytes(summary_csv(result))
        write_report(result, arguments.file.name, arguments.map, report)
    print(f"\nWrote {', '.join(map(str, targets))}.")
    return 0 if result.converged else NOT_CONVERGED


def check(arguments: Namespace) -> int:
    """Print a file's table as the model understands it."""
    model = models.find(arguments.model)
    table = call_with(model.read, *gather(model, arguments))
    print(table.frame.to_string(index=False, na_rep="", float_format="{:.12g}".format))
    print(f"The {model.name} model can read these {len(table.frame):,} rows.", file=sys.stderr)
    return 0


def example(arguments: Namespace) -> int:
    """Write simulated data, and the map and settings that go with it."""
    model = models.find(arguments.model)
    simulation = model.simulate(seed=whole_number("seed", arguments.seed, 0))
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
    _refuse_overwriting(list(contents), arguments.overwrite)
    path.parent.mkdir(parents=True, exist_ok=True)
    for target, text in contents.items():
        with replacing(target) as draft:
            draft.write_bytes(text.encode())
    print(f"Wrote simulated data to {', '.join(map(str, contents))}. To fit it:")
    print(f"  {shlex.join(command)}")
    return 0


def start(arguments: Namespace) -> int:
    """Copy the course to a folder, leaving alone every file that is already there."""
    # A wheel carries the course inside the package. A checkout has it alongside.
    course = _PACKAGE / "_course" if (_PACKAGE / "_course").is_dir() else _PACKAGE.parent
    _require_writable(arguments.folder)
    copied = kept = 0
    for source in sorted([*course.glob("book/**/*"), *course.glob("exercises/**/*")]):
        name = source.relative_to(course)
        if source.is_dir() or any(part.startswith((".", "_")) for part in name.parts):
            continue
        target = arguments.folder / name
        if os.path.lexists(target):
            kept += 1
            continue
        target.parent.mkdir(parents=True, exist_ok=True)
        with replacing(target) as draft:
            shutil.copyfile(source, draft)
        copied += 1
    left = f", and left alone the {kept} already there" if kept else ""
    print(f"Copied {copied} files to {arguments.folder}{left}. To begin:")
    print(f"  cd {shlex.quote(str(arguments.folder))}\n  jupyter lab book/introduction.ipynb")
    return 0
