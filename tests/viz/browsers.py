"""Chromium and Firefox behind the same few calls, each in one theme.

Playwright drives only its own build of Firefox, so a stock one is driven by its Marionette port.
"""

import base64
import html
import json
import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager
from io import BytesIO

import pytest
from PIL import Image

HEIGHT = 700


def program(*names):
    """The first that is on the PATH. Without one, the test skips."""
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None:
        if os.environ.get("FLAGFALL_REQUIRE_BROWSER"):
            pytest.fail(f"{names[-1]} is required")
        pytest.skip(f"no {names[-1]} on the PATH")
    return found


class Chromium:
    def __init__(self, browser, theme):
        self.theme = theme
        self.page = browser.new_page(offline=True, color_scheme=theme)

    def open(self, path):
        self.page.goto(path.as_uri())

    def resize(self, width):
        self.page.set_viewport_size({"width": width, "height": HEIGHT})

    def value(self, expression):
        return self.page.evaluate(expression)

    def picture(self, selector):
        return Image.open(BytesIO(self.page.locator(selector).first.screenshot())).convert("RGB")

    def printed(self, path):
        self.open(path)
        return self.page.pdf(format="A4", print_background=True)


class Firefox:
    """Its window cannot be as narrow as a phone, so a page opens in a frame that can."""

    def __init__(self, connection, folder, theme):
        self.theme, self._folder, self._stream = theme, folder, connection.makefile("rwb")
        self._receive()
        self._ask("NewSession")
        self._ask("SetWindowRect", width=1400, height=HEIGHT + 200)

    def open(self, path):
        page = html.escape(path.read_text("utf-8"))
        frame = f'<iframe width="1280" height="{HEIGHT}" frameborder="0" srcdoc="{page}"></iframe>'
        host = self._folder / "host.html"
        host.write_text(f'<!doctype html><meta charset="utf-8">{frame}', "utf-8")
        self._ask("Navigate", url=host.as_uri())
        self._ask("SwitchToFrame", id=0)

    def resize(self, width):
        self.value(f"(frameElement.width = {width}, frameElement.offsetWidth)")

    def value(self, expression):
        return self._ask("ExecuteScript", script=f"return {expression}", args=[])["value"]

    def picture(self, selector):
        (element,) = self._ask("FindElement", using="css selector", value=selector)[
            "value"
        ].values()
        image = self._ask("TakeScreenshot", id=element, full=False)["value"]
        return Image.open(BytesIO(base64.b64decode(image))).convert("RGB")

    def printed(self, path):
        self._ask("Navigate", url=path.as_uri())
        paper = {"width": 21.0, "height": 29.7}
        pdf = self._ask("Print", page=paper, background=True, shrinkToFit=False)["value"]
        return base64.b64decode(pdf)

    def _ask(self, command, **arguments):
        message = json.dumps([0, 1, f"WebDriver:{command}", arguments]).encode()
        self._stream.write(b"%d:%s" % (len(message), message))
        self._stream.flush()
        _, _, error, answer = self._receive()
        assert error is None, error
        return answer

    def _receive(self):
        """A message is its length, a colon and JSON."""
        length = b""
        while (byte := self._stream.read(1)).isdigit():
            length += byte
        return json.loads(self._stream.read(int(length)))


@contextmanager
def firefox(folder, theme):
    command = program(os.environ.get("FLAGFALL_FIREFOX", "firefox-esr"), "firefox")
    settings = {
        "marionette.port": 0,  # Any free one, which it then writes into the profile.
        "ui.systemUsesDarkTheme": int(theme == "dark"),
        "layout.css.prefers-color-scheme.content-override": int(theme != "dark"),
        "network.dns.disabled": True,
        "network.proxy.type": 0,
        "network.captive-portal-service.enabled": False,
        "network.connectivity-service.enabled": False,
    }
    lines = (f"user_pref({json.dumps(k)}, {json.dumps(v)});\n" for k, v in settings.items())
    (folder / "user.js").write_text("".join(lines))
    words = [command, "--headless", "--marionette", "--no-remote", "--profile", folder]
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        port, deadline = folder / "MarionetteActivePort", time.monotonic() + 60
        while not (port.exists() and port.read_text()):
            assert process.poll() is None, "Firefox stopped"
            assert time.monotonic() < deadline, "Firefox did not start"
            time.sleep(0.1)
        with socket.create_connection(("127.0.0.1", int(port.read_text())), 60) as connection:
            yield Firefox(connection, folder, theme)
    finally:
        process.terminate()
        process.wait(30)
