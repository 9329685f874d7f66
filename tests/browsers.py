"""Chromium and Firefox behind one small interface. Neither can reach a network."""

import base64
import importlib.util
import json
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager

from tests.conftest import need

PATIENCE = 120  # seconds
QUIET_CHROMIUM = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]
QUIET_FIREFOX = {
    "marionette.port": 0,
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "network.trr.mode": 5,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "browser.download.folderList": 2,
    "browser.download.alwaysOpenPanel": False,
}
WEBDRIVER_KEYS = {"Enter": "\ue007", "Tab": "\ue004", "ArrowDown": "\ue015", "ArrowRight": "\ue014"}


def eventually(answer):
    end = time.monotonic() + PATIENCE
    while not (found := answer()):
        assert time.monotonic() < end, "the browser took too long"
        time.sleep(0.03)
    return found


class Page:
    def open(self, url):
        self.goto("about:blank")
        self.goto(url)
        self.wait("document.querySelector('#heat .main-svg')")
        self.js("addEventListener('error', e => { window.fault = e.message; })")
        return self

    def wait(self, expression, *args):
        eventually(lambda: self.js(f"Boolean({expression})", *args))

    def texts(self, css):
        return self.js("[...document.querySelectorAll(args[0])].map(e => e.textContent)", css)

    def text(self, css):
        return self.texts(css)[0]

    def use(self, key):
        self.click(f'[data-key="{key}"]')

    def select(self, css, value):
        script = "Object.assign(document.querySelector(args[0]), {value: args[1]})"
        self.js(f"{script}.dispatchEvent(new Event('change'))", css, value)


class Chromium(Page):
    """Through Playwright. `faults` has every error, and anything that the page asked for."""

    def __init__(self, page):
        self.page, self.faults = page, []
        self.goto, self.click, self.press = page.goto, page.click, page.keyboard.press
        page.set_default_timeout(1000 * PATIENCE)
        page.on("pageerror", self.faults.append)
        page.on("console", lambda line: line.type == "error" and self.faults.append(line.text))
        local = ("file:", "data:", "blob:")
        page.on("request", lambda r: r.url.startswith(local) or self.faults.append(r))

    def js(self, expression, *args):
        return self.page.evaluate(f"args => ({expression})", list(args))

    def fill(self, css, text):
        self.page.fill(css, text)

    def download(self, css, name):
        with self.page.expect_download() as waiting:
            self.click(css)
        assert waiting.value.suggested_filename == name
        return waiting.value.path().read_bytes()


class Firefox(Page):
    """Through Marionette, which is WebDriver's commands as JSON on a loopback socket."""

    def __init__(self, connection, downloads):
        self._file, self._downloads = connection.makefile("rwb"), downloads
        self._receive()
        self.send("NewSession")
        self.send("SetWindowRect", width=1200, height=1100)

    def _receive(self):
        length = b"".join(iter(lambda: self._file.read(1) or b":", b":"))
        return json.loads(self._file.read(int(length)))

    def send(self, command, **parameters):
        text = json.dumps([0, 1, f"WebDriver:{command}", parameters]).encode()
        self._file.write(b"%d:%s" % (len(text), text))
        self._file.flush()
        _, _, error, result = self._receive()
        assert not error, error["message"]
        return result.get("value")

    @property
    def faults(self):
        return self.js("window.fault ? [window.fault] : []")

    def goto(self, url):
        self.send("Navigate", url=url)

    def js(self, expression, *args):
        script = f"const args = arguments; return ({expression})"
        return self.send("ExecuteScript", script=script, args=args)

    def _find(self, css):
        self.js("document.querySelector(args[0]).scrollIntoView({block: 'nearest'})", css)
        (reference,) = self.send("FindElement", using="css selector", value=css).values()
        return reference

    def click(self, css):
        self.send("ElementClick", id=self._find(css))

    def fill(self, css, text):
        self.click(css)
        self.js("document.activeElement.select()")
        self.send("ElementSendKeys", id=self._find(css), text=text)

    def press(self, key):
        actions = [{"type": kind, "value": WEBDRIVER_KEYS[key]} for kind in ("keyDown", "keyUp")]
        self.send("PerformActions", actions=[{"type": "key", "id": "keys", "actions": actions}])

    def download(self, css, name):
        path = self._downloads / name
        self.click(css)
        content = eventually(lambda: path.exists() and path.read_bytes())
        path.unlink()
        return content

    def screenshot(self):
        return base64.b64decode(self.send("TakeScreenshot", full=True))


@contextmanager
def chromium():
    need(shutil.which("chromium"), "Chromium is not installed")
    need(importlib.util.find_spec("playwright"), "Playwright is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        program = shutil.which("chromium")
        yield playwright.chromium.launch(executable_path=program, args=QUIET_CHROMIUM)


@contextmanager
def firefox(folder, preferences=()):
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    need(program, "Firefox is not installed")
    given = {**QUIET_FIREFOX, "browser.download.dir": str(folder), **dict(preferences)}
    lines = (f'user_pref("{name}", {json.dumps(value)});\n' for name, value in given.items())
    (folder / "user.js").write_text("".join(lines))
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", folder]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env={"HOME": str(folder)}, **quiet) as process:
        try:
            active = folder / "MarionetteActivePort"
            port = int(eventually(lambda: active.exists() and active.read_text()))
            with socket.create_connection(("127.0.0.1", port), PATIENCE) as connection:
                yield Firefox(connection, folder)
        finally:
            process.terminate()
