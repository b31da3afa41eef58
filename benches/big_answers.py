"""What one very large answer costs: a deep sweep, the list of series, and a search of many trades."""

import time
from contextlib import ExitStack
from pathlib import Path

from fix_client import SERIES, Client
from rig import Figures, serve, write_venue
from stalls import OPEN_ORDERS, beside, worst_order

SERIES_LISTED = 1_500_000
ASKERS = 100
TRADES = 1_000_000
SWEPT = SERIES.replace("202=50", "202=55")


def terms(side: int, size: int) -> str:
    return f"{SWEPT}|54={side}|38={size}|40=2|44=1|47=7|77=O|60=NOW"


def rest_offers(client: Client, count: int) -> None:
    for _ in range(0, count, 1000):
        first = client.sent
        client.exchange([("D", f"11={first + step}|{terms(2, 1)}") for step in range(1000)])


def sweep(directory: Path) -> Figures:
    """Another firm's worst order, in another series, while one order trades with all that rest."""
    write_venue(directory, series=2, sessions=1)
    with serve(directory) as server, Client(server.port, "FIRM") as firm, Client(server.port, "LOAD1") as taker:
        with Client(server.port, "LOAD") as owner:
            rest_offers(owner, OPEN_ORDERS)

        def take() -> None:
            time.sleep(0.05)
            taker.ask("D", f"11=S|{terms(1, OPEN_ORDERS)}", f"151=0|14={OPEN_ORDERS}")

        with beside(take) as process:
            return {"worst_ms": worst_order(firm, process.is_alive)}


def series_lists(directory: Path) -> Figures:
    """Many sessions ask for every series together, and only the first reads its answer."""
    limits = "limits = { max_connections_per_address = 200 }"
    write_venue(directory, series=SERIES_LISTED, sessions=ASKERS, more=limits)
    with serve(directory) as server, ExitStack() as stack, Client(server.port, "FIRM") as firm:
        askers = [stack.enter_context(Client(server.port, f"LOAD{number + 1}")) for number in range(ASKERS)]
        memory, journal = server.memory(), server.journal_bytes()

        def ask() -> None:
            for asker in askers:
                asker.socket.sendall(asker.encode("x", "320=L|559=4"))
            askers[0].read_until("893=Y")

        with beside(ask) as process:
            worst = worst_order(firm, process.is_alive)
        return {
            "worst_ms": worst,
            "memory_mb": (server.memory() - memory) / 1e6,
            "journal_mb": (server.journal_bytes() - journal) / 1e6,
        }


def search(directory: Path) -> Figures:
    """The CPU time of a search of the day's trades that finds nothing."""
    write_venue(directory, series=2, sessions=1)
    with serve(directory) as server, Client(server.port, "LOAD") as owner, Client(server.port, "LOAD1") as taker:
        for number in range(0, TRADES, 10_000):
            rest_offers(owner, 10_000)
            taker.ask("D", f"11=S{number}|{terms(1, 10_000)}", "151=0|14=10000")
        time.sleep(3)
        before = server.cpu_seconds()
        if server.api("/trades?search=nothing")["items"]:
            raise RuntimeError("the search found a trade")
        return {"cpu_seconds": server.cpu_seconds() - before}
