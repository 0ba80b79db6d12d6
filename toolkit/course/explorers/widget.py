"""The same drawing as on a built page, in a notebook, where it can ask the kernel for more."""

import anywidget
import traitlets

from toolkit.course.explorers.pages import script, style


class ExplorerWidget(anywidget.AnyWidget):
    """Shows a packed ``explorer``. It sets ``wanted`` to ask for the ``answer`` at a position."""

    _esm = script() + "\nexport default { render: mountWidget };"
    _css = style()
    explorer = traitlets.Unicode().tag(sync=True)
    wanted = traitlets.List(traitlets.Int()).tag(sync=True)
    answer = traitlets.Unicode().tag(sync=True)
