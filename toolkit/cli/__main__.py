"""The command as ``python -m toolkit.cli``."""

import sys

from toolkit.cli import main

# The `uncounted` script of an earlier editable install calls the command by this name.
run = main

if __name__ == "__main__":
    sys.exit(main())
