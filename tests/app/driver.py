"""`calib app` in a process of its own, and a user at a real Chromium."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from tests.helpers import command

PATIENCE = int(os.environ.get("PAGE_PATIENCE", "180000"))  # ms: a first fit compiles its kernels
QUIET = ["--disable-background-networking", "--disable-component-update", "--no-proxy-server"]
LEAKS = re.compile(
    r"Traceback|bar_diameter|bond_length|free_slip(?! \[)|concrete_area|\w = [{\[]|(?<!\S)--[a-z]|calib-\w{8}/"
)
expect.set_options(timeout=PATIENCE)


class Server:
    def __init__(self, folder, *launcher, home=None):
        self.log = Path(folder) / "server.log"
        self.home = home or Path(folder) / "home"
        environment = os.environ | {"CALIB_HOME": str(self.home)}
        with self.log.open("w") as log:
            arguments = [*(launcher or (sys.executable, "-m", "calib")), "app", "--no-browser"]
            self.process = subprocess.Popen(
                arguments, stdout=subprocess.PIPE, stderr=log, text=True, cwd=folder, env=environment
            )
        found = re.search(r"http://127\.0\.0\.1:(\d+)/\?key=(\w+)", self.process.stdout.readline())
        self.address, self.port, self.key = found[0], int(found[1]), found[2]

    def stop(self):
        self.process.terminate()
        self.process.communicate()


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)


class User:
    def __init__(self, context, server):
        self.page, self.requests, self.errors = context.new_page(), [], []
        self.page.set_default_timeout(PATIENCE)
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", lambda error: self.errors.append(error))
        self.page.goto(server.address)
        self.sees("Calibrate a bond-slip law")

    def sees(self, text):
        expect(self.page.get_by_text(text).first).to_be_visible()
        expect(self.page.locator(".veil")).to_be_hidden()
        assert not LEAKS.search(self.page.locator(".frame").inner_text())

    def press(self, text):
        self.page.locator(".q-btn, .q-item, .q-checkbox, .q-radio").get_by_text(text, exact=True).first.click()

    def paste(self, label, block, index=0):
        """Into a cell of the grid; and wait for the answer."""
        cell = self.page.get_by_label(label, exact=True).nth(index).element_handle()
        script = """(cell, block) => {
          const clipboardData = new DataTransfer();
          clipboardData.setData("text/plain", block);
          cell.dispatchEvent(new ClipboardEvent("paste", {clipboardData, bubbles: true, cancelable: true}));
        }"""
        cell.evaluate(script, block)
        self.page.wait_for_function("old => !old.isConnected", arg=cell)

    def fill(self, label, value, index=0):
        self.page.get_by_label(label, exact=True).nth(index).fill(str(value))

    def choose(self, label, option):
        self.page.locator(".q-select").filter(has=self.page.get_by_label(label, exact=True)).first.click()
        self.page.get_by_role("option", name=re.compile(f"^{re.escape(option)}")).first.click()
        expect(self.page.get_by_role("option")).to_have_count(0)

    @contextmanager
    def redrawn(self):
        """Waits until the page has answered what is done within."""
        old = self.page.locator(".content").element_handle()
        yield
        self.page.wait_for_function("old => !old.isConnected", arg=old)
        expect(self.page.locator(".veil")).to_be_hidden()

    def drop(self, *files):
        expect(self.page.locator(".drop")).to_be_visible()
        self.page.locator(".drop input[type=file]").set_input_files(files)

    def download(self, text, folder):
        with self.page.expect_download() as waiting:
            self.press(text)
        waiting.value.save_as(file := folder / waiting.value.suggested_filename)
        return file

    @property
    def report(self):
        body = self.page.frame_locator("iframe").locator("body")
        expect(body).to_contain_text("law")
        assert not LEAKS.findall(text := body.inner_text()), text
        return text

    def point(self, *pixels):
        """Click at a pixel of the figure, or drag from one to another; and wait for the answer."""
        svg = self.page.locator("svg.figure").element_handle()
        on_screen = (
            "(svg, [x, y]) => { const p = new DOMPoint(x, y).matrixTransform(svg.getScreenCTM()); return [p.x, p.y] }"
        )
        start, *rest = [svg.evaluate(on_screen, list(map(float, pixel))) for pixel in pixels]
        self.page.mouse.move(*start)
        self.page.mouse.down()
        for end in rest:
            self.page.mouse.move(*end)
        self.page.mouse.up()
        self.page.wait_for_function("old => !old.isConnected", arg=svg)
        expect(self.page.locator(".veil")).to_be_hidden()


def repeated(archive, folder):
    """The numbers in the zip, and those that its own command gives."""
    with zipfile.ZipFile(archive) as opened:
        opened.extractall(folder)
    verb = re.search(r"calib (\w+) study.toml --out again", (folder / "README.txt").read_text())[1]
    assert command(verb, folder / "study.toml", "--out", folder / "again").status == 0
    return [json.loads((folder / part / "result.json").read_text()) for part in ("results", "again")]
