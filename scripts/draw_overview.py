"""Draw the README's picture, from simulated data."""

from pathlib import Path

import matplotlib.pyplot as plt

import toolkit

if __name__ == "__main__":
    toolkit.use_style()
    outbreak = toolkit.pogit.simulate(seed=1)
    fit = toolkit.pogit.fit(outbreak.data, **outbreak.options, seed=1)
    toolkit.pogit.plot_map(fit, outbreak.shapes)
    plt.savefig(Path(__file__).parents[1] / "book/_static/overview.png", dpi=90)
