#!/usr/bin/env python3
"""A floor broker's order system, on QuickFIX. Run `pip install quickfix-ssl` first.

It validates every reply against the venue's dictionary. It trades a QOO, a split price and a FOO, loses a Session
Order with its connection, recovers the cancel by resend, and pulls the kill switch. It suits the demo venue, and
with --lock-out it passes `outcry certify`. A password comes from OUTCRY_PASSWORD.
"""

import argparse
import itertools
import os
import queue
import sys
import tempfile
import time
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import quickfix as fix

BEGIN_STRINGS = {"4.2": "FIX.4.2", "4.4": "FIX.4.4", "5.0SP2": "FIXT.1.1"}
DICTIONARIES = Path(__file__).resolve().parents[2] / "dictionaries"
Fields = dict[int, str]


def parse(text: str) -> Fields:
    return {int(tag): value for tag, _, value in (field.partition("=") for field in text.split("|") if field)}


def fill(target: fix.FieldMap, text: str) -> None:
    for tag, value in parse(text).items():
        target.setField(fix.StringField(tag, value))


class Broker(fix.Application):  # type: ignore[misc]
    """QuickFIX calls these on its own thread. What they hear goes to the main one through `events`."""

    def __init__(self) -> None:
        super().__init__()
        self.events: queue.Queue[Fields] = queue.Queue()
        self.rejects: list[Fields] = []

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
        self.events.put(self.note(message))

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
        fill(message, f"{body}|60={datetime.now(UTC):%Y%m%d-%H:%M:%S}")
        for count_tag, text in entries:
            group = fix.Group(count_tag, next(iter(parse(text))))
            fill(group, text)
            message.addGroup(group)
        fix.Session.sendToTarget(message, self.session)

    def expect(self, wanted: str, story: str) -> None:
        deadline, heard = time.monotonic() + self.patience, Fields()
        try:
            while not parse(wanted).items() <= heard.items():
                heard = self.broker.events.get(timeout=max(0, deadline - time.monotonic()))
        except queue.Empty:
            sys.exit(f"nothing came with {wanted}; last heard {heard}; rejects: {self.broker.rejects}")
        print(story, flush=True)

    def order(self, terms: str, reply: str, story: str) -> str:
        order_id = next(self.ids)
        self.send("D", f"11={order_id}|54=1|38=10|40=2|47=7|77=O|{terms}")
        self.expect(f"11={order_id}|{reply}", story)
        return order_id

    def cross(self, terms: str, story: str) -> None:
        cross_id, buy, sell = itertools.islice(self.ids, 3)
        sides = [(552, f"54=1|11={buy}|38=100|47=6|77=O"), (552, f"54=2|11={sell}|38=100|47=7|77=O")]
        self.send("s", f"548={cross_id}|549=1|550=1|40=2|{terms}", *sides)
        self.expect(f"11={buy}|39=2|14=100", story)

    def kill(self, firm: str, more: str, story: str) -> None:
        self.send("q", f"11={next(self.ids)}|530=7|{more}", (453, f"448={firm}|447=D|452=1"))
        self.expect("35=r|531=7", story)


def trade(desk: Desk, options: argparse.Namespace) -> None:
    # The demo venue lists each month's third Friday. FLEX needs one that is not a holiday.
    month = (date.today().replace(day=1) + timedelta(days=32)).replace(day=15)
    while month.month in (3, 4, 6):  # Good Friday and Juneteenth fall in these
        month = (month + timedelta(days=30)).replace(day=15)
    friday = month + timedelta(days=(4 - month.weekday()) % 7)
    listed = f"55=ACME|541={friday:%Y%m%d}|201=1|202=50"
    flex = f"55=ACME|541={friday:%Y%m%d}|201=1|202=52.37|1194=0|1244=Y"

    desk.expect("35=logged on", "logged on")
    desk.order(f"{listed}|44=0.10", "150=0", "a Day order rests")
    desk.cross(f"{listed}|44=1.25", "a QOO filled")
    desk.cross(f"{listed}|44=1.275", "a split-price QOO filled")
    desk.cross(f"{flex}|44=2.13", "a FOO filled")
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
    parser.add_argument("--ca", help="use TLS, and trust this CA")
    parser.add_argument("--certificate", help="a client certificate")
    parser.add_argument("--key", help="its key")
    parser.add_argument("--patience", type=int, default=15, metavar="SECONDS")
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
