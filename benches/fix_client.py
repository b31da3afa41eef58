"""A small FIX client, for the trials that `outcry load` cannot drive."""

import socket
import time
from typing import Self

SERIES = "55=ACME|541=20270115|201=1|202=50"


def message(sender: str, number: int, msg_type: str, body: str) -> bytes:
    now = time.strftime("%Y%m%d-%H:%M:%S", time.gmtime())
    fields = f"35={msg_type}|49={sender}|56=OUTCRY|34={number}|52={now}|{body}|".replace("NOW", now)
    framed = f"8=FIX.4.4|9={len(fields)}|{fields}".replace("|", "\x01").encode()
    return framed + b"10=%03d\x01" % (sum(framed) % 256)


class Client:
    def __init__(self, port: int, sender: str) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.sender = sender
        self.sent = 0
        self.ask("A", "98=0|108=300|141=Y", "35=A")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.socket.close()

    def encode(self, msg_type: str, body: str) -> bytes:
        self.sent += 1
        return message(self.sender, self.sent, msg_type, body)

    def read_until(self, fields: str) -> int:
        """Returns how many bytes came."""
        wanted = f"|{fields}|".replace("|", "\x01").encode()
        tail, total = b"", 0
        while wanted not in tail:
            more = self.socket.recv(1 << 20)
            if not more:
                raise ConnectionError(f"{self.sender} was cut off before {fields}, after {tail[-300:]!r}")
            tail = tail[-len(wanted) :] + more
            total += len(more)
        return total

    def ask(self, msg_type: str, body: str, answer: str) -> float:
        """Returns the milliseconds until a reply with these fields."""
        request = self.encode(msg_type, body)
        began = time.perf_counter()
        self.socket.sendall(request)
        self.read_until(answer)
        return (time.perf_counter() - began) * 1000

    def exchange(self, requests: list[tuple[str, str]]) -> int:
        """Sends them at once, and reads until the gateway has taken them all. Returns how many bytes came."""
        batch = b"".join(self.encode(*request) for request in requests)
        self.socket.sendall(batch + self.encode("1", f"112={self.sent}"))
        return self.read_until(f"112={self.sent - 1}")
