"""The console in Chromium. OUTCRY_SCREENSHOTS names a directory for a picture of each tab."""

import os
import re
import shutil

from harness import OUTCRY, ROOT, Case, get
from playwright.sync_api import expect, sync_playwright

MARKUP = "<img src=x onerror=alert(1)>"
SERIES = "55=ACME|541=20270115|201=1|202=50"
FLEX = "55=ACME|541=20270217|201=1|202=52.37|1194=0|1244=Y"
TOKENS = {f"TEST_{role.upper()}": f"the-token-of-the-{role}" for role in ["moc", "official", "viewer"]}


def order(name, side, size, price):
    return f"35=D|11={name}|{SERIES}|54={side}|38={size}|40=2|44={price}|47=7|77=O"


def cross(name, size, terms):
    sides = f"552=2|54=1|11={name}.1|1=FUND|38={size}|47=6|77=O|54=2|11={name}.2|38={size}|47=7|77=O"
    return f"35=s|548={name}|549=1|550=1|{sides}|40=2|{terms}"


class Console(Case):
    def setUp(self):
        super().setUp()
        venue = ROOT / "tests/data/venue/venue.toml"
        self.gateway = self.serve("--config", venue, "--data-dir", "data", env=TOKENS | {"TEST_PASSWORD": "unused"})
        flags = ["--disable-background-networking", "--disable-component-update", "--no-proxy-server"]
        flags.append("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
        browser = self.enterContext(sync_playwright()).chromium.launch(
            executable_path=shutil.which("chromium"), args=flags, chromium_sandbox=os.getuid() != 0
        )
        self.addCleanup(browser.close)
        self.page, self.faults = browser.new_page(viewport={"width": 1360, "height": 760}), []
        self.page.on("pageerror", self.faults.append)
        self.page.on("request", lambda it: it.url.startswith(self.gateway.url) or self.faults.append(it.url))
        self.addCleanup(lambda: self.assertEqual(self.faults, []))
        expect.set_options(timeout=20000)

    def send(self, sender, *messages):
        self.finish(OUTCRY, "send", "--connect", self.gateway.fix, "--sender", sender, "raw", *messages)

    def open(self, role, tab):
        self.page.goto(f"{self.gateway.url}/#token=the-token-of-the-{role}")
        expect(self.page.locator("#operator")).to_contain_text(role)
        self.page.keyboard.press(tab)

    def row(self, panel, text):
        return self.page.get_by_role("region", name=panel).get_by_role("row").filter(has_text=text)

    def press(self, place, label):
        place.get_by_role("button", name=label, exact=True).press("Enter")

    def picture(self, name):
        if directory := os.environ.get("OUTCRY_SCREENSHOTS"):
            self.page.screenshot(path=f"{directory}/{name}.png")

    def test_only_a_test_venue_says_that_it_is_one(self):
        self.open("viewer", "1")
        expect(self.page.get_by_role("note")).to_be_hidden()
        self.page.goto("about:blank")
        venue = ROOT / "tests/data/venue/venue.toml"
        self.gateway = self.serve("--config", venue, "--test", env=TOKENS | {"TEST_PASSWORD": "unused"})
        self.open("viewer", "1")
        expect(self.page.get_by_role("note")).to_contain_text("TEST VENUE")
        expect(self.page.locator("#health")).to_contain_text("09:30:00")
        self.picture("test-venue")

    def test_a_lock_out_and_an_unlock_by_keyboard(self):
        self.open("moc", "2")
        firm, dialog = self.row("Firms", "FIRM"), self.page.get_by_role("dialog")
        firm = firm.filter(has=self.page.get_by_role("button"))
        self.send("FIRM", order("A", 1, 5, 1))
        self.press(firm, "Kill switch")
        dialog.get_by_label("Lock out").press("Space")
        expect(dialog).to_contain_text("cancel 1 order and quotes in 0 series, and lock FIRM out")
        self.send("FIRM", order("B", 1, 5, 1.05))
        expect(dialog).to_contain_text("cancel 2 orders and quotes in 0 series, and lock FIRM out")
        self.picture("kill")
        self.press(dialog, "Pull the kill switch")
        expect(firm).to_contain_text("locked out")
        self.assertEqual(get(self.gateway, TOKENS["TEST_MOC"], "/participants/FIRM/orders")["items"], [])
        self.press(firm, "Unlock")
        self.page.keyboard.type(f"{MARKUP}\n")
        expect(firm).to_contain_text("trading")
        self.page.keyboard.press("5")
        expect(self.row("Operators' actions", "unlock")).to_contain_text(MARKUP)
        self.picture("audit")

    def test_a_firms_text_stays_text(self):
        self.open("moc", "1")
        self.press(self.row("Sessions", re.compile("^FIRM")), "Messages")
        self.send("FIRM", order(MARKUP, 1, 5, 1))
        expect(self.row("Messages of", "ExecutionReport")).to_contain_text(f"ClOrdID(11)={MARKUP}")
        expect(self.row("Sessions", re.compile("^FIRM"))).to_contain_text("client logout")
        self.picture("sessions")
        self.page.goto(f"{self.gateway.url}/#firms/FIRM")
        expect(self.row("Open orders", MARKUP)).to_be_visible()
        self.assertEqual(self.page.locator("img").count(), 0)

    def test_an_official_runs_the_floor(self):
        self.open("official", "3")
        self.start(*f"{OUTCRY} load --connect {self.gateway.fix} --expiry 2027-01-15 --rate 500 --count 30000".split())
        self.send(
            "BROKER",
            f"35=R|131=ANN-1|146=1|{SERIES}|54=1|38=500",
            cross("QOO-1", 500, f"{SERIES}|44=1.25|131=ANN-1"),
            "35=J|70=AL-1|548=QOO-1|20010=2|20011=MAKER1|20012=250|20013=1|20011=MAKER2|20012=250|20013=2",
            cross("QOO-2", 301, f"{SERIES}|44=1.025"),
            cross("FOO-1", 2000, f"{FLEX}|44=2.13"),
            f"35=R|131=ANN-2|146=1|{FLEX}|54=2|38=750",
        )
        expect(self.row("Crosses", "QOO-1")).to_contain_text("BROKER 200, MAKER1 250, MAKER2 50")
        for panel, text, button, after in [
            ("Announcements", "ANN-1", "Certify", "floor"),
            ("Crosses", "QOO-1", "Record", "floor"),
            ("The crowd", "MAKER3", "Mark present", "Mark absent"),
        ]:
            self.press(self.row(panel, text), button)
            expect(self.row(panel, text)).to_contain_text(after)
        self.press(self.page, "Record a violation")
        self.page.keyboard.type("BROKER\n")
        expect(self.row("Violations", "BROKER")).to_contain_text("$500")
        expect(self.row("Announcements", "ANN-2")).to_contain_text("elapsed")
        self.picture("floor")
        self.page.keyboard.press("4")
        expect(self.row("Position report", "BROKER").first).to_contain_text("must be reported")
        expect(self.page.get_by_role("button", name="List a series")).to_have_count(0)

    def test_a_halt_and_a_listing(self):
        self.open("moc", "4")
        self.press(self.row("Underlyings", "ACME"), "Halt")
        self.press(self.page.get_by_role("dialog"), "Halt")
        expect(self.row("Underlyings", "ACME")).to_contain_text("halted")
        expect(self.page.locator("#alerts")).to_contain_text("ACME is halted")
        self.press(self.page, "List a series")
        for text in ["ACME", "2027-01-22", "50.5"]:
            self.page.keyboard.type(text)
            self.page.keyboard.press("Enter" if text == "50.5" else "Tab")
        expect(self.page.get_by_role("dialog")).to_contain_text("STRIKE_INTERVAL")
        self.page.get_by_label("Strike").fill("51")
        self.page.keyboard.press("Enter")
        expect(self.row("Listed by operators", "2027-01-22")).to_have_count(2)
        self.picture("market")

    def test_a_wrong_token_a_viewer_and_an_outage(self):
        self.page.goto(self.gateway.url)
        self.page.get_by_label("Operator token").press_sequentially("wrong\n")
        expect(self.page.locator("#sign-in-error")).to_contain_text("not valid")
        self.open("viewer", "2")
        expect(self.row("Firms", "MAKER1")).to_be_visible()
        expect(self.page.get_by_role("button", name="Kill switch")).to_have_count(0)
        expect(self.page).not_to_have_url(re.compile("token"))
        expect(self.page.locator("#health")).to_contain_text(re.compile(r"ready.*\d\d:\d\d:\d\d E[SD]T"))
        self.gateway.kill()
        expect(self.page.locator("#outage")).to_contain_text("out of date")
        expect(self.page.locator("#health")).to_have_text("Gatewaynot answering")
        self.picture("outage")

    def test_an_old_cross_is_found_adjusted_and_busted(self):
        self.send("BROKER", *(cross(f"QOO-{number}", 500, f"{SERIES}|44=1.25") for number in range(130)))
        self.send("BROKER", "35=J|70=AL-1|548=QOO-0|20010=1|20011=MAKER1|20012=500|20013=1")
        self.open("official", "3")
        expect(self.row("Crosses", "QOO-129")).to_be_visible()
        expect(self.row("The crowd", "MAKER3")).to_be_in_viewport()
        self.page.get_by_label("Filter Crosses").fill("qoo-0")
        expect(self.row("Crosses", "QOO-")).to_have_count(1)
        self.page.keyboard.press("Escape")
        self.page.keyboard.type("/AL-1\n")
        expect(self.row("Messages with the ID", "AllocationReport")).to_be_visible()
        self.picture("find")
        self.press(self.row("Orders, crosses and trades", "QOO-0"), "History")
        expect(self.row("History of cross", "NewOrderCross")).to_contain_text("CrossID(548)=QOO-0")
        self.press(self.row("Trades of cross", "QOO-0"), "Open")
        expect(self.row("Shares", "MAKER1")).to_contain_text("300")
        self.press(self.page, "Adjust")
        self.page.get_by_label("New price").fill("1.22")
        self.page.get_by_label("Reason").press_sequentially("obvious error\n")
        expect(self.row("History of trade", "Adjusted trade 1 to 1.22: obvious error")).to_be_visible()
        self.press(self.page, "Bust")
        self.page.keyboard.type(f"{MARKUP}\n")
        expect(self.row("History of trade", MARKUP)).to_be_visible()
        self.picture("trade")
        self.page.keyboard.press("6")
        self.page.get_by_label("Filter Trades").fill("maker1")
        expect(self.row("Trades", "QOO-")).to_have_text([re.compile("busted.*1.22")])
        self.picture("trades")

    def test_a_limit_trips_and_is_reset_and_changed(self):
        self.open("moc", "2")
        dialog, limit = self.page.get_by_role("dialog"), self.row("Activity limits", "MAKER1")
        self.press(self.page, "Set a limit")
        for label, text in [("Firm", "MAKER1"), ("Window, in milliseconds", "3600000"), ("Contracts", "10")]:
            dialog.get_by_label(label, exact=True).fill(text)
        self.press(dialog, "Set the limit")
        expect(limit).to_contain_text("0 of 10")
        self.send("MAKER", order("resting", 2, 50, 1))
        self.send("FIRM", order("A", 1, 12, 1))
        expect(limit).to_contain_text(re.compile("tripped.*12 of 10"))
        expect(self.row("Trips", "contracts came to 12")).to_be_visible()
        expect(self.page.locator("#alerts")).to_contain_text("MAKER1 has tripped its limit in ACME")
        self.picture("firms")
        self.press(limit, "Reset")
        self.press(dialog, "Reset")
        expect(self.page.locator("#alerts")).to_be_hidden()
        self.press(limit, "Change")
        dialog.get_by_label("Contracts", exact=True).fill("25")
        self.press(dialog, "Set the limit")
        expect(limit).to_contain_text("0 of 25")

    def test_a_resting_order_is_cancelled_and_old_messages_are_read(self):
        self.send("FIRM", *(order(f"N{number}.", 1, 5, 1) for number in range(30)))
        self.open("moc", "4")
        self.press(self.page, "ACME series")
        self.press(self.row("Series of ACME", "50 call"), "Resting orders")
        self.press(self.row("Resting in", "N7."), "Cancel order")
        self.press(self.page.get_by_role("dialog"), "Cancel order")
        expect(self.page.locator("#notice")).to_have_text("Cancelled order 8.")
        expect(self.row("Resting in", "buy")).to_have_count(29)
        self.picture("book")
        self.page.goto(f"{self.gateway.url}/#sessions/FIRM")
        self.press(self.page, "Show older")
        expect(self.row("Messages of", "ClOrdID(11)=N0.")).to_have_count(2)

    def test_buttons_are_beside_their_rows_name_on_any_screen(self):
        self.open("moc", "2")
        for width in [400, 2560]:
            self.page.set_viewport_size({"width": width, "height": 800})
            button = self.row("Firms", "MAKER3").get_by_role("button", name="Kill switch")
            expect(button).to_be_in_viewport(ratio=1)
            self.assertLess(button.bounding_box()["x"], 200)
            self.assertLessEqual(self.page.evaluate("document.documentElement.scrollWidth"), width)
            self.picture(f"width-{width}")
