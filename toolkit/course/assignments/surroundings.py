"""The environment variables that a notebook is given. It gets no others."""

import os
import site
import sys
from pathlib import Path

_PASSED = {
    *("LANG", "LC_ALL", "LC_CTYPE", "TZ", "PYTHONUTF8"),
    *("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"),
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
    *("UNCOUNTED_SEED_SHIFT", "UNCOUNTED_MEMORY_GB"),
    *("SYSTEMROOT", "SYSTEMDRIVE", "WINDIR", "COMSPEC", "PATHEXT", "PROCESSOR_ARCHITECTURE"),
}
_AT_HOME = ("HOME", "USERPROFILE", "APPDATA", "LOCALAPPDATA", "TMPDIR", "TEMP", "TMP")


def clean_environment(home: Path) -> dict[str, str]:
    """What this Python needs to run this copy of the toolkit, with a home that is not ours."""
    variables = {
        name: value
        for name, value in os.environ.items()
        if name in _PASSED or name.startswith("NUMBA_")
    }
    variables |= dict.fromkeys(_AT_HOME, str(home))
    programs = [os.path.dirname(sys.executable), *os.get_exec_path()]
    variables["PATH"] = os.pathsep.join(programs)
    variables["PIP_NO_INDEX"] = "1"  # a stray `%pip install` would change everybody's Python
    if variables.get("NUMBA_CACHE_DIR"):
        variables["NUMBA_CACHE_DIR"] = os.path.abspath(variables["NUMBA_CACHE_DIR"])
    if site.ENABLE_USER_SITE and site.getusersitepackages() in sys.path:
        variables["PYTHONUSERBASE"] = site.getuserbase()
    installed_in = Path(__file__).parents[3]
    if installed_in.name not in ("site-packages", "dist-packages"):
        variables["PYTHONPATH"] = str(installed_in)
    return variables
