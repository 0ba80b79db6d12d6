"""The errors and warnings that a user can catch."""

import sys
import warnings
from collections.abc import Sequence
from types import FrameType

from toolkit.core import PACKAGE


class DataError(ValueError):
    """The input cannot be used. The message names the place, the value and the remedy.

    ``flags`` holds any that would settle it at the command line.
    """

    def __init__(self, message: str = "", flags: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.flags = list(flags)


class DataWarning(UserWarning):
    """Something was dropped, merged or filled. A fit keeps these messages in ``fit.notes``."""


class ConvergenceWarning(UserWarning):
    """The chains disagree or are too short. The message names the quantity and what to do."""


class ModelWarning(UserWarning):
    """The model may not suit the data. A fit keeps these messages in ``fit.concerns``."""


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the user's line rather than at ours."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(str(PACKAGE)):
        level += 1
        frame = frame.f_back
    warnings.warn(message, category, stacklevel=level)
