"""Calibrate every sampler, and print the table for book/reference/validation.md.

python -m benchmarks.calibration [MODEL ...] [--replicates N] [--variant WORDS] [--resume FOLDER]
"""

import sys
import zlib
from argparse import ArgumentParser

import toolkit
from benchmarks.designs import DESIGNS


def main() -> int:
    """Return 1 if any design fails."""
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=toolkit.models.NAMES)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--resume", help="a folder in which to keep finished replicates")
    parser.add_argument("--variant", default="", help="only the variants whose names hold this")
    settings = vars(parser.parse_args())
    words, seed = settings.pop("variant"), settings.pop("seed")
    chosen = [toolkit.models.find(name).name for name in settings.pop("models")]

    print("| Model | Variant | Replicates | Quantities | 90% intervals cover | Least p | Result |")
    print("|---|---|--:|--:|--:|--:|---|")
    failed = False
    for design in (each for each in DESIGNS if each.model in chosen and words in each.variant):
        model = toolkit.models.find(design.model)
        # Variants that shared a seed would share their truths, and so their luck.
        own = zlib.crc32(f"{design.model}, {design.variant}, {seed}".encode())
        result = toolkit.calibrate(model, design.data(), seed=own, **settings, **design.options)
        table = result.summary()
        failed |= not result.passed
        cells = [
            f"`{design.model}`",
            design.variant,
            f"{len(result.ranks)}" + (f" (+{result.refused} refused)" if result.refused else ""),
            f"{len(table)}",
            f"{table['coverage_90'].mean():.1%}",
            f"{table['p_value'].min():.2g}",
            "passed" if result.passed else f"**failed** on {table['p_value'].idxmin()}",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
