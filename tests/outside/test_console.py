"""Each tab of the console in Chromium, as its staff use it."""

import re

from console_case import FLEX, LEGS, MARKUP, SERIES, ConsoleCase, allocation, cross, order
from harness import OUTCRY
from playwright.sync_api import expect


class Tabs(ConsoleCase):
    def test_only_a_test_venue_says_that_it_is_one(self):
        self.start_gateway()
        expect(self.open("viewer", "sessions").page.get_by_role("note")).to_be_hidden()
        self.start_gateway("--test")
        viewer = self.open("viewer", "sessions")
        expect(viewer.page.get_by_role("note")).to_contain_text("TEST VENUE")
        expect(viewer.page.locator("#health")).to_contain_text("09:30:00")
        self.send("FIRM", order("A", 1, 5, 1))
        expect(viewer.row("Sessions", "client logout")).to_be_visible()
        viewer.picture("test-venue")
        self.api("POST", "/test/reset")
        expect(viewer.notices).to_contain_text("The venue has been reset")

    def test_a_lock_out_and_an_unlock_by_keyboard(self):
        self.start_gateway()
        desk = self.open("moc", "sessions")
        desk.page.keyboard.press("2")
        firm = desk.row("Firms", "FIRM")
        self.send("FIRM", order("A", 1, 5, 1))
        desk.press(firm, "Kill switch")
        desk.fill({"Only this class": "BOLT"})
        desk.dialog.get_by_label("Lock out").press("Enter")
        desk.dialog.get_by_label("Lock out").press("Space")
        expect(desk.dialog.get_by_label("Only this class")).to_be_disabled()
        expect(desk.dialog).to_contain_text(
            "cancel 1 order and quotes in 0 series, and lock FIRM out. They are in ACME"
        )
        self.send("FIRM", order("B", 1, 5, 1.05))
        expect(desk.dialog).to_contain_text("cancel 2 orders")
        self.assertEqual(self.audited(), [])
        desk.picture("kill")
        desk.confirm("Pull the kill switch")
        expect(firm).to_contain_text("locked out")
        expect(desk.button(firm, "Kill switch")).to_be_focused()
        self.assertEqual(self.api("GET", "/participants/FIRM/orders")["items"], [])
        desk.filter("Firms", "locked out")
        expect(desk.rows("Firms")).to_have_count(1)
        desk.press(firm, "Unlock")
        desk.confirm("Unlock", {"Who at the firm": MARKUP})
        expect(desk.panel("Firms")).to_contain_text("Nothing matches the filter")
        expect(desk.panel("Firms")).to_be_focused()
        desk.page.keyboard.press("5")
        expect(desk.row("Operators' actions", "unlock")).to_contain_text(MARKUP)
        expect(desk.row("Operators' actions", "locked it out")).not_to_contain_text(re.compile("BOLT|scope|_"))
        desk.picture("audit")

    def test_a_firms_text_stays_text(self):
        self.start_gateway()
        desk = self.open("moc", "sessions")
        session = desk.row("Sessions", re.compile("^FIRM"))
        desk.press(session, "Messages")
        self.send("FIRM", order(MARKUP, 1, 5, 1))
        expect(desk.row("Messages of", "ExecutionReport")).to_contain_text(f"ClOrdID(11)={MARKUP}")
        expect(session).to_contain_text(re.compile("outcry.*client logout"))
        desk.picture("sessions")
        desk.go("firms/FIRM")
        desk.press(desk.row("Open orders", MARKUP), "Cancel order")
        expect(desk.dialog).to_contain_text(MARKUP)
        self.assertEqual(desk.page.locator("img").count(), 0)

    def test_an_official_runs_the_floor(self):
        self.start_gateway()
        floor = self.open("official", "floor")
        self.start(*f"{OUTCRY} load --connect {self.gateway.fix} --expiry 2027-01-15 --rate 200 --count 9000".split())
        self.send(
            "BROKER",
            f"35=R|131=ANN-1|146=1|{SERIES}|54=1|38=500|44=1.25",
            cross("QOO-1", 500, f"{SERIES}|44=1.25|131=ANN-1"),
            "35=J|70=AL-1|548=QOO-1|20010=2|20011=MAKER1|20012=250|20013=1|20011=MAKER2|20012=250|20013=2",
            cross("QOO-2", 500, f"{SERIES}|44=1.2"),
            allocation("AL-2", "QOO-2", "MAKER3"),
            cross("FOO-1", 2000, f"{FLEX}|44=2.13"),
            f"35=R|131=ANN-2|146=1|{FLEX}|54=2|38=750|44=2.1",
            f"35=R|131=ANN-3|146=1|{LEGS.replace('|555', '|54=1|38=200|555')}|44=0.5",
        )
        expect(floor.row("Crosses", "QOO-1")).to_contain_text("BROKER 200, MAKER1 250, MAKER2 50")
        expect(floor.row("Crosses", "QOO-2")).to_contain_text(re.compile(r"1\.20.*MAKER3 300 \(absent"))
        expect(floor.row("Announcements", "ANN-2")).to_contain_text(re.compile(r"FLEX.*european.*sell.*750.*2\.10"))
        expect(floor.row("Announcements", "ANN-3")).to_contain_text(re.compile(r"50 call at 2\.00.*at 1\.50.*0\.50"))
        for panel, text, verb in [("Announcements", "ANN-1", "Certify"), ("Crosses", "QOO-1", "Record")]:
            floor.press(floor.row(panel, text), verb)
            expect(floor.dialog).to_contain_text(re.compile(rf"{text} of BROKER.*500.*1\.25"))
            floor.confirm(verb)
            expect(floor.row(panel, text)).to_contain_text("floor")
            expect(floor.row(panel, text).locator(":focus")).to_have_count(1)
        floor.press(floor.page, "Record a violation")
        floor.confirm("Record", {"Firm": "BROKER", "Note": "Crossed before the crowd had answered"})
        expect(floor.row("Violations", "BROKER")).to_contain_text("$500")
        expect(floor.row("Announcements", "ANN-2")).to_contain_text("elapsed")
        floor.button(floor.notices, "Dismiss").click()
        floor.picture("floor")
        for panel, text, count in [("Announcements", "flex", 1), ("Violations", "$500", 1), ("Crosses", "2000", 1)]:
            floor.filter(panel, "nothing")
            expect(floor.rows(panel)).to_have_count(0)
            floor.filter(panel, text)
            expect(floor.rows(panel)).to_have_count(count)
        floor.go("audit")
        expect(floor.row("Operators' actions", "Certified announcement ANN-1 of BROKER")).to_be_visible()
        floor.go("market")
        expect(floor.row("Position report", "BROKER").first).to_contain_text("must be reported")
        expect(floor.button(floor.page, "List a series")).to_have_count(0)

    def test_a_halt_and_a_listing(self):
        self.start_gateway()
        desk = self.open("moc", "market")
        desk.filter("Underlyings", "acme")
        desk.press(desk.row("Underlyings", "ACME"), "Halt")
        expect(desk.dialog).to_contain_text("ClassesACME")
        desk.confirm("Halt")
        desk.filter("Underlyings", "halted")
        expect(desk.page.locator("#alerts")).to_contain_text("ACME is halted")
        expect(desk.rows("Underlyings")).to_have_count(1)
        desk.press(desk.page, "List a series")
        desk.confirm("List", {"Class": "ACME", "Expiry": "2207-01-16", "Strike": "50"})
        expect(desk.dialog).to_contain_text("years away")
        desk.confirm("List", {"Expiry": "soon"})
        expect(desk.dialog).to_contain_text("Refused. “Expiry")
        desk.confirm("List", {"Expiry": "2027-01-22", "Strike": "50.5"})
        expect(desk.dialog).to_contain_text(re.compile("Refused.*50.5"))
        desk.confirm("List", {"Strike": "51"})
        expect(desk.rows("Listed by operators")).to_have_text([re.compile("2027-01-22 51")] * 2)
        desk.picture("market")

    def test_a_class_is_adjusted_and_a_series_delisted(self):
        self.start_gateway()
        self.send("FIRM", order("A", 1, 5, 1))
        desk = self.open("moc", "market/ACME")
        desk.press(desk.page, "Adjust a class")
        desk.fill({"Class": "ACME", "Divide each strike": "2", "Each contract": "2"})
        expect(desk.dialog).to_contain_text(re.compile(r"cancels 1 order.* 50 \w+ becomes ACME 2027-01-15 25"))
        self.assertEqual(self.audited(), [])
        desk.confirm("Schedule the adjustment")
        desk.press(desk.row("Class adjustments", "scheduled"), "Withdraw")
        desk.confirm("Withdraw")
        expect(desk.rows("Class adjustments")).to_have_count(0)

        self.edit("series.csv", "ACME,2027-01-15,call,50\n", "")
        desk.press(desk.page, "Reload the files")
        desk.confirm("Reload")
        expect(desk.dialog).to_contain_text("removes ACME 2027-01-15 50 call (1 order)")
        expect(desk.page.locator("#alerts")).to_contain_text("The last reload failed")
        desk.dialog.get_by_role("checkbox").check()
        self.edit("series.csv", "ACME,2027-01-15,put,50\n", "")
        self.send("FIRM", order("B", 1, 5, 1, SERIES.replace("201=1", "201=0")))
        desk.confirm("Reload")
        desk.dialog.get_by_label("50 put (1 order)").check()
        desk.picture("reload")
        self.assertNotIn("reload", self.audited())
        desk.confirm("Reload")
        expect(desk.rows("Series of ACME")).to_have_count(1)
        expect(desk.page.locator("#alerts")).to_be_hidden()

    def test_a_wrong_token_and_a_viewer(self):
        self.start_gateway()
        page = self.window().page
        page.goto(self.gateway.url)
        page.get_by_label("Operator token").press_sequentially("wrong\n")
        expect(page.locator("#sign-in-error")).to_contain_text("not valid")
        viewer = self.open("viewer", "firms")
        expect(viewer.row("Firms", "MAKER1")).to_be_visible()
        expect(viewer.button(viewer.page, "Kill switch")).to_have_count(0)
        expect(viewer.page).not_to_have_url(re.compile("token"))
        expect(viewer.page.locator("#health")).to_contain_text(re.compile(r"ready.*\d\d:\d\d:\d\d E[SD]T"))

    def test_a_member_has_a_console_of_its_own(self):
        member = 'risk = { role = "firm", participant = "FIRM", token_env = "TEST_FIRM" }'
        self.edit("venue.toml", "[operators]", f"[operators]\n{member}")
        self.start_gateway()
        self.send("MAKER", order("theirs", 2, 2, 1), order("resting", 2, 2, 3))
        self.send("FIRM", order("A", 1, 5, 1), order("B", 1, 5, 0.5))
        self.api("POST", "/trades/1/adjust", {"price": "0.9", "reason": "MAKER1 mistyped"})
        risk = self.open("firm", "sessions")
        expect(risk.page.locator("#tabs a")).to_have_text(["1Sessions", "2Firms", "3Trades"])
        for place, panel, count in [
            ("sessions/FIRM", "Sessions", 3),
            ("trades", "Trades", 1),
            ("trades/1", "Shares", 1),
            ("find/A", "Orders, quotes", 1),
            ("history/order/3", "Trades of order", 1),
            ("firms", "Positions of FIRM", 1),
        ]:
            risk.go(place)
            expect(risk.rows(panel)).to_have_count(count)
            expect(risk.page.locator("main")).not_to_contain_text("Loading")
            expect(risk.page.locator("#console")).not_to_contain_text(re.compile("MAKER|theirs|undefined|NaN"))
            expect(risk.page.locator(".stale")).to_have_count(0)
        risk.press(risk.page, "Set a limit")
        risk.confirm("Set the limit", {"Window": "1000", "Contracts": "100"})
        risk.press(risk.panel("Activity limits"), "Change")
        risk.confirm("Set the limit", {"Contracts": "200"})
        expect(risk.dialog).to_contain_text("Refused. Only the Market Operations Center can loosen")
        risk.press(risk.dialog, "Back")
        risk.picture("member")
        risk.press(risk.row("Open orders", "0.50"), "Cancel order")
        risk.confirm("Cancel order")
        risk.press(risk.page, "Kill switch")
        risk.dialog.get_by_label("Lock out").check()
        expect(risk.dialog).to_contain_text("cancel 1 order and quotes in 0 series, and lock FIRM out")
        risk.confirm("Pull the kill switch")
        expect(risk.rows("Firms")).to_contain_text("locked out")
        expect(risk.button(risk.page, "Unlock")).to_have_count(0)

    def test_a_limit_trips_and_is_reset_and_changed(self):
        self.start_gateway()
        desk = self.open("moc", "firms")
        limit = desk.row("Activity limits", "MAKER1")
        desk.press(desk.page, "Set a limit")
        desk.confirm("Set the limit", {"Firm": "MAKER1", "Contracts": "10"})
        expect(desk.dialog).to_contain_text("“Window, in milliseconds” is required, unless “No limit at all”")
        desk.confirm("Set the limit", {"Window": "3600000"})
        expect(limit).to_contain_text("0 of 10")
        self.send("MAKER", order("resting", 2, 50, 1))
        self.send("FIRM", order("A", 1, 12, 1))
        expect(limit).to_contain_text(re.compile("tripped.*12 of 10"))
        expect(desk.row("Trips", "contracts came to 12")).not_to_contain_text("Unconfirmed")
        history = self.open("viewer", "history/order/1")
        expect(history.row("History of order", "reached its activity limit")).to_be_visible()
        expect(desk.page.locator("#alerts")).to_contain_text("MAKER1 has tripped its limit in ACME")
        desk.picture("firms")
        desk.press(limit, "Reset")
        desk.confirm("Reset")
        expect(desk.page.locator("#alerts")).to_be_hidden()
        desk.press(limit, "Change")
        desk.confirm("Set the limit", {"Contracts": "25"})
        expect(limit).to_contain_text("0 of 25")

    def test_a_resting_order_is_cancelled_and_old_messages_are_read(self):
        self.start_gateway()
        self.send("FIRM", *(order(f"N{number}.", 1, 5, 1) for number in range(30)))
        self.send("FEED", f"35=W|{SERIES}|268=2|269=0|270=0.9|271=5|269=1|270=1.3|271=5")
        desk = self.open("moc", "market")
        desk.press(desk.page, "ACME series")
        expect(desk.row("Away market", "50 call")).to_contain_text(re.compile(r"0\.90.*1\.30"))
        desk.press(desk.row("Series of ACME", "50 call"), "Book")
        self.send("MAKER", order("customer", 2, 7, 1.2).replace("47=7", "47=6"))
        book = ["away offer1.30", "offer1.2077", "bid1.001500", "away bid0.90"]
        expect(desk.rows("Book of ACME 2027-01-15 50 call")).to_have_text(book)
        desk.press(desk.row("Resting in", "N7."), "Cancel order")
        expect(desk.dialog).to_contain_text(re.compile(r"FIRM.*N7\..*buy 5 ACME 2027-01-15 50 call at 1\.00"))
        desk.confirm("Cancel order")
        expect(desk.notices).to_contain_text("Cancelled order N7. of FIRM.")
        expect(desk.row("Resting in", "buy")).to_have_count(29)
        desk.picture("book")
        desk.go("sessions/FIRM")
        desk.press(desk.page, "Show older")
        expect(desk.row("Messages of", "ClOrdID(11)=N0.")).to_have_count(2)

    def test_an_instrument_and_its_button_are_in_view_on_any_screen(self):
        self.start_gateway()
        self.send("BROKER", f"35=R|131=ANN-1|146=1|{LEGS.replace('|555', '|54=1|38=200|555')}|44=0.5")
        floor = self.open("official", "floor")
        row = floor.row("Announcements", "ANN-1")
        for width in [400, 2560]:
            floor.page.set_viewport_size({"width": width, "height": 800})
            floor.button(row, "Certify").evaluate("it => it.scrollIntoView({ block: 'center' })")
            expect(floor.button(row, "Certify")).to_be_in_viewport(ratio=1)
            expect(row.get_by_role("cell").filter(has_text="55 call")).to_be_in_viewport(ratio=0.99)
            self.assertLess(floor.button(row, "Certify").bounding_box()["x"], 200)
            self.assertLessEqual(floor.page.evaluate("document.documentElement.scrollWidth"), width)
            floor.picture(f"width-{width}")
