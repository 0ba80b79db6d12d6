"""Explorers show Python's numbers in a real browser: on a built page, and in JupyterLab."""

import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

import nbformat
import pytest
from playwright.sync_api import expect, sync_playwright
from pypdf import PdfReader

from scripts.check_book import find_problems
from scripts.make_pdf import print_pages
from scripts.make_slides import deck_of
from toolkit.course.student_copy.contents import student_names

ROOT = Path(__file__).parents[2]
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
PATIENCE = 120_000  # milliseconds; the first fit compiles
CELLS = [
    """
import warnings

import matplotlib.pyplot as plt
import numpy as np

import toolkit
from toolkit import zipcode

warnings.simplefilter("ignore", toolkit.ModelWarning)
sim = zipcode.simulate(8, seed=1)

def believing(found):
    priors = zipcode.Priors(sensitivity=toolkit.Beta(24 * found, 24 * (1 - found)))
    return zipcode.fit(sim.data, priors=priors, seed=1)

def draw_maps(found=0.6):
    zipcode.plot_map(believing(found), sim.shapes, highest=0.06)

def draw_curve(height=2.0, shape="line"):
    x = np.arange(1.0, 6)
    y = height * (x if shape == "line" else x**2)
    plt.plot(x, y, "o-", label="<b>Cases</b>")
    plt.gca().set(title=f"Total {1000 * y.sum():,.0f}", xlabel="Week", ylabel="Count")

walk = np.random.default_rng(1).normal(size=20).cumsum()

def draw_walk(step=1):
    plt.plot(walk[:step], "o-")
    plt.gca().set(title=f"At {walk[step - 1]:.3f}", xlim=(-1, 20), ylim=(-6, 6))

def draw_picture(size=2):
    plt.imshow(np.eye(size))
""",
    'toolkit.explore(draw_maps, found=toolkit.Range(0.4, 0.9, stops=6, format=".0%"), alt="Maps")',
    "toolkit.explore(draw_curve, height=toolkit.Range(1.0, 5.0, stops=5),"
    ' shape=toolkit.Choice(["line", "bend"]), alt="A curve")',
    'toolkit.explore(draw_walk, step=toolkit.Play(range(1, 21), per_second=5), alt="A walk")',
    'toolkit.explore(draw_picture, size=[2, 3, 4], alt="A picture")',
]


pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on the PATH")


@pytest.fixture
def folder(tmp_path):
    cells = [
        nbformat.v4.new_markdown_cell("# A page\n\n$$q = \\sqrt{r}$$"),
        *map(nbformat.v4.new_code_cell, CELLS),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, tmp_path / "page.ipynb")
    return tmp_path


@pytest.fixture
def page():
    """A page on which any request that would leave this machine is stopped, and fails the test."""
    outside = []

    def guard(route):
        address = urlsplit(route.request.url)
        if address.scheme == "file" or address.hostname == "127.0.0.1":
            route.continue_()
        else:
            outside.append(route.request.url)
            route.abort()

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=quiet)
        page = browser.new_page()
        page.set_default_timeout(PATIENCE)
        page.route("**/*", guard)
        yield page
        browser.close()
    assert outside == []


def build(folder, root, address=""):
    """Build a book of one page, with the real settings."""
    settings = (ROOT / "_config.yml").read_text().replace('url: ""', f'url: "{address}"')
    (folder / "_config.yml").write_text(settings)
    for needed in ("book/_static", "scripts"):
        shutil.copytree(ROOT / needed, folder / needed)
    (folder / "_toc.yml").write_text(f"format: jb-book\nroot: {root}\n")
    command = "from jupyter_book.cli.main import main; main()"
    subprocess.run([sys.executable, "-c", command, "build", folder, "-W"], check=True)
    assert find_problems(folder / "_build/html") == []
    return folder / f"_build/html/{root}.html"


def test_an_address_turns_on_the_source_colab_and_binder_buttons(folder, page):
    (folder / "book").mkdir()
    notebook = nbformat.read(folder / "page.ipynb", as_version=4)
    notebook.cells[1:] = [nbformat.v4.new_code_cell("1 + 1")]
    nbformat.write(notebook, folder / "book/zipcode.ipynb")
    page.goto(build(folder, "book/zipcode", "https://github.com/owner/name").as_uri())
    links = page.locator(".article-header-buttons a").evaluate_all("all => all.map(a => a.href)")
    lesson = student_names()["book/zipcode.ipynb"]
    assert {
        f"https://colab.research.google.com/github/owner/name/blob/hosted-notebooks/{lesson}",
        f"https://mybinder.org/v2/gh/owner/name/hosted-notebooks?urlpath=lab/tree/{lesson}",
        "https://github.com/owner/name/blob/main/book/zipcode.ipynb?plain=1",
    } <= set(links)


@pytest.fixture(scope="module")
def python():
    """What the page's first cell defines."""
    names = {}
    with warnings.catch_warnings():
        exec(CELLS[0], names)
    return names


def drag(page, slider, share):
    """Take hold of a slider and move it, without letting go."""
    slider.scroll_into_view_if_needed()
    box = slider.bounding_box()
    middle = box["y"] + box["height"] / 2
    page.mouse.move(box["x"] + box["width"] / 2, middle)
    page.mouse.down()
    page.mouse.move(box["x"] + share * box["width"], middle, steps=4)


def explorer(page, alt):
    return page.locator(".uncounted-explorer", has=page.get_by_role("figure", name=alt))


def numbers_in(locator):
    return [
        float(text.replace(",", "")) for text in re.findall(r"\d[\d,]*\.?\d*", locator.inner_text())
    ]


def check_the_curve(page):
    curve = explorer(page, "A curve")
    drag(page, curve.get_by_role("slider"), 0.63)
    (height,) = numbers_in(curve.locator("output"))
    assert height % 1 and "Interpolated" in curve.locator(".note").inner_text()
    assert numbers_in(curve.locator(".panel .title")) == [round(15_000 * height)]
    page.mouse.up()
    curve.get_by_label("bend").check()
    expect(curve.locator(".panel .title")).to_have_text(f"Total {55_000 * height:,.0f}")

    plot = curve.locator(".plot")
    plot.hover(position={"x": plot.bounding_box()["width"] - 40, "y": 20})
    assert curve.locator(".tip").inner_text().startswith("<b>Cases</b>\nWeek: 5\nCount: ")
    assert numbers_in(curve.locator(".tip"))[1] == pytest.approx(25 * height, abs=0.051)
    page.mouse.move(0, 0)
    plot.press("ArrowRight")
    plot.press("ArrowRight")
    assert numbers_in(curve.locator(".tip")) == pytest.approx([2, 4 * height], abs=0.051)


def check_the_maps(page, python, kernel):
    maps = explorer(page, "Maps")
    drag(page, maps.get_by_role("slider"), 0.11)
    (found,) = numbers_in(maps.locator("output"))
    page.mouse.up()
    with warnings.catch_warnings(action="ignore"):
        fit = python["believing"](found / 100)
    if kernel:
        expect(maps.locator(".note")).to_have_text("", timeout=PATIENCE)
    else:
        expect(maps.locator(".note")).to_contain_text("Interpolated")
    for at in range(8):
        maps.locator(".panel").last.locator(".area").nth(at).dispatch_event("pointermove")
        name, shown = maps.locator(".tip").last.inner_text().split()
        row = fit.summary(f"prevalence[{name}]").iloc[0]
        # Monte Carlo error, of the refit and of the stops; and rounding to three figures.
        allowed = (0 if kernel else 4 * 2**0.5 * row["mcse_mean"]) + 0.00006
        assert float(shown.rstrip("%")) / 100 == pytest.approx(row["mean"], abs=allowed)


def check_the_walk(page, python):
    walk = explorer(page, "A walk")

    def step():
        at = int(walk.locator("output").inner_text())
        assert walk.locator(".panel .title").inner_text() == f"At {python['walk'][at - 1]:.3f}"
        return at

    walk.get_by_role("button", name="Step").click()
    assert step() == 2
    walk.get_by_role("button", name="Play").click()
    expect(walk.locator("output")).to_have_text("20", timeout=PATIENCE)
    walk.get_by_role("button", name="Back").click()
    assert step() == 19
    walk.get_by_role("slider").press("Home")
    walk.get_by_role("button", name="Play").press("Enter")
    walk.get_by_role("button", name="Pause").press("Enter")
    paused = step()
    page.wait_for_timeout(600)
    assert step() == paused


def test_every_kind_of_explorer_on_a_built_page(folder, page, python):
    errors = []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error))
    address = build(folder, "page").as_uri()
    page.goto(address)
    assert page.locator("a[href*='github.com'], a[href*='mybinder']").count() == 0
    page.locator("mjx-container").wait_for()
    check_the_curve(page)
    check_the_maps(page, python, kernel=False)
    check_the_walk(page, python)
    picture = page.get_by_alt_text("A picture")
    before = picture.get_attribute("src")
    explorer(page, "A picture").get_by_role("slider").press("ArrowRight")
    assert picture.get_attribute("src") != before and page.url == address and errors == []

    ink = "text => getComputedStyle(text).fill.match(/\\d+/)[0]"
    label = explorer(page, "A curve").locator("text").first
    assert int(label.evaluate(ink)) < 100
    page.evaluate("document.documentElement.dataset.theme = 'dark'")
    assert int(label.evaluate(ink)) > 150
    page.emulate_media(media="print")
    expect(explorer(page, "A curve").get_by_role("slider")).to_be_hidden()
    expect(label).to_be_visible()

    phone = page.context.browser.new_page(viewport={"width": 360, "height": 700}, has_touch=True)
    phone.route("http*://**", lambda route: route.abort())
    phone.goto(address)
    maps = explorer(phone, "Maps")
    first, second = (panel.bounding_box() for panel in maps.locator(".panel").all())
    assert second["y"] > first["y"] + first["height"] and first["width"] > 280
    assert phone.evaluate("document.documentElement.scrollWidth") <= 360
    maps.locator(".plot").first.tap()
    expect(maps.locator(".tip").first).to_contain_text("%")
    maps.get_by_role("slider").tap(position={"x": 3, "y": 10})
    expect(maps.locator("output")).to_have_text("40%")


@pytest.fixture
def lab(folder):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    token = secrets.token_hex()
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}"),
        f"--IdentityProvider.token={token}",
        "--ServerApp.port_retries=0",
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    environment = os.environ | {"UNCOUNTED_STATIC": "0"}
    for variable in ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR"):
        environment[variable] = str(folder / variable)
    command = [sys.executable, "-m", "jupyterlab", *options]
    with subprocess.Popen(command, cwd=folder, env=environment) as server:
        try:
            deadline = time.monotonic() + PATIENCE / 1000
            while not list((folder / "JUPYTER_RUNTIME_DIR").glob("jpserver-*.json")):
                assert server.poll() is None and time.monotonic() < deadline
                time.sleep(0.2)
            time.sleep(1)
            yield f"http://127.0.0.1:{port}/lab/tree/page.ipynb?token={token}"
        finally:
            server.terminate()


def run_all(page, lab):
    page.set_viewport_size({"width": 1200, "height": 3200})  # JupyterLab draws only what is in view
    page.goto(lab)
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"
    )
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")


def test_every_kind_of_explorer_in_jupyterlab(lab, page, python):
    run_all(page, lab)
    picture = page.get_by_alt_text("A picture")
    before = picture.get_attribute("src")
    check_the_curve(page)
    check_the_maps(page, python, kernel=True)
    check_the_walk(page, python)
    page.locator(".noUi-handle").first.press("ArrowRight")
    expect(picture).not_to_have_attribute("src", before, timeout=PATIENCE)


def test_a_sandbox_fits_in_jupyterlab_and_its_code_repeats_the_fit(lab, folder, page):
    notebook = nbformat.read(folder / "page.ipynb", as_version=4)
    notebook.cells = [nbformat.v4.new_code_cell("import toolkit\ntoolkit.zipcode.sandbox()")]
    nbformat.write(notebook, folder / "page.ipynb")
    run_all(page, lab)
    page.get_by_text("No concerns.").wait_for()
    page.get_by_role("button", name="Paper's form").click()
    page.locator(".noUi-handle").nth(4).press("End")  # as many areas as there can be
    page.get_by_text("Concern:").first.wait_for()
    expect(page.get_by_text("Fitting.")).to_be_hidden(timeout=PATIENCE)
    page.get_by_text("The code that repeats this").click()
    made = {}
    with warnings.catch_warnings(action="ignore"):
        exec(page.locator(".widget-html-content pre").inner_text(), made)
    low, high = made["fit"].posterior["city_prevalence"].quantile([0.025, 0.975]).to_numpy()
    expect(page.get_by_role("listitem").filter(has_text=f"{low:.3g} to {high:.3g}")).to_be_visible()
    assert page.locator(".uncounted-explorer .panel").count() == 2


def test_a_built_page_makes_a_deck_and_a_pdf(folder, page):
    built = build(folder, "page")
    (deck := built.with_suffix(".slides.html")).write_text(
        deck_of(built.read_text("utf-8")), "utf-8"
    )
    page.goto(deck.as_uri())
    page.locator("mjx-container").wait_for()
    assert page.locator("body > section").count() == 6  # a title, an equation and four explorers
    page.keyboard.press("ArrowRight")
    expect(page.locator("mjx-container")).to_be_in_viewport()
    check_the_curve(page)

    with ThreadPoolExecutor() as thread:  # one thread cannot drive two browsers
        thread.submit(print_pages, built.parent, ["page"], folder / "book.pdf").result()
    printed = PdfReader(folder / "book.pdf")
    text = " ".join(" ".join(sheet.extract_text() for sheet in printed.pages).split())
    assert (
        printed.outline[0].title == "A page" and "Total 30,000" in text and "Step Play" not in text
    )
