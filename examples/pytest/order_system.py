"""What is under test: a small FIX 4.4 order system that recovers gaps, and keeps its orders and its position."""

import itertools
import re
import socket
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal

Message = dict[int, str]

CALL = "55=ACME|541=20270115|201=1|202=50"
SESSION_LEVEL = "012345A"
PATIENCE_SECONDS = 10


def now() -> str:
    return f"{datetime.now(UTC):%Y%m%d-%H:%M:%S}"


@dataclass
class Order:
    id: str = ""
    status: str = "sent"
    reason: str = ""
    last_price: Decimal | None = None


class OrderSystem:
    def __init__(self, address: str, name: str) -> None:
        self.address, self.name = address, name
        self.orders: dict[str, Order] = {}
        self.position = 0
        self.ids = (f"ID{number}" for number in itertools.count(1))
        self.next_in = 1
        self.sent: list[str] = []
        self.early: dict[int, Message] = {}
        self.last_test_request = ""

    def log_on(self) -> None:
        host, _, port = self.address.rpartition(":")
        self.socket = socket.create_connection((host, int(port)), PATIENCE_SECONDS)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.input = b""
        self.early.clear()
        self.send("A", "98=0|108=30")
        self.read()

    def close(self) -> None:
        self.socket.close()

    def buy(self, quantity: int, price: str | None, time_in_force: str = "0") -> Order:
        """With no price, it is a market order."""
        client_id, kind = next(self.ids), f"40=2|44={price}" if price else "40=1"
        self.send("D", f"11={client_id}|{CALL}|54=1|38={quantity}|{kind}|59={time_in_force}|47=6|77=O|60={now()}")
        return self.await_answer(client_id)

    def announce(self, series: str, quantity: int) -> str:
        request_id = next(self.ids)
        self.send("R", f"131={request_id}|146=1|{series}|54=1|38={quantity}")
        self.catch_up()
        return request_id

    def cross(self, series: str, quantity: int, price: str, announcement: str) -> Order:
        """Returns the side that buys."""
        cross_id, buy, sell = itertools.islice(self.ids, 3)
        sides = f"552=2|54=1|11={buy}|38={quantity}|47=6|77=O|54=2|11={sell}|38={quantity}|47=7|77=O"
        self.send("s", f"548={cross_id}|549=1|550=1|{sides}|{series}|40=2|44={price}|131={announcement}|60={now()}")
        return self.await_answer(buy)

    def await_answer(self, client_id: str) -> Order:
        order = self.orders[client_id] = Order()
        self.catch_up()
        return order

    def catch_up(self) -> None:
        """Returns once all that the venue has sent so far is booked. The TestRequest also shows up any gap."""
        request_id = next(self.ids)
        self.send("1", f"112={request_id}")
        while self.last_test_request != request_id or self.early:
            self.read()

    def send(self, msg_type: str, body: str) -> None:
        self.sent.append(f"{msg_type}|{body}")
        self.write(len(self.sent), msg_type, body)

    def write(self, number: int, msg_type: str, body: str) -> None:
        text = f"35={msg_type}|49={self.name}|56=OUTCRY|34={number}|52={now()}|{body}|"
        framed = f"8=FIX.4.4|9={len(text)}|{text}".replace("|", "\x01").encode()
        self.socket.sendall(framed + b"10=%03d\x01" % (sum(framed) % 256))

    def read(self) -> None:
        while not (end := re.search(rb"\x0110=(\d{3})\x01", self.input)):
            if not (more := self.socket.recv(65536)):
                raise ConnectionError("the venue has closed the connection")
            self.input += more
        summed, self.input = self.input[: end.start() + 1], self.input[end.end() :]
        if sum(summed) % 256 == int(end[1]):
            fields = (field.partition("=") for field in summed.decode().split("\x01")[:-1])
            self.put_in_order({int(tag): value for tag, _, value in fields})

    def put_in_order(self, message: Message) -> None:
        number = int(message[34])
        if number < self.next_in:
            return
        if message[35] == "0":
            self.last_test_request = message.get(112, "")
        if number > self.next_in and not self.early:
            self.send("2", f"7={self.next_in}|16=0")
        self.early[number] = message
        while in_turn := self.early.pop(self.next_in, None):
            self.next_in = int(in_turn[36]) if in_turn[35] == "4" else self.next_in + 1
            self.take(in_turn)
        self.early = {number: message for number, message in self.early.items() if number > self.next_in}

    def take(self, message: Message) -> None:
        if message[35] == "1":
            self.send("0", f"112={message[112]}")
        elif message[35] == "2":
            self.resend(int(message[7]))
        elif message[35] == "8":
            self.book(message)
        elif message[35] in ("3", "j"):
            raise AssertionError(f"the venue rejected a message: {message[58]}")

    def resend(self, first: int) -> None:
        again = f"43=Y|122={now()}"
        for number, text in enumerate(self.sent[first - 1 :], first):
            msg_type, _, body = text.partition("|")
            if msg_type in SESSION_LEVEL and msg_type != "1":
                msg_type, body = "4", f"123=Y|36={number + 1}"
            self.write(number, msg_type, f"{again}|{body}")

    def book(self, report: Message) -> None:
        order = self.orders.setdefault(report[11], Order())
        order.id = report[37]
        order.status = {"0": "open", "1": "open", "2": "filled", "4": "cancelled", "8": "rejected"}[report[39]]
        order.reason = report.get(20005) or report.get(20006) or ""
        if report[150] in ("F", "H"):
            bought = int(report[32]) if report[54] == "1" else -int(report[32])
            self.position += bought if report[150] == "F" else -bought
            order.last_price = Decimal(report[31])
