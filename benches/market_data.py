"""What market data costs those who trade."""

import selectors
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from fix_client import SERIES, Client
from rig import Figures, Gateway, serve, write_venue
from stalls import beside, worst_order
from trials import SPREAD, quotes

SUBSCRIBERS = 50
QUOTES = quotes(30_000)
EVERY_SERIES = "263=1|264=0|267=3|269=0|269=1|269=2|146=1|55=ACME"
LAST_SERIES = f"202={50 + 5 * (SPREAD - 1)}"


def start(directory: Path) -> Gateway:
    directory.mkdir()
    write_venue(directory, series=SPREAD, sessions=SUBSCRIBERS)
    return serve(directory)


def discard_input(clients: list[Client]) -> None:
    selector, room = selectors.DefaultSelector(), bytearray(1 << 20)
    for client in clients:
        selector.register(client.socket, selectors.EVENT_READ, client)
    while True:
        for key, _ in selector.select():
            if not key.data.socket.recv_into(room):
                raise ConnectionError(f"{key.data.sender} was cut off")


@contextmanager
def subscribed(server: Gateway) -> Iterator[list[Client]]:
    """Each has read its first snapshot of every series."""
    with ExitStack() as stack:
        clients = [stack.enter_context(Client(server.port, f"LOAD{number + 1}")) for number in range(SUBSCRIBERS)]
        for client in clients:
            client.ask("V", f"262=ALL|{EVERY_SERIES}", LAST_SERIES)
        yield clients


def fifty_subscribers(directory: Path) -> Figures:
    """A maker's rate with them and without, in runs that take turns. The subscribers read all that they are sent."""
    with start(directory / "watched") as watched, start(directory / "alone") as alone, subscribed(watched) as clients:
        seconds = {"watched": 0.0, "alone": 0.0}
        for _ in range(3):
            seconds["alone"] += 1 / alone.load(QUOTES)["rate"]
            with beside(lambda: discard_input(clients)):
                seconds["watched"] += 1 / watched.load(QUOTES)["rate"]
        return {"cost": seconds["watched"] / seconds["alone"]}


def greedy_subscribers(directory: Path) -> Figures:
    """Another firm's worst order while they ask for every series again and again, and one of them never reads."""
    with start(directory / "venue") as server, subscribed(server) as clients, Client(server.port, "FIRM") as firm:
        server.load(quotes(200))

        def ask() -> None:
            for number in range(20):
                for client in clients:
                    client.socket.sendall(client.encode("V", f"262={number}|{EVERY_SERIES}"))
            discard_input(clients[1:])

        with beside(ask):
            until = time.monotonic() + 5
            return {"worst_ms": worst_order(firm, lambda: time.monotonic() < until)}


def once_watched(directory: Path) -> Gateway:
    """A gateway whose only subscriber has gone, and which has had the time to notice."""
    write_venue(directory, series=SPREAD)
    with ExitStack() as stack:
        server = stack.enter_context(serve(directory))
        with Client(server.port, "FIRM") as client:
            client.ask("V", f"262=ONE|263=1|264=0|267=1|269=0|146=1|{SERIES}", "268=0")
        time.sleep(11)
        stack.pop_all()
        return server
