"""An action applies to what the operator saw, once, or is refused."""

import re

from console_case import SERIES, ConsoleCase, allocation, cross
from playwright.sync_api import expect

CHANGED = "Refused. Nothing was done"


def announcement(number):
    return f"35=R|131=ANN-{number}|146=1|{SERIES}|54=1|38=500"


def lose_an_answer(operator, pattern):
    """The next change reaches the gateway, and its answer never comes back."""
    operator.page.route(pattern, lambda route: (route.fetch(), route.abort()), times=1)


class Acting(ConsoleCase):
    def setUp(self):
        super().setUp()
        self.start_gateway()

    def test_rows_keep_still_under_the_pointer(self):
        self.send("BROKER", *(announcement(number) for number in range(300)))
        floor = self.open("official", "floor")
        button = floor.button(floor.row("Announcements", "ANN-298"), "Certify")
        button.hover()
        place = button.bounding_box()
        self.api("POST", "/violations", {"participant": "FIRM", "kind": "improper_execution"})
        self.api("PUT", "/participants/MAKER3/crowd", {"present": True})
        self.send("BROKER", announcement(300), announcement(301))
        self.api("PUT", "/underlyings/ACME/halt", {"halted": True})
        expect(floor.panel("Announcements")).to_contain_text("2 held back")
        expect(floor.page.locator("#alerts")).to_contain_text("halted")
        expect(floor.row("The crowd", "MAKER3")).to_contain_text("Mark absent")
        self.assertEqual(button.bounding_box(), place)
        floor.page.mouse.down()
        floor.page.mouse.up()
        floor.confirm("Certify")
        expect(floor.row("Announcements", "floor")).to_have_text([re.compile("ANN-298")])
        floor.page.mouse.move(0, 0)
        expect(floor.rows("Announcements")).to_have_count(302)

    def test_what_changes_behind_a_dialog_is_not_acted_on(self):
        self.send("BROKER", cross("QOO-1", 500, f"{SERIES}|44=1.25"), allocation("AL-1", "QOO-1", "MAKER1"))
        floor = self.open("official", "floor")
        floor.press(floor.row("Crosses", "QOO-1"), "Record")
        self.send("BROKER", allocation("AL-2", "QOO-1", "MAKER2", "71=1|"))
        expect(floor.page.locator("main")).to_contain_text("MAKER2 300")
        floor.confirm("Record")
        expect(floor.dialog.locator(".bad", has_text=CHANGED)).to_be_visible()
        floor.picture("refused")
        floor.press(floor.dialog, "Back")

        floor.go("trades")
        desk = self.open("moc", "trades")
        for operator in [floor, desk]:
            operator.press(operator.page, "Adjust")
        desk.confirm("Adjust the price", {"New price": "1.30", "Reason": "first"})
        expect(desk.notices.locator(".good")).to_be_visible()
        floor.confirm("Adjust the price", {"New price": "1.20", "Reason": "second"})
        expect(floor.dialog).to_contain_text(CHANGED)
        self.assertEqual(self.audited(), ["adjust"])

    def test_a_new_limit_shows_the_one_that_it_replaces_and_is_set_once(self):
        desk = self.open("moc", "firms")
        desk.press(desk.page, "Set a limit")
        desk.dialog.get_by_label("Firm", exact=True).fill("MAKER1")
        expect(desk.dialog).to_contain_text("There is no such limit now")
        self.api("PUT", "/participants/MAKER1/activity-limit", {"scope": "class", "window_ms": 50, "trades": 7})
        expect(desk.dialog).to_contain_text(re.compile("It replaces this limit.*Trades: 7"))
        lose_an_answer(desk, "**/activity-limit")
        desk.confirm("Set the limit", {"Window": "1000", "Contracts": "10"})
        expect(desk.dialog).to_contain_text("unknown")
        desk.confirm("Set the limit")
        expect(desk.dialog).to_contain_text(CHANGED)
        self.assertEqual(self.audited(), ["activity_limit"] * 2)

    def test_a_double_click_and_a_second_press_act_once(self):
        floor = self.open("official", "floor")
        maker = floor.row("The crowd", "MAKER1")
        expect(floor.button(maker, "Mark absent")).not_to_have_attribute("aria-disabled", "true")
        floor.button(maker, "Mark absent").hover()
        floor.page.mouse.down()
        floor.page.mouse.up()
        expect(floor.button(maker, "Mark present")).not_to_have_attribute("aria-disabled", "true")
        floor.page.mouse.down(click_count=2)
        floor.page.mouse.up(click_count=2)
        floor.button(floor.row("The crowd", "MAKER2"), "Mark absent").evaluate("it => { it.click(); it.click(); }")
        expect(floor.notices.locator(".bad")).to_contain_text(CHANGED)
        expect(floor.row("The crowd", "MAKER2")).to_contain_text("Mark present")
        self.assertEqual(self.audited(), ["crowd", "crowd"])

    def test_a_repeat_after_a_lost_answer_does_nothing(self):
        desk = self.open("moc", "floor")
        desk.press(desk.page, "Record a violation")
        desk.fill({"Firm": "BROKER"})
        expect(desk.dialog).to_contain_text("The sanction is $500")
        self.repeat(desk, "**/violations", "Record")
        expect(desk.dialog).to_contain_text("BROKER has 1 such violation on that date already")
        desk.press(desk.dialog, "Back")
        desk.go("firms")
        desk.press(desk.row("Firms", "MAKER1"), "Kill switch")
        expect(desk.dialog).to_contain_text("Right now")
        self.repeat(desk, "**/kill", "Pull the kill switch")
        self.assertEqual(self.audited(), ["kill", "violation"])

    def repeat(self, operator, pattern, verb):
        lose_an_answer(operator, pattern)
        operator.confirm(verb)
        expect(operator.dialog).to_contain_text("The outcome is unknown")
        # A preview that went on would by now have the new version.
        for _ in range(2):
            operator.page.wait_for_event("requestfinished", lambda request: request.url.endswith("/status"))
        operator.confirm(verb)
        expect(operator.dialog).to_contain_text(CHANGED)

    def test_a_violation_has_a_date_and_can_be_voided(self):
        self.api("POST", "/violations", {"participant": "BROKER", "kind": "improper_execution"})
        floor = self.open("official", "floor")
        floor.press(floor.page, "Record a violation")
        floor.confirm("Record", {"Firm": "BROKER", "Date": "2026-12-01"})
        expect(floor.row("Violations", "2026-12-21")).to_contain_text("$1,000")
        floor.press(floor.row("Violations", "2026-12-01"), "Void")
        floor.confirm("Void the violation", {"Reason": "wrong firm"})
        expect(floor.row("Violations", "2026-12-01")).to_contain_text("voided by floor: wrong firm")
        expect(floor.row("Violations", "2026-12-21")).to_contain_text("$500")

    def test_an_unlikely_price_is_queried(self):
        self.send("BROKER", cross("QOO-1", 500, f"{SERIES}|44=1.25"))
        floor = self.open("official", "trades")
        floor.press(floor.page, "Adjust")
        floor.confirm("Adjust the price", {"New price": "12000000", "Reason": "typed"})
        floor.dialog.get_by_label("12000000 is not within").check()
        floor.confirm("Adjust the price", {"New price": "12"})
        floor.picture("doubt")
        floor.dialog.get_by_label("12 is not within").check()
        self.assertEqual(self.audited(), [])
        floor.confirm("Adjust the price")
        expect(floor.rows("Trades")).to_contain_text("12.00")
