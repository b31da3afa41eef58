#!/usr/bin/env python3
"""A floor broker's order system, on QuickFIX. Run `pip install quickfix-ssl` first.

It validates every reply against the venue's dictionary. It replaces and cancels an order, trades each kind of cross,
allocates one, asks for its trades, recovers a Session Order's cancel by resend, and pulls the kill switch. It suits
the demo venue, and with --books --lock-out --crowd CROWD1 it passes `outcry certify`. A password comes from
OUTCRY_PASSWORD.
"""

import argparse
import itertools
import os
import queue
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import quickfix as fix

BEGIN_STRINGS = {"4.2": "FIX.4.2", "4.4": "FIX.4.4", "5.0SP2": "FIXT.1.1"}
DICTIONARIES = Path(__file__).resolve().parents[2] / "dictionaries"
NEEDS_TRANSACT_TIME = ("D", "F", "G", "s", "q")
RESPONSE_SECONDS = 3
Fields = dict[int, str]


def parse(text: str) -> Fields:
    return {int(tag): value for tag, _, value in (field.partition("=") for field in text.split("|") if field)}


def fill(target: fix.FieldMap, text: str) -> None:
    for tag, value in parse(text).items():
        target.setField(fix.StringField(tag, value))


class Books:
    """The position and the open orders in BOLT. QuickFIX passes each report on once and in order, resent or not."""

    def __init__(self) -> None:
        self.position = 0
        self.open_orders: set[str] = set()

    def enter(self, report: Fields) -> None:
        bought = int(report.get(32, 0)) * (1 if report[54] == "1" else -1)
        is_bust = report[150] == "H" or report.get(20) == "1"
        self.position += -bought if is_bust else bought
        if report[151] == "0":
            self.open_orders.discard(report.get(41, report[11]))
        else:
            self.open_orders.add(report[11])


class Broker(fix.Application):  # type: ignore[misc]
    """QuickFIX calls these on its own thread. What they hear goes to the main one through `events`."""

    def __init__(self) -> None:
        super().__init__()
        self.events: queue.Queue[Fields] = queue.Queue()
        self.rejects: list[Fields] = []
        self.books = Books()

    def onCreate(self, session: fix.SessionID) -> None:
        pass

    def onLogon(self, session: fix.SessionID) -> None:
        self.events.put({35: "logged on"})

    def onLogout(self, session: fix.SessionID) -> None:
        self.events.put({35: "logged out"})

    def toAdmin(self, message: fix.Message, session: fix.SessionID) -> None:
        if self.note(message)[35] == "A" and (password := os.environ.get("OUTCRY_PASSWORD")):
            message.setField(fix.Password(password))

    def fromAdmin(self, message: fix.Message, session: fix.SessionID) -> None:
        self.note(message)

    def toApp(self, message: fix.Message, session: fix.SessionID) -> None:
        self.note(message)

    def fromApp(self, message: fix.Message, session: fix.SessionID) -> None:
        fields = self.note(message)
        if fields[35] == "8" and fields.get(55) == "BOLT":
            self.books.enter(fields)
        self.events.put(fields)

    def note(self, message: fix.Message) -> Fields:
        fields = parse(message.toString().replace("\x01", "|"))
        if fields[35] in ("3", "j"):
            self.rejects.append(fields)
        return fields


class Desk:
    def __init__(self, broker: Broker, session: fix.SessionID, patience: int) -> None:
        self.broker, self.session, self.patience = broker, session, patience
        self.ids = (f"{time.time_ns():x}-{number}" for number in itertools.count())

    def send(self, msg_type: str, body: str, *entries: tuple[int, str]) -> None:
        """Each entry is a group's count tag, and the fields of one of its entries."""
        message = fix.Message()
        message.getHeader().setField(fix.MsgType(msg_type))
        fill(message, f"{body}|60={datetime.now(UTC):%Y%m%d-%H:%M:%S}" if msg_type in NEEDS_TRANSACT_TIME else body)
        for count_tag, text in entries:
            group = fix.Group(count_tag, next(iter(parse(text))))
            fill(group, text)
            message.addGroup(group)
        fix.Session.sendToTarget(message, self.session)

    def expect(self, wanted: str, story: str = "") -> Fields:
        deadline, heard = time.monotonic() + self.patience, Fields()
        try:
            while not parse(wanted).items() <= heard.items():
                heard = self.broker.events.get(timeout=max(0, deadline - time.monotonic()))
        except queue.Empty:
            sys.exit(f"nothing came with {wanted}; last heard {heard}; rejects: {self.broker.rejects}")
        if story:
            print(story, flush=True)
        return heard

    def order(self, terms: str, reply: str, story: str) -> str:
        order_id = next(self.ids)
        self.send("D", f"11={order_id}|54=1|38=10|40=2|47=7|77=O|{terms}")
        self.expect(f"11={order_id}|{reply}", story)
        return order_id

    def announce(self, series: str) -> str:
        request_id = next(self.ids)
        self.send("R", f"131={request_id}", (146, f"{series}|54=1|38=100"))
        self.expect(f"35=AI|131={request_id}|297=0", "an order was announced to the crowd")
        return request_id

    def cross(self, terms: str, story: str, *legs: str) -> str:
        cross_id, buy, sell = itertools.islice(self.ids, 3)
        sides = [(552, f"54=1|11={buy}|38=100|47=6|77=O"), (552, f"54=2|11={sell}|38=100|47=7|77=O")]
        self.send("s", f"548={cross_id}|549=1|550=1|40=2|{terms}", *sides, *((555, leg) for leg in legs))
        self.expect(f"11={buy}|39=2|14=100", story)
        return cross_id

    def allocate(self, cross_id: str, firm: str) -> None:
        self.send("J", f"70={next(self.ids)}|548={cross_id}", (20010, f"20011={firm}|20012=100|20013=1"))
        self.expect(f"35=AS|548={cross_id}|87=0", f"{firm} was allocated its share")

    def kill(self, firm: str, more: str, story: str) -> None:
        self.send("q", f"11={next(self.ids)}|530=7|{more}", (453, f"448={firm}|447=D|452=1"))
        self.expect("35=r|531=7", story)


def trade_on_the_book(desk: Desk, listed: str) -> None:
    desk.order(f"{listed}|44=0.10", "150=0", "a Day order rests")
    first = desk.order(f"{listed}|44=0.15", "150=0", "another rests")
    second, third = itertools.islice(desk.ids, 2)
    desk.send("G", f"11={second}|41={first}|54=1|38=20|40=2|47=7|77=O|{listed}|44=0.20")
    desk.expect(f"11={second}|150=5", "it was replaced")
    desk.send("F", f"11={third}|41={second}")
    desk.expect(f"11={third}|150=4", "and cancelled")


def show_the_books(desk: Desk, expiry: str) -> None:
    """`outcry certify` fills three orders over a bad line, and then cuts it. QuickFIX logs on again by itself."""
    terms = f"55=BOLT|541={expiry}|201=1|202=50|40=2|47=7|77=O"
    for size in (100, 150, 200):
        desk.send("D", f"11={next(desk.ids)}|54=1|38={size}|44=0.50|{terms}")
    desk.expect("35=logged out", "the line was cut")
    desk.expect("35=8|55=BOLT|43=Y", "a fill was recovered by resend")
    books, flattening = desk.broker.books, next(desk.ids)
    desk.send("D", f"11={flattening}|54=2|38={books.position}|44=0.90|{terms}")
    desk.expect(f"11={flattening}|39=2", "the position is flat")
    for order_id in sorted(books.open_orders):
        desk.send("F", f"11={next(desk.ids)}|41={order_id}")
        desk.expect(f"41={order_id}|150=4", "what was left of an order was cancelled")


def work_the_floor(desk: Desk, expiry: str, crowd_firm: str) -> None:
    listed = f"55=ACME|541={expiry}|201=1|202=50"
    cross_id = desk.cross(f"{listed}|44=1.25|131={desk.announce(listed)}", "a QOO filled")
    desk.allocate(cross_id, crowd_firm)
    desk.cross(f"{listed}|44=1.275", "a split-price QOO filled")
    puts = f"600=ACME|611={expiry}|1358=0|623=1"
    desk.cross("55=ACME|44=1.75", "a spread filled", f"{puts}|612=55|624=1|566=3", f"{puts}|612=50|624=2|566=1.25")
    flex = f"55=ACME|541={expiry}|201=1|202=52.37|1194=0|1244=Y"
    announcement = desk.announce(flex)
    time.sleep(RESPONSE_SECONDS)
    desk.cross(f"{flex}|44=2.13|131={announcement}", "a FOO filled")
    request_id = next(desk.ids)
    desk.send("AD", f"568={request_id}|569=0")
    desk.expect(f"35=AE|568={request_id}|20015=FOO", "the day's trades were reported")


def trade(desk: Desk, options: argparse.Namespace) -> None:
    desk.expect("35=logged on", "logged on")
    desk.send("x", f"320={next(desk.ids)}|559=0|55=ACME")
    expiry = desk.expect("35=y|893=Y", "the series were listed")[541]
    listed = f"55=ACME|541={expiry}|201=1|202=50"
    trade_on_the_book(desk, listed)
    if options.books:
        show_the_books(desk, expiry)
    work_the_floor(desk, expiry, options.crowd)
    desk.order(f"{listed}|44=1.01", "20005=OFF_TICK", "an order off the tick was rejected")
    order_id = desk.order(f"{listed}|44=0.10|59=W", "150=0", "a Session Order rests")
    fix.Session.lookupSession(desk.session).logout()
    desk.expect("35=logged out", "logged out")
    fix.Session.lookupSession(desk.session).logon()
    desk.expect(f"11={order_id}|20006=DISCONNECT|43=Y", "its cancel was recovered by resend")
    desk.kill(options.participant, "", "the kill switch is done")
    if options.lock_out:
        desk.kill(options.participant, "20004=Y", "locked out")
        desk.order(f"{listed}|44=0.10", "20005=LOCKED_OUT", "an order was refused")
    fix.Session.lookupSession(desk.session).logout()
    desk.expect("35=logged out", "logged out")


def settings(options: argparse.Namespace, directory: str) -> fix.SessionSettings:
    host, _, port = options.connect.rpartition(":")
    dictionary = DICTIONARIES / f"Outcry-FIX{options.fix.replace('.', '')}.xml"
    values = {
        "ConnectionType": "initiator",
        "SocketConnectHost": host,
        "SocketConnectPort": port,
        "HeartBtInt": 30,
        "ReconnectInterval": 1,
        "StartTime": "00:00:00",
        "EndTime": "00:00:00",
        "FileStorePath": directory,
        "CertificationAuthoritiesFile": options.ca,
        "ClientCertificateFile": options.certificate,
        "ClientCertificateKeyFile": options.key,
    }
    if options.fix == "5.0SP2":
        values |= {
            "DefaultApplVerID": "FIX.5.0SP2",
            "TransportDataDictionary": dictionary,
            "AppDataDictionary": dictionary,
        }
    else:
        values |= {"DataDictionary": dictionary}
    lines = ["[DEFAULT]", *(f"{name}={value}" for name, value in values.items() if value), "[SESSION]"]
    lines += [f"BeginString={BEGIN_STRINGS[options.fix]}", f"SenderCompID={options.sender}", "TargetCompID=OUTCRY"]
    path = Path(directory, "client.cfg")
    path.write_text("\n".join(lines) + "\n")
    return fix.SessionSettings(str(path))


class ResettingOnce(Broker):
    """This example keeps no numbers between runs, so it starts them again. A real order system keeps them."""

    has_logged_on = False

    def toAdmin(self, message: fix.Message, session: fix.SessionID) -> None:
        super().toAdmin(message, session)
        if self.note(message)[35] == "A" and not self.has_logged_on:
            message.setField(fix.ResetSeqNumFlag(True))

    def onLogon(self, session: fix.SessionID) -> None:
        self.has_logged_on = True
        super().onLogon(session)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--connect", default="127.0.0.1:9878", metavar="HOST:PORT")
    parser.add_argument("--fix", default="4.4", choices=BEGIN_STRINGS)
    parser.add_argument("--sender", default="BROKER", help="the demo venue has BROKER42 and BROKER50 too")
    parser.add_argument("--participant", default="BROKER")
    parser.add_argument("--crowd", default="MAKER1", metavar="FIRM", help="the market maker that gets an allocation")
    parser.add_argument("--ca", help="use TLS, and trust this CA")
    parser.add_argument("--certificate", help="a client certificate")
    parser.add_argument("--key", help="its key")
    parser.add_argument("--patience", type=int, default=15, metavar="SECONDS")
    parser.add_argument("--books", action="store_true", help="take certification's fills, and then flatten them")
    parser.add_argument("--lock-out", action="store_true", help="end with a lock-out, which only the MOC lifts")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as directory:
        broker = ResettingOnce()
        kind = fix.SSLSocketInitiator if options.ca else fix.SocketInitiator
        config = settings(options, directory)
        store = fix.FileStoreFactory(config)
        initiator = kind(broker, store, config)
        initiator.start()
        try:
            session = fix.SessionID(BEGIN_STRINGS[options.fix], options.sender, "OUTCRY")
            trade(Desk(broker, session, options.patience), options)
        finally:
            initiator.stop()
    if broker.rejects:
        sys.exit(f"session-level rejects: {broker.rejects}")


if __name__ == "__main__":
    main()
