"""Film an explorer of the built book, for the README: make_overview.py HTML_FOLDER."""

import io
import shutil
import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps
from playwright.sync_api import sync_playwright

_TARGET = Path(__file__).parents[1] / "book" / "_static" / "overview.gif"
_FRAMES, _MILLISECONDS = 12, 160


def film(page: Path) -> list[Image.Image]:
    """A picture of the explorer at each place along its slider."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1280, "height": 900})
        tab.goto(page.resolve().as_uri())
        explorer = tab.locator(".uncounted-explorer", has_text="prior mean of sensitivity").first
        slider, frames = explorer.get_by_role("slider"), []
        slider.scroll_into_view_if_needed()
        for share in np.linspace(0.01, 0.55, _FRAMES):
            box = slider.bounding_box()
            assert box is not None
            slider.click(position={"x": share * box["width"], "y": box["height"] / 2})
            picture = Image.open(io.BytesIO(explorer.screenshot())).convert("RGB")
            frames.append(ImageOps.expand(picture, 12, "white"))
    return frames


if __name__ == "__main__":
    there = film(Path(sys.argv[1]) / "book" / "zipcode.html")
    # One palette for all, or colours would flicker.
    palette = Image.fromarray(np.vstack([np.asarray(frame) for frame in there])).quantize(255)
    frames = [frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in there]
    first, *rest = frames + frames[-2:0:-1]
    first.save(_TARGET, save_all=True, append_images=rest, duration=_MILLISECONDS, loop=0)
