"""A validating QuickFIX session takes every kind of report, and loses none to a refused Logon."""

import argparse
import shutil
import sys

import quickfix as fix
from harness import OUTCRY, ROOT, Case, call

sys.path.append(str(ROOT / "examples/quickfix"))
import client  # noqa: E402

TOKEN = "the-token-of-the-moc"
SECRETS = {
    "TEST_PASSWORD": "not-used-here",
    "TEST_MOC": TOKEN,
    "TEST_OFFICIAL": TOKEN + "2",
    "TEST_VIEWER": TOKEN + "3",
}
CALL = "55=ACME|541=20270115|201=1|202=50"
SESSION = (
    '{} = {{ participant = "BROKER", role = "floor_broker", fix = "{}", '
    "trade_reports = true, status_reports = true }}\n"
)


class Reports(Case):
    def connect(self, version, sender):
        """QuickFIX knows a session by its IDs for the life of the process, so each test has a sender of its own."""
        shutil.copytree(ROOT / "tests/data/venue", self.directory, dirs_exist_ok=True)
        with (self.directory / "venue.toml").open("a") as venue:
            venue.write(SESSION.format(sender, version))
        self.gateway = self.serve("--config", "venue.toml", env=SECRETS)
        options = argparse.Namespace(
            connect=self.gateway.fix, fix=version, sender=sender, ca=None, certificate=None, key=None
        )
        self.broker = client.Broker()
        self.settings = client.settings(options, str(self.directory))
        self.store = fix.FileStoreFactory(self.settings)
        initiator = fix.SocketInitiator(self.broker, self.store, self.settings)
        initiator.start()
        self.addCleanup(initiator.stop, True)
        desk = client.Desk(self.broker, fix.SessionID(client.BEGIN_STRINGS[version], sender, "OUTCRY"), 30)
        desk.expect("35=logged on")
        return desk

    def operate(self, method, path, **body):
        call(self.gateway, TOKEN, method, path, body)

    def take_every_report(self, version):
        desk = self.connect(version, "REPORTS")
        desk.allocate(desk.cross(f"{CALL}|44=1.25", ""), "MAKER1")
        desk.expect("35=AE|487=1|32=100")
        share = desk.expect("35=AE|487=0|32=40")
        desk.send("AE", f"571=M|487=2|572={share[571]}", (552, "54=2|1=PIT|439=0900"))
        desk.expect("35=AR|939=0")
        desk.expect("35=AE|487=2|439=0900")
        desk.send("AE", "571=N|487=2|572=none", (552, "54=2|1=PIT"))
        desk.expect("35=AR|939=1|20005=UNKNOWN_ORDER")
        desk.send("AD", "568=D|569=0")
        # With the share that it gave to MAKER1.
        desk.expect("35=AQ|748=3")
        desk.send("x", "320=L|559=4")
        desk.expect("35=y|893=Y")
        adjusted, busted = ("20=2", "20=1") if version == "4.2" else ("150=G", "150=H")
        self.operate("POST", "/trades/1/adjust", price="1.20", reason="a test")
        desk.expect(f"35=8|{adjusted}|31=1.2")
        self.operate("POST", "/trades/1/bust", reason="a test")
        desk.expect(f"35=8|{busted}|14=0")
        desk.expect("35=AE|487=1|32=40")
        self.operate("PUT", "/underlyings/ACME/halt", halted=True)
        desk.expect("35=f|326=2")
        self.operate("POST", "/participants/BROKER/kill", lock_out=True)
        desk.expect("35=CB|7926=L")
        desk.expect("35=r|11=NONE")
        self.assertEqual(self.broker.rejects, [])

    def test_every_report_in_fix_4_2(self):
        self.take_every_report("4.2")

    def test_every_report_in_fix_4_4(self):
        self.take_every_report("4.4")

    def test_every_report_in_fix_5(self):
        self.take_every_report("5.0SP2")

    def test_a_fill_that_follows_a_refused_logon_is_recovered(self):
        desk = self.connect("4.4", "REFUSED")
        order = desk.order(f"{CALL}|44=1", "150=0", "")
        session = fix.Session.lookupSession(desk.session)
        session.logout()
        desk.expect("35=logged out")
        right_number = session.getExpectedSenderNum()
        session.setNextSenderMsgSeqNum(1)
        session.logon()
        desk.expect("35=logged out")
        session.logout()
        self.said(self.gateway, "MsgSeqNum too low")
        sale = "--sender FIRM order --side sell --quantity 10 --price 1 --expiry 2027-01-15"
        self.finish(OUTCRY, "send", "--connect", self.gateway.fix, *sale.split())
        session.setNextSenderMsgSeqNum(right_number)
        session.logon()
        self.assertEqual(desk.expect(f"11={order}|150=F")[43], "Y")
