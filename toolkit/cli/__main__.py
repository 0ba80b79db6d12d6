"""``python -m toolkit.cli``, for where the ``uncounted`` command is not on the PATH."""

import sys

from toolkit.cli import main

sys.exit(main())
