"""Install the wheel as a user would, and run the README's commands outside the checkout.

The tests run with pinned versions. This tries the two ends of what ``pyproject.toml`` allows: the
newest releases on the newest Python at hand, and the oldest on the oldest. It asks the package
index, and needs a POSIX system.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from toolkit.core import models

ROOT = Path(__file__).parents[1]
SUPPORTED = ("3.11", "3.12", "3.13", "3.14")
_LONGEST_SECONDS = 900
_LAB_SECONDS = 120


@dataclass(frozen=True)
class User:
    """Somebody with an empty folder, and a virtual environment of their own inside it."""

    folder: Path

    @property
    def environment(self) -> dict[str, str]:
        """The variables of a shell in which that environment is active."""
        kept = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        venv = self.folder / "venv"
        return kept | {"PATH": f"{venv / 'bin'}:{kept['PATH']}", "VIRTUAL_ENV": str(venv)}

    def run(self, *command: str | Path) -> str:
        """Run a command in the folder, and return what it printed. A failure ends the check."""
        done = subprocess.run(
            command,
            cwd=self.folder,
            env=self.environment,
            capture_output=True,
            text=True,
            timeout=_LONGEST_SECONDS,
        )
        said = f"{self.folder.name}: {shlex.join(map(str, command))}"
        if done.returncode:
            raise SystemExit(f"{said} ended with {done.returncode}\n{done.stdout}{done.stderr}")
        print(said.splitlines()[0], flush=True)
        return done.stdout


def pythons_at_hand() -> list[str]:
    """The supported Pythons on the PATH or under pyenv, from the oldest to the newest."""
    pyenv = Path(os.environ.get("PYENV_ROOT", "~/.pyenv")).expanduser()
    found = []
    for version in SUPPORTED:
        name = f"python{version}"
        places = [shutil.which(name), *map(str, pyenv.glob(f"versions/*/bin/{name}"))]
        found += [place for place in places if place and _can_make_environments(place)][:1]
    return found


def _can_make_environments(python: str) -> bool:
    return subprocess.run([python, "-c", "import ensurepip"], capture_output=True).returncode == 0


def readme_code(language: str) -> str:
    """The first block in that language under the README's heading "Your own data"."""
    section = (ROOT / "README.md").read_text(encoding="utf-8").split("## Your own data")[1]
    return re.findall(rf"```{language}\n(.*?)```", section, re.DOTALL)[0]


def open_lab(user: User, command: list[str]) -> None:
    """Start JupyterLab, fetch its first page, and shut it down."""
    log = user.folder / "lab.log"
    options = {"LAB_OPTIONS": "--no-browser --allow-root --ip=127.0.0.1 --IdentityProvider.token="}
    with (
        log.open("w") as output,
        subprocess.Popen(
            command, cwd=user.folder, env=user.environment | options, stderr=output, stdout=output
        ) as lab,
    ):
        try:
            page = _first_page(lab, log)
        finally:
            lab.terminate()
    if b"JupyterLab" not in page:
        raise SystemExit(f"{shlex.join(command)} served no JupyterLab\n{log.read_text()}")
    print(f"{user.folder.name}: {shlex.join(command)}", flush=True)


def _first_page(lab: subprocess.Popen[bytes], log: Path) -> bytes:
    deadline = time.monotonic() + _LAB_SECONDS
    while lab.poll() is None and time.monotonic() < deadline:
        addresses = re.findall(r"http://127\.0\.0\.1:\d+/lab", log.read_text())
        if addresses:
            with build_opener(ProxyHandler({})).open(addresses[0], timeout=_LAB_SECONDS) as reply:
                return reply.read()
        time.sleep(0.2)
    return b""


def follow_the_readme(user: User) -> None:
    """Its commands and its Python, and then the first page of the course that they copied."""
    for line in readme_code("bash").splitlines():
        command = shlex.split(line, comments=True)
        if "--lab" in command:
            open_lab(user, command)
        else:
            user.run(*command)
    user.run("python", "-c", readme_code("python"))
    user.run("jupyter", "execute", "my-course/book/introduction.ipynb")


def fit_each_example(user: User) -> None:
    """Run the command that each model's example suggests, and open the fit that it saves."""
    for name in models.NAMES:
        advice = user.run("uncounted", "example", name, "--out", f"examples/{name}.csv")
        user.run(*shlex.split(advice.splitlines()[-1]))
        user.run("python", "-c", f"import toolkit; print(toolkit.load('{name}-results/fit.nc'))")


def mark_an_exercise(user: User) -> None:
    """The keys are no part of the package's code, so see that the wheel has them."""
    marking = "import toolkit; print(toolkit.check('why_counts_mislead', 1, -1).status)"
    if user.run("python", "-c", marking).strip() != "wrong":
        raise SystemExit("toolkit.check did not mark a wrong answer as wrong.")


def mark_an_assignment(user: User) -> None:
    """One student answers the first question, and so earns one mark."""
    (user.folder / "roster.csv").write_text("student\nada\n")
    (user.folder / "secret.txt").write_text("a phrase that nobody would guess")
    assign = "uncounted assign roster.csv --secret secret.txt --out term --models zipcode"
    user.run(*shlex.split(assign))
    handed_in = shutil.copytree(user.folder / "term/students", user.folder / "handed_in")
    notebook = handed_in / "ada/zipcode.ipynb"
    notebook.write_text(notebook.read_text().replace("total = ...", "total = data['cases'].sum()"))
    user.run(*shlex.split("uncounted mark term handed_in --out marks.csv"))
    marks = "import pandas; print(pandas.read_csv('marks.csv')['marks'].tolist())"
    if user.run("python", "-c", marks).strip() != "[1]":
        raise SystemExit(f"One mark was earned, but:\n{(user.folder / 'marks.csv').read_text()}")


def try_an_install(folder: Path, python: str, install: list[str]) -> None:
    """Make a new environment, install into it, and use what was installed."""
    folder.mkdir()
    user = User(folder)
    user.run(python, "-m", "venv", "venv")
    user.run(*install)
    follow_the_readme(user)
    fit_each_example(user)
    mark_an_exercise(user)
    mark_an_assignment(user)


def check(scratch: Path) -> None:
    """Try both installs, side by side."""
    uv = [sys.executable, "-m", "uv", "--quiet"]
    subprocess.run([*uv, "build", "--wheel", "--out-dir", scratch, ROOT], check=True)
    wheel = f"{next(scratch.glob('*.whl'))}[grading]"
    pythons = pythons_at_hand()
    newest = ["python", "-m", "pip", "install", "--prefer-binary", "--no-compile", wheel]
    # The lower bounds count as direct requirements only when uv reads them from the project.
    oldest = [*uv, "pip", "install", "--python", "venv", "--resolution", "lowest-direct", wheel]
    oldest += ["--requirements", str(ROOT / "pyproject.toml")]
    with ThreadPoolExecutor() as pool:
        tries = [
            pool.submit(try_an_install, scratch / "newest", pythons[-1], newest),
            pool.submit(try_an_install, scratch / "oldest", pythons[0], oldest),
        ]
    for each in tries:
        each.result()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        check(Path(temporary))
