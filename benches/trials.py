"""One measurement each, on fresh processes in an empty directory."""

import socket
import subprocess
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

from fix_client import SERIES, Client, message
from rig import (
    DICTIONARY,
    ON_SERVER_CORE,
    OUTCRY,
    PARSE,
    PEER,
    Figures,
    Gateway,
    Server,
    add_session,
    free_port,
    postgres,
    quickfix,
    serve,
    write_venue,
)

Trial = Callable[[Path], Figures]
Start = Callable[[Path], Server]

ORDERS = "--count 500000"
MEMORY_CAP = 512 << 20
TLS = """tls = { certificate = "certs/server.pem", key = "certs/server.key" }
listeners = [{ address = "127.0.0.1:0", tls = true }]"""
SPREAD = 20_000
MIX = f"--mix --strikes {SPREAD}"


def gateway(flags: str, durability: str = "os", sessions: int = 0, more: str = "") -> Trial:
    def trial(directory: Path) -> Figures:
        write_venue(directory, durability, sessions=sessions, more=more)
        subprocess.run([OUTCRY, "certs"], cwd=directory, check=True, stdout=subprocess.DEVNULL)
        with serve(directory) as server:
            return server.load(flags)

    return trial


def peer(flags: str) -> Trial:
    def trial(directory: Path) -> Figures:
        with quickfix(directory) as server:
            return server.load(flags)

    return trial


def echo(flags: str, *file: str, mode: str = "echo") -> Trial:
    def trial(directory: Path) -> Figures:
        port = free_port()
        with Server(directory, [PEER, mode, str(port), *file], port) as server:
            return server.load(f"--echo {flags}")

    return trial


def parse(is_peer: bool) -> Trial:
    sides = "552=2|54=1|11=A-1|38=100|47=6|77=O|54=2|11=A-2|38=100|47=7|77=O"
    cross = message("LOAD", 2, "s", f"548=A|549=1|550=1|{sides}|{SERIES}|1194=0|1244=Y|40=2|44=2.13|60=NOW").decode()
    program = [str(PEER), "parse", str(DICTIONARY)] if is_peer else [str(PARSE)]
    return lambda _: {"nanos": int(subprocess.check_output([*ON_SERVER_CORE, *program, cross]))}


def filled(orders: int) -> Trial:
    """Memory with so many open orders, a kill switch beside them, and a restart after SIGKILL."""

    def trial(directory: Path) -> Figures:
        write_venue(directory)
        with serve(directory) as server:
            empty = server.memory()
            server.load(f"--count {orders}")
            figures = {"megabytes": server.memory() / 1e6, "bytes_each": (server.memory() - empty) / orders}
        with serve(directory) as server:
            kill = server.load("--sender FIRM --count 10000 --kill FIRM")
            if kill["cancelled"] != 10000:
                raise RuntimeError(f"the kill switch cancelled {kill['cancelled']}")
            return figures | {"restart_s": server.start_seconds, "kill_ms": kill["kill_ms"]}

    return trial


def quotes(count: int, series: int = SPREAD, sender: str = "MAKER1") -> str:
    return f"--quotes 100 --count {count} --strikes {series} --window 16 --sender {sender}"


def spread(flags: str) -> Trial:
    """Traffic over many series, with the journal's growth for each message or quote entry."""

    def trial(directory: Path) -> Figures:
        with listing(SPREAD)(directory) as server:
            before = server.journal_bytes()
            figures = server.load(flags)
            return figures | {"journal_bytes": (server.journal_bytes() - before) / figures["count"]}

    return trial


def listing(series: int, *, protected: bool = False) -> Callable[[Path], Gateway]:
    def start(directory: Path) -> Gateway:
        write_venue(directory, series=series, protected=protected)
        return serve(directory)

    return start


def holding(orders: int) -> Start:
    def start(directory: Path) -> Server:
        with ExitStack() as stack:
            server = stack.enter_context(listing(1)(directory))
            server.load(f"--count {orders}")
            stack.pop_all()
            return server

    return start


def at_once(first: tuple[Start, str], second: tuple[Start, str]) -> Trial:
    """Two servers share the core under loads of about one length, so that the machine's swings fall on both."""

    def trial(directory: Path) -> Figures:
        with ExitStack() as stack, ThreadPoolExecutor() as pool:
            servers = {}
            for name, (start, flags) in [("first", first), ("second", second)]:
                (directory / name).mkdir()
                servers[name] = stack.enter_context(start(directory / name)), flags
            loads = {name: pool.submit(server.load, flags) for name, (server, flags) in servers.items()}
            micros = {name: 1e6 / load.result()["cpu_rate"] for name, load in loads.items()}
            return micros | {"cost": micros["first"] / micros["second"], "speed": micros["second"] / micros["first"]}

    return trial


def limits_on_and_off(flags: str) -> Trial:
    return at_once((listing(SPREAD, protected=True), flags), (listing(SPREAD), flags))


def start_host(directory: Path) -> Server:
    port = free_port()
    return Server(directory, [OUTCRY, "host", "--listen", f"127.0.0.1:{port}"], port)


def remote(flags: str) -> Trial:
    def trial(directory: Path) -> Figures:
        write_venue(directory)
        with start_host(directory) as host, serve(directory, f"--backend http://127.0.0.1:{host.port}") as server:
            return server.load(flags)

    return trial


def remote_and_built_in(flags: str) -> Trial:
    def trial(directory: Path) -> Figures:
        with start_host(directory) as host:

            def start(inner: Path) -> Server:
                write_venue(inner, series=SPREAD)
                return serve(inner, f"--backend http://127.0.0.1:{host.port}")

            return at_once((start, flags), (listing(SPREAD), flags))(directory)

    return trial


def restart_after_quotes(directory: Path) -> Figures:
    write_venue(directory, series=SPREAD)
    with serve(directory) as server:
        server.load(quotes(50_000))
    with serve(directory) as server:
        return {"restart_s": server.start_seconds}


def trade_memory(directory: Path) -> Figures:
    """The same million orders twice: with nothing to trade with, and with a trade for each."""
    count, used = 1_000_000, []
    for name, price in [("untraded", "2"), ("traded", "1")]:
        write_venue(directory)
        # A snapshot's buffers would be counted too.
        text = (directory / "venue.toml").read_text().replace("journal = {", "journal = { snapshot_every_mb = 9999,")
        (directory / "venue.toml").write_text(text)
        with serve(directory, f"--data-dir {name}") as server:
            with Client(server.port, "FIRM") as seller:
                seller.ask("D", f"11=S|{SERIES}|54=2|38={count}|40=2|44={price}|47=7|77=O|60=NOW", "150=0")
            with Client(server.port, "LOAD") as buyer:
                for first in range(0, count, 1000):
                    terms = f"{SERIES}|54=1|38=1|40=2|44=1|47=6|77=O|59=3|60=NOW"
                    buyer.exchange([("D", f"11={number}|{terms}") for number in range(first, first + 1000)])
            if server.api("/status")["open_orders"] != (name == "untraded"):
                raise RuntimeError(f"the {name} orders did not end as they should")
            used.append(server.memory())
    return {"bytes_each": (used[1] - used[0]) / count}


def standby(directory: Path) -> Figures:
    """The takeover is timed from SIGKILL until the standby listens."""
    write_venue(directory)
    with (
        postgres() as url,
        serve(directory, f"--journal {url}") as active,
        serve(directory, f"--journal {url}", "standing by") as second,
    ):
        figures, began = active.load("--count 100000"), time.monotonic()
        active.process.kill()
        second.wait_for("listening for FIX")
        figures["takeover_s"] = time.monotonic() - began
        second.load("--count 1")
        return figures


def pester(port: int, sender: str, reads: bool, stop: threading.Event) -> None:
    """Sends orders as fast as the gateway takes them, far past the session's rate."""
    with socket.create_connection(("127.0.0.1", port), timeout=20) as client, suppress(OSError):

        def drain() -> None:
            with suppress(OSError):
                while client.recv(1 << 20):
                    pass

        if reads:
            threading.Thread(target=drain, daemon=True).start()
        client.sendall(message(sender, 1, "A", "98=0|108=30"))
        order, number = f"{SERIES}|54=1|38=1|40=2|44=0.05|47=7|77=O|60=NOW", 2
        while not stop.is_set():
            client.sendall(b"".join(message(sender, it, "D", f"11={it}|{order}") for it in range(number, number + 500)))
            number += 500


def hostile(directory: Path) -> Figures:
    """A good client beside 1,000 idle connections, a flooder and a client that never reads, under a memory cap."""
    write_venue(directory, sessions=1, more="limits = { logon_seconds = 300 }")
    add_session(directory, "FLOOD", "FIRM")
    with serve(directory, through=f"prlimit --data={MEMORY_CAP}") as server, ExitStack() as stack:
        for _ in range(1000):
            stack.enter_context(socket.create_connection(("127.0.0.1", server.port)))
        stop = threading.Event()
        stack.callback(stop.set)
        for sender, reads in [("FLOOD", True), ("LOAD1", False)]:
            threading.Thread(target=pester, args=(server.port, sender, reads, stop), daemon=True).start()
        figures = server.load("--count 8000 --rate 1000")
        server.wait_for("slow_reader")
        if 'disconnected session="FLOOD"' in server.log.read_text():
            raise RuntimeError(f"the flooder did not last:\n{server.log.read_text()}")
        return figures | {"megabytes": server.memory("VmHWM") / 1e6}
