"""Run a command, and write when it started and its peak memory: ``stopwatch.py FILE COMMAND``.

A process inherits the peak memory of the one that starts it, so this one is kept small.
"""

import os
import sys
import time

if __name__ == "__main__":
    started = time.time()
    _, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    with open(sys.argv[1], "w") as file:
        file.write(f"{started} {megabytes}")
    sys.exit(os.waitstatus_to_exitcode(status))
