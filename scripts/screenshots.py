"""Make the pictures of docs/browser.md. It needs Chromium on the PATH, and the package's `dev` extra."""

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
    """Write a picture once the plots are drawn. A palette keeps it small."""
    page.wait_for_timeout(500)
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    picture.quantize(256, Image.Quantize.FASTOCTREE).save(ROOT / "docs" / name, optimize=True)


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


def main() -> None:
    """Serve the page from an empty folder, and go through it."""
    command = [sys.executable, "-m", "vnacal", "ui", "sim", "--no-browser"]
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        shutil.copy(ROOT / "configs/influences.toml", folder)
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
            try:
                assert server.stdout is not None
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                page = browser.new_page(viewport={"width": 1280, "height": 740})
                page.goto(server.stdout.readline().strip())
                walk(page)
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
