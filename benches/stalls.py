"""What one firm's big job or flood costs another firm. Those who flood have the default limits."""

import multiprocessing
import os
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from fix_client import SERIES, Client
from rig import CORES, Figures, add_session, postgres, serve, write_venue

OPEN_ORDERS = 200_000
TERMS = f"{SERIES}|54=1|38=1|40=2|44=0.05|47=7|77=O|60=NOW"
Requests = Callable[[int], list[tuple[str, str]]]


def kill(name: str, firm: str, more: str = "") -> str:
    return f"11={name}|530=7|453=1|448={firm}|447=D|452=1|{more}60=NOW"


@contextmanager
def beside(work: Callable[[], object]) -> Iterator[multiprocessing.Process]:
    """Runs it in a process of its own, so that it does not hold up the client that is being timed."""

    def run() -> None:
        os.sched_setaffinity(0, CORES[-1:])
        os.nice(10)
        work()

    process = multiprocessing.Process(target=run, daemon=True)
    process.start()
    try:
        yield process
        if process.exitcode:
            raise RuntimeError("the other client failed")
    finally:
        process.kill()
        process.join()


def flood(port: int, sender: str, requests: Requests) -> None:
    with Client(port, sender) as client:
        while True:
            client.exchange(requests(client.sent))


def worst_order(client: Client, goes_on: Callable[[], bool]) -> float:
    worst = 0.0
    while goes_on():
        name = f"W{client.sent}"
        worst = max(worst, client.ask("D", f"11={name}|{TERMS}|59=1", f"11={name}|150=0"))
        time.sleep(0.001)
    return worst


def empty_cancels(directory: Path) -> Figures:
    """Another firm's kill switch, beside kill switches and QuoteCancels that match none of their firm's orders."""
    write_venue(directory)
    add_session(directory, "KILLS", "BROKER")
    add_session(directory, "CANCELS", "BROKER", "market_maker")

    def kills(first: int) -> list[tuple[str, str]]:
        return [("q", kill(f"K{first + step}", "BROKER", "20003=Q|")) for step in range(400)]

    with serve(directory) as server:
        server.load(f"--count {OPEN_ORDERS}")
        with (
            Client(server.port, "FIRM") as firm,
            beside(lambda: flood(server.port, "KILLS", kills)),
            beside(lambda: flood(server.port, "CANCELS", lambda _: [("Z", "117=Z|298=4")] * 400)),
        ):
            times = []
            for number in range(100):
                time.sleep(0.03)
                times.append(firm.ask("q", kill(f"V{number}", "FIRM"), "531=7"))
    return {"median_ms": statistics.median(times), "worst_ms": max(times)}


def big_jobs(directory: Path) -> Figures:
    """Another firm's worst order while one session's orders are cancelled, and while their reports are resent."""
    write_venue(directory)
    with serve(directory) as server, Client(server.port, "LOAD") as owner, Client(server.port, "FIRM") as firm:
        for first in range(0, OPEN_ORDERS, 1000):
            owner.exchange([("D", f"11={number}|{TERMS}") for number in range(first, first + 1000)])
        jobs = {
            "cancel_ms": (owner.encode("q", kill("K", "BROKER")), f"533={OPEN_ORDERS}"),
            "resend_ms": (owner.encode("2", "7=1|16=0"), f"533={OPEN_ORDERS}"),
        }
        figures = {}
        for name, (request, last) in jobs.items():

            def job(request: bytes = request, last: str = last) -> None:
                time.sleep(0.05)
                owner.socket.sendall(request)
                owner.read_until(last)

            with beside(job) as process:
                figures[name] = worst_order(firm, process.is_alive)
        return figures


def day_end(directory: Path) -> Figures:
    """A million Day orders expire, on PostgreSQL with a standby. A reload brings the next trade date."""
    write_venue(directory)
    with (
        postgres() as url,
        serve(directory, f"--journal {url}") as active,
        serve(directory, f"--journal {url}", "standing by") as standby,
    ):
        active.load("--count 1000000")
        config = directory / "venue.toml"
        config.write_text(config.read_text().replace("2026-12-21", "2026-12-22"))

        def end_day() -> None:
            time.sleep(0.05)
            active.api("/reload", "POST")
            # The other firm's orders are Good Till Cancel, and stay.
            while any(row["id"] == "BROKER" and row["open_orders"] for row in active.api("/participants")["items"]):
                time.sleep(0.05)

        began = time.monotonic()
        with Client(active.port, "FIRM") as firm, beside(end_day) as process:
            worst = worst_order(firm, process.is_alive)
        takeovers = standby.log.read_text().count("taking over")
        return {"worst_ms": worst, "seconds": time.monotonic() - began, "takeovers": takeovers}


def journal_growth(directory: Path) -> Figures:
    """Megabytes a second from one session, in three ways."""
    ways: dict[str, Requests] = {
        "status": lambda _: [("AF", "584=M|585=7")] * 20,
        "flood": lambda first: [("D", f"11={first + step}|{TERMS}") for step in range(500)],
        "texts": lambda first: [("D", f"11={first}|{TERMS}|58={'x' * 200_000}")],
    }
    write_venue(directory)
    for name in ways:
        add_session(directory, name, "FIRM")
    figures = {}
    with serve(directory) as server:
        for name, requests in ways.items():
            with Client(server.port, name) as client:
                client.exchange([("D", f"11=R{number}|{TERMS}") for number in range(1000)])
                before, began = server.journal_bytes(), time.monotonic()
                while time.monotonic() < began + 3:
                    client.exchange(requests(client.sent))
                figures[name] = (server.journal_bytes() - before) / 1e6 / (time.monotonic() - began)
    return figures
