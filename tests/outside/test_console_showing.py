"""What a page shows belongs to the thing that it names, is its present state, and can be filtered and downloaded."""

import re

from console_case import ENVIRONMENT, MARKUP, SERIES, ConsoleCase, allocation, cross, order
from harness import OUTCRY
from playwright.sync_api import expect

OTHER_SERIES = SERIES.replace("202=50", "202=55")
MATCHES = "Orders, quotes, crosses and trades"


def find(operator, text):
    operator.page.get_by_role("searchbox", name="Find an order").fill(text)
    operator.page.keyboard.press("Enter")
    expect(operator.panel(f"{MATCHES} with the ID {text}")).to_be_visible()


class Showing(ConsoleCase):
    def test_an_orders_page_has_nothing_of_another(self):
        self.start_gateway()
        self.send("FIRM", order("mine", 1, 5, 0.5))
        self.send("MAKER", order("1", 2, 5, 2))
        self.send("BROKER", order("other", 1, 5, 2))
        self.api("POST", "/participants/FIRM/kill", {"scope": "quotes"})
        self.api("POST", "/participants/FIRM/kill", {"scope": "orders"})
        floor = self.open("official", "history/order/1")
        expect(floor.rows("The order")).to_have_text([re.compile("order mine.*FIRM.*cancelled")])
        expect(floor.row("History of order", "kill switch of")).to_have_text([re.compile("for orders. ")])
        expect(floor.panel("Trades of order")).to_contain_text("None.")
        floor.picture("history")
        floor.go("history/order/2")
        expect(floor.rows("Trades of order 2")).to_have_count(1)

    def test_a_live_quote_and_yesterdays_ids_are_found(self):
        self.edit("venue.toml", 'trade_date = "2026-12-21"', "")
        self.edit("venue.toml", "[operators]", "[test]\nclock = 2026-12-21T10:00:00-05:00\n[operators]")
        self.start_gateway("--test")
        replace = order("B", 1, 6, 0.5).replace("35=D", "35=G") + "|59=1|41=A"
        self.send("FIRM", order("A", 1, 5, 0.5) + "|59=1", replace, order("DAY", 1, 5, 0.5))
        self.api("POST", "/test/clock", {"time": "2026-12-22T10:00:00-05:00"})
        self.stay("MAKER", f"35=i|117=Q|296=1|302=1|295=1|299=ENTRY|{SERIES}|132=1|133=2|134=10|135=10")
        desk = self.open("moc", "sessions")
        find(desk, "ENTRY")
        expect(desk.rows(MATCHES)).to_have_text([re.compile("quote ENTRY.*open.*buy"), re.compile("sell")])
        find(desk, "A")
        expect(desk.rows(MATCHES)).to_have_text([re.compile("order B.*open")])
        find(desk, "DAY")
        desk.picture("find")
        desk.press(desk.row(MATCHES, "closed on an earlier day"), "History")
        expect(desk.rows("History of order")).to_have_text(
            [re.compile("EXPIRED"), re.compile("ExecutionReport"), re.compile("^2026-12-21 10:00.*NewOrderSingle")]
        )

    def test_a_cross_among_hundreds_shows_its_adjustment_and_its_bust(self):
        self.start_gateway()
        self.send("BROKER", *(cross(f"QOO-{number}", 500, f"{SERIES}|44=1.25") for number in range(520)))
        self.send("BROKER", allocation("AL-1", "QOO-0", "MAKER1"))
        watcher = self.open("official", "floor")
        expect(watcher.panel("Crosses")).to_contain_text("500 rows so far")
        watcher.filter("Crosses", "qoo-0")
        expect(watcher.rows("Crosses")).to_have_text([re.compile("Record.*filled")])
        floor = self.open("official", "sessions")
        floor.page.keyboard.type("/AL-1\n")
        expect(floor.row("Messages with the ID", "AllocationReport")).to_be_visible()
        floor.press(floor.row(MATCHES, "QOO-0"), "History")
        expect(floor.row("History of cross", "NewOrderCross")).to_contain_text("CrossID(548)=QOO-0")
        floor.press(floor.row("Trades of cross", "QOO-0"), "Open")
        expect(floor.row("Shares", "MAKER1")).to_contain_text("300")
        floor.press(floor.page, "Adjust")
        floor.confirm("Adjust the price", {"New price": "1.2", "Reason": "obvious error"})
        expect(floor.rows("Trade 1")).to_contain_text(re.compile(r"1\.20.*from 1\.25 by floor at .*: obvious error"))
        expect(watcher.rows("Crosses")).to_contain_text(re.compile(r"1\.20adjusted from 1\.25"))
        floor.press(floor.page, "Bust")
        floor.confirm("Bust the trade", {"Reason": MARKUP})
        expect(floor.row("History of trade", MARKUP)).to_be_visible()
        floor.picture("trade")
        expect(watcher.rows("Crosses")).to_contain_text("busted")
        expect(watcher.button(watcher.panel("Crosses"), "Record")).to_have_count(0)

    def test_trades_are_picked_out_counted_and_downloaded(self):
        self.start_gateway()
        self.send("MAKER", order("M50", 2, 13, 1.5), order("M55", 2, 50 * 34, 0.5, OTHER_SERIES))
        self.send("FIRM", *(order(f"A{number}", 1, 1, 1.5) for number in range(13)))
        self.send("FIRM", *(order(f"B{number}", 1, 50, 0.5, OTHER_SERIES) for number in range(34)))
        self.send("BROKER", *(cross(f"QOO-{number}", 50, f"{SERIES}|44=1.25") for number in range(500)))
        viewer = self.open("viewer", "trades")
        panel = viewer.panel("Trades")
        count = panel.locator("output")
        viewer.press(panel, "Count all")
        expect(viewer.notices).to_contain_text("547 rows in all")
        self.assertEqual(len(viewer.download("Trades")), 547)
        viewer.filter("Trades", "MAKER1 ACME 2027-01-15 50 call")
        expect(count).to_contain_text("13 rows")
        viewer.filter("Trades", "")
        panel.get_by_label("Firm").fill("MAKER1")
        expect(count).to_contain_text("47 rows")
        panel.get_by_label("Strike").fill("50")
        panel.get_by_label("Trade date").fill("2026-12-21")
        panel.get_by_label("Kind").select_option("BOOK")
        expect(count).to_contain_text("13 rows")
        viewer.picture("trades")
        rows = viewer.download("Trades")
        self.assertEqual([(row["Price"], row["Sold by"]) for row in rows], [("1.50", "MAKER1")] * 13)

        time = viewer.rows("Trades").last.locator("[data-heading=Time]").inner_text()
        viewer.filter("Trades", time)
        viewer.press(viewer.row("Trades", time).last, "Open")
        expect(viewer.panel("Shares")).to_be_visible()
        viewer.page.go_back()
        expect(panel.get_by_role("searchbox")).to_have_value(time)
        expect(panel.get_by_label("Firm")).to_have_value("MAKER1")
        expect(viewer.row("Trades", time).last).to_be_visible()

    def test_users_text_stays_text_in_a_spreadsheet(self):
        self.start_gateway()
        written = {"=1+1": "'=1+1", "@A1": "'@A1", "0501": '="0501"', "SEPT2": '="SEPT2"', 'a,"b': 'a,"b', "MAY": "MAY"}
        self.send("FIRM", *(order(name, 1, 1000, 1) for name in written))
        rows = self.open("viewer", "firms/FIRM").download("Open orders")
        self.assertEqual([row["ClOrdID"] for row in rows], list(written.values()))
        self.assertEqual((rows[0]["Size"], rows[0]["Price"]), ("1000", "1.00"))

    def test_each_session_has_its_last_refusal_until_it_logs_on(self):
        self.start_gateway()
        self.said(self.stay("FIRM", order("A", 1, 1, 1)), "ExecutionReport")
        log_on = [OUTCRY, "send", "--connect", self.gateway.fix, "--sender"]
        for sender in ["GUARDED", "FIRM", "NOBODY"]:
            self.finish(*log_on, sender, "raw", "35=0", succeeds=False, env={"OUTCRY_PASSWORD": "wrong"})
        viewer = self.open("viewer", "sessions")
        expect(viewer.row("Sessions", "GUARDED")).to_contain_text("the password is wrong")
        expect(viewer.row("Sessions", re.compile("^FIRM"))).to_contain_text("logged on already")
        expect(viewer.page.locator("#alerts a")).to_have_count(3)
        viewer.picture("logons")
        self.finish(*log_on, "GUARDED", "raw", "35=0", env={"OUTCRY_PASSWORD": ENVIRONMENT["TEST_PASSWORD"]})
        expect(viewer.row("Sessions", "GUARDED")).not_to_contain_text("password")
        expect(viewer.page.locator("#alerts a")).to_have_count(2)
