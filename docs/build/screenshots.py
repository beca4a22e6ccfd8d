"""Remakes the manual's pictures from a new demo: `make screenshots`."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Page, expect, sync_playwright

IMAGES = Path(__file__).parents[1] / "images"


def take(page: Page, demo_file: Path) -> None:
    demo = json.loads(demo_file.read_text())
    page.goto(demo["url"])
    for name in ("username", "password"):
        page.fill(f"[name={name}]", demo["users"][0][name])
    page.get_by_role("button", name="Log in").click()
    while not page.get_by_text("Delayed sleep phase").count():
        page.wait_for_timeout(1000)
        page.reload()

    page.get_by_role("link", name="Delayed sleep phase").click()
    expect(page.get_by_role("progressbar")).to_have_count(0, timeout=120_000)
    expect(page.locator(".rest").first).to_be_visible()
    page.screenshot(path=IMAGES / "actogram.png")

    page.goto(demo["url"])
    page.screenshot(path=IMAGES / "worklist.png")

    page.get_by_role("row", name="Positional apnoea").get_by_label("Night of").click()
    expect(page.locator("#timeline svg").first).to_be_visible()
    page.wait_for_load_state("networkidle")
    page.screenshot(path=IMAGES / "night.png")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        command = [sys.executable, "-u", "-m", "sleepsite", "demo", "--no-browser", "--port", "0", "--data-dir", folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                if not any("All nights are loaded" in line for line in server.stdout or ()):
                    sys.exit("The demo did not load.")
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                take(browser.new_page(viewport={"width": 1366, "height": 900}), Path(folder, "demo.json"))
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
