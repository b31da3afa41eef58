"""Engines that were not written for Outcry, each with its own dictionary and default settings."""

import shutil
import sys
from pathlib import Path

import quickfix as fix
from harness import OUTCRY, ROOT, Case, call

sys.path.append(str(ROOT / "examples/quickfix"))
import client  # noqa: E402

STOCK = Path(sys.prefix, "share/quickfix")
DICTIONARIES = {
    "4.2": {"DataDictionary": STOCK / "FIX42.xml"},
    "4.4": {"DataDictionary": STOCK / "FIX44.xml"},
    "5.0SP2": {
        "DefaultApplVerID": "FIX.5.0SP2",
        "TransportDataDictionary": STOCK / "FIXT11.xml",
        "AppDataDictionary": STOCK / "FIX50SP2.xml",
    },
}
TOKEN = "the-token-of-the-moc"
SECRETS = {"TEST_PASSWORD": "unused", "TEST_MOC": TOKEN, "TEST_OFFICIAL": TOKEN + "2", "TEST_VIEWER": TOKEN + "3"}
CALL_IN_PARTS = "55=ACME|167=OPT|200=202701|205=15|201=1|202=50"
CALL = "55=ACME|461=OCASPS|541=20270115|202=50"


class Venue(Case):
    def open(self, sender, settings):
        shutil.copytree(ROOT / "tests/data/venue", self.directory, dirs_exist_ok=True)
        with (self.directory / "venue.toml").open("a") as venue:
            venue.write(f'{sender} = {{ participant = "BROKER", role = "floor_broker", {settings} }}\n')
        self.gateway = self.serve("--config", "venue.toml", env=SECRETS)

    def operate(self, method, path, **body):
        call(self.gateway, TOKEN, method, path, body)

    def sell(self, quantity):
        sale = f"--sender FIRM order --side sell --quantity {quantity} --price 1 --expiry 2027-01-15"
        self.finish(OUTCRY, "send", "--connect", self.gateway.fix, *sale.split())

    def assert_no_reject(self):
        trail = self.finish(OUTCRY, "journal", "export", "--config", "venue.toml", env=SECRETS)
        self.assertIn("|35=8|", trail)
        self.assertNotRegex(trail, r"\|35=[3j]\|")


class QuickFix(Venue):
    def connect(self, sender, version, settings, dictionaries):
        """QuickFIX knows a session by its IDs for the life of the process, so each test has a sender of its own."""
        self.open(sender, f'fix = "{version}", {settings}')
        host, _, port = self.gateway.fix.rpartition(":")
        values = dictionaries | {
            "ConnectionType": "initiator",
            "SocketConnectHost": host,
            "SocketConnectPort": port,
            "HeartBtInt": 30,
            "ReconnectInterval": 1,
            "StartTime": "00:00:00",
            "EndTime": "00:00:00",
            "FileStorePath": self.directory / "store",
        }
        session = {"BeginString": client.BEGIN_STRINGS[version], "SenderCompID": sender, "TargetCompID": "OUTCRY"}
        lines = ["[DEFAULT]", *map("{0[0]}={0[1]}".format, values.items())]
        lines += ["[SESSION]", *map("{0[0]}={0[1]}".format, session.items())]
        (self.directory / "client.cfg").write_text("\n".join(lines) + "\n")
        self.broker = client.Broker()
        self.settings = fix.SessionSettings(str(self.directory / "client.cfg"))
        self.store = fix.FileStoreFactory(self.settings)
        initiator = fix.SocketInitiator(self.broker, self.store, self.settings)
        initiator.start()
        self.addCleanup(initiator.stop, True)
        desk = client.Desk(self.broker, fix.SessionID(*session.values()), 30)
        desk.expect("35=logged on")
        return desk

    def connect_with_stock_dictionary(self, sender, version):
        settings = 'dialect = "standard", leg_fills = true, trade_reports = true, status_reports = true'
        return self.connect(sender, version, settings, DICTIONARIES[version])

    def trade_and_recover(self, desk, sender, terms, session_order):
        order = f"21=1|54=1|40=2|{terms}"
        desk.send("D", f"11=OFF|38=10|44=1.01|{order}")
        self.assertRegex(desk.expect("11=OFF|150=8")[58], "^OFF_TICK: ")
        desk.send("D", f"11=A|38=10|44=0.90|{order}")
        desk.expect("11=A|150=0")
        desk.send("G", f"11=B|41=A|38=20|44=1|{order}")
        order_id = desk.expect("11=B|150=5")[37]
        self.sell(4)
        desk.expect("11=B|32=4|31=1|151=16")
        desk.send("H", "11=B|55=ACME|54=1")
        desk.expect("11=B|39=1|14=4")
        desk.send("D", f"11=S|38=1|44=0.50|{order}|{session_order}")
        desk.expect("11=S|150=0")

        self.operate("POST", f"/sessions/{sender}/disconnect")
        desk.expect("35=logged out")
        self.assertRegex(desk.expect("11=S|150=4|43=Y")[58], "^DISCONNECT: ")
        session = fix.Session.lookupSession(desk.session)
        session.logout()
        desk.expect("35=logged out")
        self.sell(6)
        session.logon()
        desk.expect("11=B|32=6|151=10|43=Y")

        self.operate("POST", "/trades/1/adjust", price="0.95", reason="a test")
        desk.expect("11=B|31=0.95|19=1B")
        self.operate("POST", "/trades/1/bust", reason="a test")
        desk.expect("11=B|14=6|19=1B1")
        desk.send("F", f"11=C|37={order_id}|55=ACME|54=1")
        desk.expect("11=C|41=B|150=4")
        desk.send("F", "11=D|41=B|55=ACME|54=1")
        desk.expect("35=9|11=D")

    def work_the_floor(self, desk):
        desk.send("R", "131=N", (146, f"{CALL}|54=1|38=100"))
        desk.expect("35=AI|131=N|297=0")
        sides = [(552, "54=1|11=X.i|38=10|528=A"), (552, "54=2|11=X.c|38=10|528=P")]
        leg = "600=ACME|608=OCESPN|611=20270217|623=1"
        legs = [(555, f"{leg}|612=51.11|624=1|566=1.50"), (555, f"{leg}|612=56.11|624=2|566=0.50")]
        desk.send("s", "548=X|549=1|550=1|40=2|44=1|55=ACME", *sides, *legs)
        desk.expect("11=X.i|150=F|442=3")
        desk.expect("11=X.c|150=F|442=2|202=56.11|54=1")
        desk.send("J", "70=L|548=X", (20010, "20011=MAKER1|20012=10|20013=1"))
        desk.expect("35=AS|70=L|87=0")
        desk.send("AD", "568=T|569=0")
        desk.expect("35=AE|568=T|578=FOO")
        desk.send("x", "320=L|559=4")
        desk.expect("35=y|893=Y")

    def be_told_of_a_halt_and_a_lock_out(self, desk):
        self.operate("PUT", "/underlyings/ACME/halt", halted=True)
        desk.expect("35=f|326=2")
        self.operate("POST", "/participants/BROKER/kill", lock_out=True)
        self.assertRegex(desk.expect("35=B")[148], "^LOCKED_OUT")
        self.operate("POST", "/participants/BROKER/unlock", requested_by="its risk desk")
        while not desk.expect("35=B")[148].startswith("UNLOCKED"):
            pass

    def do_everything(self, sender, version, session_order):
        desk = self.connect_with_stock_dictionary(sender, version)
        self.trade_and_recover(desk, sender, f"{CALL}|528=A", session_order)
        self.work_the_floor(desk)
        desk.send("D", f"11=E|54=1|38=1|40=2|44=0.50|{CALL}|528=P")
        desk.send("q", "11=K|530=7")
        self.assertRegex(desk.expect("11=E|150=4")[58], "^KILL_SWITCH: ")
        desk.expect("35=r|11=K|531=7|533=1")
        self.be_told_of_a_halt_and_a_lock_out(desk)
        self.assert_no_reject()

    def test_the_stock_dictionary_in_fix_4_4(self):
        self.do_everything("STOCK44", "4.4", "18=Q")

    def test_the_stock_dictionary_in_fix_5(self):
        self.do_everything("STOCK50", "5.0SP2", "18=o")

    def test_the_stock_dictionary_in_fix_4_2(self):
        desk = self.connect_with_stock_dictionary("STOCK42", "4.2")
        self.trade_and_recover(desk, "STOCK42", f"{CALL_IN_PARTS}|204=0", "18=Q")
        self.be_told_of_a_halt_and_a_lock_out(desk)
        self.assert_no_reject()

    def test_the_box_dictionary(self):
        desk = self.connect("SOLA", "4.2", 'dialect = "box"', {"DataDictionary": ROOT / "dictionaries/Outcry-BOX.xml"})
        sides = [(7904, "11=X.c|47=F"), (7904, "11=X.i|47=C")]
        leg = "600=2ACME|608=OC|611=20270217|623=1|564=O|9564=O"
        legs = [(555, f"654=NEAR|{leg}|612=51.11|624=1|9379=1.50"), (555, f"654=FAR|{leg}|612=56.11|624=2|9379=0.50")]
        desk.send("PI", "9383=R|167=MLEG|38=10", *sides, *legs)
        strategy = desk.expect("11=X.i|150=2|442=3|31=1|382=1")
        desk.expect(f"11=X.i|442=2|654=NEAR|55=2ACME|54=1|527={strategy[17]}")
        desk.expect("11=X.c|442=2|654=FAR|54=1")
        self.operate("POST", "/trades/1/bust", reason="a test")
        desk.expect("11=X.c|20=1|654=FAR")
        desk.send("c", "320=L|321=2")
        desk.expect("35=d|320=L|323=1")
        desk.send("D", f"11=A|54=1|38=10|40=2|44=1|47=C|77=O|58=a memo|{CALL_IN_PARTS}")
        self.sell(4)
        desk.expect("11=A|150=1|9730=A|6005=F|58=a memo")
        desk.send("BE", "60=20270101-00:00:00|923=K|924=L")
        desk.expect("35=CB|926=L")
        desk.expect("11=A|150=4")
        desk.expect("35=BF|923=K|924=L")
        desk.send("D", f"11=B|54=1|38=10|40=2|44=1|47=C|77=O|58=a memo|{CALL_IN_PARTS}")
        self.assertRegex(desk.expect("11=B|150=8")[58], "^LOCKED_OUT: ")
        self.assert_no_reject()


class JsPureFix(Venue):
    def test_it_trades_is_cut_off_recovers_and_pulls_its_kill_switch(self):
        self.open("NODE", 'dialect = "standard"')
        command = ["node", ROOT / "tests/outside/jspurefix/client.cjs", self.gateway.fix, "NODE"]
        first = self.start(*command, "trade")
        self.said(first, "the orders rest")
        self.sell(4)
        self.said(first, "filled 4")
        first.kill()
        self.said(self.gateway, 'disconnected session="NODE"')
        self.sell(3)
        told = self.finish(*command, "recover")
        self.assertRegex(told, "(?s)S: DISCONNECT: .*filled 3, by resend.*A: KILL_SWITCH: .*the kill switch took 1")
        self.assert_no_reject()
