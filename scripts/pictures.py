"""Make the pictures of the manual. It needs Chromium on the PATH, and the package's `dev` extra."""

from __future__ import annotations

import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

ROOT = Path(__file__).resolve().parent.parent


def press(page: Page, key: str = "Enter") -> None:
    """Press a key that gives an order, and wait for its end."""
    turn = int(page.get_attribute("body", "data-turn") or 0)
    page.keyboard.press(key)
    page.wait_for_selector(f'body[data-turn="{turn + 1}"]')


def save(page: Page, name: str) -> None:
    """Write a picture once the plots are drawn."""
    page.wait_for_timeout(500)
    write(Image.open(io.BytesIO(page.screenshot())), name)


def write(picture: Image.Image, name: str) -> None:
    """A palette keeps a picture small."""
    picture.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(ROOT / "docs" / name, optimize=True)


def walk(page: Page) -> None:
    """Calibrate with a loose short, redo it, and measure the simulator's filter."""
    page.wait_for_selector("#begin:focus")
    press(page)
    press(page)
    page.select_option("#mistake", "the right standard, but loose")
    for _ in range(3):
        press(page)
    save(page, "browser-step.png")
    while page.is_visible("#go"):
        press(page)
    page.click("#to-measure")
    page.fill('[name="device.influences"]', "influences.toml")
    page.focus("#sweep")
    press(page)
    press(page, "s")
    save(page, "browser-measure.png")


def of_the_demo(page: Page, folder: Path) -> None:
    """Take the top of the demo's report, and the rows of S11 and S21 from its plot."""
    subprocess.run([sys.executable, "-m", "vnacal", "demo", "-o", folder], check=True, capture_output=True)
    page.set_viewport_size({"width": 1000, "height": 620})
    page.goto((folder / "report.html").as_uri())
    save(page, "report.png")
    plot = Image.open(folder / "corrected/dut.png")
    write(plot.crop((0, 0, plot.width, int(0.51 * plot.height))), "filter.png")


def main() -> None:
    """Serve the page from an empty folder, and go through it."""
    command = [sys.executable, "-m", "vnacal", "ui", "sim", "--no-browser"]
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        shutil.copy(ROOT / "configs/influences.toml", folder)
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
            try:
                assert server.stdout is not None
                browser = playwright.chromium.launch(
                    executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
                )
                page = browser.new_page(viewport={"width": 1280, "height": 740})
                page.goto(server.stdout.readline().strip())
                walk(page)
                of_the_demo(page, Path(folder) / "demo")
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
