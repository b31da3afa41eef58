"""What the console's tests share. OUTCRY_SCREENSHOTS names a directory for pictures."""

import csv
import os
import shutil
import socket
import time

from harness import OUTCRY, ROOT, Case, call
from playwright.sync_api import expect, sync_playwright

MARKUP = "<img src=x onerror=alert(1)>"
SERIES = "55=ACME|541=20270115|201=1|202=50"
FLEX = "55=ACME|541=20270217|201=1|202=52.37|1194=0|1244=Y"
LEGS = "55=ACME|555=2|" + "|".join(
    f"600=ACME|611=20270115|1358=1|612={strike}|623=1|624={side}|566={price}"
    for strike, side, price in [(50, 1, "2.00"), (55, 2, "1.50")]
)
ROLES = ["moc", "official", "viewer", "firm"]
ENVIRONMENT = {f"TEST_{role.upper()}": f"the-token-of-the-{role}" for role in ROLES} | {"TEST_PASSWORD": "the-password"}


def order(name, side, size, price, series=SERIES):
    return f"35=D|11={name}|{series}|54={side}|38={size}|40=2|44={price}|47=7|77=O"


def cross(name, size, terms):
    sides = f"552=2|54=1|11={name}.1|1=FUND|38={size}|47=6|77=O|54=2|11={name}.2|38={size}|47=7|77=O"
    return f"35=s|548={name}|549=1|550=1|{sides}|40=2|{terms}"


def allocation(name, cross_id, firm, more=""):
    return f"35=J|70={name}|{more}548={cross_id}|20010=1|20011={firm}|20012=500|20013=1"


def framed(sender, number, text):
    kind, _, fields = text.partition("|")
    now = time.strftime("%Y%m%d-%H:%M:%S", time.gmtime())
    transact_time = f"60={now}" if kind in ["35=D", "35=G", "35=s"] else ""
    parts = [kind, f"49={sender}|56=OUTCRY|34={number}|52={now}", fields, transact_time]
    body = "".join(f"{part}|" for part in parts if part)
    message = f"8=FIX.4.4|9={len(body)}|{body}".replace("|", "\x01").encode()
    return message + b"10=%03d\x01" % (sum(message) % 256)


class Operator:
    """One browser window."""

    def __init__(self, page):
        self.page = page
        self.dialog = page.get_by_role("dialog")
        self.notices = page.locator("#notices")

    def go(self, place):
        self.page.evaluate("place => location.hash = place", place)

    def panel(self, name):
        return self.page.get_by_role("region", name=name).first

    def rows(self, panel):
        return self.panel(panel).locator("tbody tr")

    def row(self, panel, text):
        return self.rows(panel).filter(has_text=text)

    def button(self, place, label):
        return place.get_by_role("button", name=label, exact=True)

    def press(self, place, label):
        if place is not self.dialog:
            expect(self.dialog).to_have_count(0)
        button = self.button(place, label)
        expect(button).not_to_have_attribute("aria-disabled", "true")
        button.press("Enter")

    def fill(self, values):
        for label, text in values.items():
            self.dialog.get_by_label(label).first.fill(text)

    def confirm(self, verb, values=None):
        self.fill(values or {})
        self.press(self.dialog, verb)

    def filter(self, panel, text):
        self.panel(panel).get_by_role("searchbox").fill(text)

    def download(self, panel):
        with self.page.expect_download() as download:
            self.panel(panel).get_by_role("button", name="as CSV").press("Enter")
        with open(download.value.path(), encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def picture(self, name):
        if directory := os.environ.get("OUTCRY_SCREENSHOTS"):
            self.page.screenshot(path=f"{directory}/{name}.png")


class ConsoleCase(Case):
    @classmethod
    def setUpClass(cls):
        flags = ["--disable-background-networking", "--disable-component-update", "--no-proxy-server"]
        flags.append("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
        cls.browser = cls.enterClassContext(sync_playwright()).chromium.launch(
            executable_path=shutil.which("chromium"), args=flags, chromium_sandbox=os.getuid() != 0
        )
        cls.addClassCleanup(cls.browser.close)
        expect.set_options(timeout=20000)

    def setUp(self):
        super().setUp()
        shutil.copytree(ROOT / "tests/data/venue", self.directory, dirs_exist_ok=True)

    def edit(self, name, old, new):
        text = (self.directory / name).read_text()
        self.assertIn(old, text)
        (self.directory / name).write_text(text.replace(old, new))

    def start_gateway(self, *flags):
        self.gateway = self.serve("--config", "venue.toml", *(flags or ["--data-dir", "data"]), env=ENVIRONMENT)

    def send(self, sender, *messages):
        """All at once, between a Logon and a Logout."""
        first = next(it["next_in"] for it in self.api("GET", "/sessions")["items"] if it["id"] == sender)
        script = enumerate(["35=A|98=0|108=30", *messages, "35=5"], first)
        host, port = self.gateway.fix.split(":")
        with socket.create_connection((host, int(port)), timeout=60) as connection:
            connection.sendall(b"".join(framed(sender, number, text) for number, text in script))
            self.assertIn(b"\x0135=5\x01", connection.makefile("rb").read())

    def stay(self, sender, *messages):
        """Returns a client that stays logged on."""
        return self.start(
            OUTCRY, "send", "--connect", self.gateway.fix, "--sender", sender, "--wait", "300", "raw", *messages
        )

    def api(self, method, path, body=None):
        return call(self.gateway, ENVIRONMENT["TEST_MOC"], method, path, body)

    def audited(self):
        return [entry["action"] for entry in self.api("GET", "/audit")["items"]]

    def window(self, url=None):
        url = url or self.gateway.url
        page = self.browser.new_page(viewport={"width": 1360, "height": 760})
        faults = []
        page.on("pageerror", faults.append)
        page.on("request", lambda it: it.url.startswith(url) or faults.append(it.url))
        self.addCleanup(lambda: self.assertEqual(faults, []))
        self.addCleanup(page.close)
        return Operator(page)

    def open(self, role, place, url=None):
        operator = self.window(url)
        operator.page.goto(f"{url or self.gateway.url}/#token=the-token-of-the-{role}")
        expect(operator.page.locator("#tabs a").first).to_be_visible()
        operator.go(place)
        return operator
