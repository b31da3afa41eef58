#!/usr/bin/env python3
"""Measures a gateway in a cluster beside one alone, and prints the table in docs/cluster.md.

It needs Linux, two cores, postgresql, and a release build.
"""

import argparse
import os
import signal
import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import rig
from fix_client import SERIES, Client
from rig import Figures, Gateway

KILL = "530=7|453=1|448=FIRM|447=D|452=1|60=NOW"
ORDER = "54=1|38=1|40=2|44=1|47=7|77=O|60=NOW"
KILLS = 100
IDLE_SECONDS = 3


def sql(url: str, statement: str) -> list[str]:
    return subprocess.check_output(["psql", "-XAtq", url, "-c", statement], text=True).split()


def class_of(index: int) -> str:
    return f"C{index}" if index else "ACME"


@contextmanager
def cluster(url: str, count: int, durability: str) -> Iterator[list[Gateway]]:
    """Each gateway has one class, and its journal in files. The first has ACME."""
    sql(url, "SET client_min_messages = warning; DROP SCHEMA IF EXISTS outcry_cluster CASCADE")
    with rig.scratch() as directory, ExitStack() as running:
        entries = ", ".join(f'g{index} = {{ underlyings = ["{class_of(index)}"] }}' for index in range(count))
        rig.write_venue(directory, durability, more=f"gateways = {{ {entries} }}")
        for name, row in [("classes.csv", "{},nickel,yes\n"), ("series.csv", "{},2027-01-15,call,50\n")]:
            with (directory / name).open("a") as file:
                file.writelines(row.format(class_of(index)) for index in range(1, count))
        flags = [f"--gateway g{index} --cluster {url}" for index in range(count)]
        yield [running.enter_context(rig.serve(directory, each)) for each in flags]


def order_costs(url: str, rounds: int, orders: int) -> Figures:
    """Microseconds of CPU. The two take turns, so that a slow spell of the machine falls on both."""
    alone, joined = [], []
    for _ in range(rounds):
        with rig.scratch() as directory:
            rig.write_venue(directory)
            with rig.serve(directory) as gateway:
                alone.append(1e6 / gateway.load(f"--count {orders}")["cpu_rate"])
        with cluster(url, 2, "os") as gateways:
            joined.append(1e6 / gateways[0].load(f"--count {orders}")["cpu_rate"])
    return {"alone": statistics.median(alone), "joined": statistics.median(joined)}


def rest_order(client: Client, index: int) -> float:
    series = SERIES.replace("ACME", class_of(index))
    return client.ask("D", f"11={client.sent}|{series}|{ORDER}", "150=0")


def kill_times(clients: list[Client]) -> Figures:
    """Each kill switch cancels an order at every gateway. They are sent to each gateway in turn."""
    times = []
    for number in range(KILLS):
        for index, client in enumerate(clients):
            rest_order(client, index)
        sender = clients[number % len(clients)]
        times.append(sender.ask("q", f"11={sender.sent}|{KILL}", f"533={len(clients)}"))
    return {"p50": statistics.median(times), "max": max(times)}


def database_processes(url: str) -> list[int]:
    """Those that serve the gateways."""
    return [int(pid) for pid in sql(url, "SELECT pid FROM pg_stat_activity WHERE application_name = 'outcry'")]


def cpu_seconds(processes: list[int]) -> float:
    return sum(int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) for pid in processes) / 1e9


def round_trip(client: Client) -> float:
    """The median of half a second's, which is well inside the time for which a gateway trades without the log."""
    end = time.monotonic() + 0.5
    times = []
    while time.monotonic() < end:
        times.append(rest_order(client, 0))
    return statistics.median(times) * 1000


def with_four(url: str) -> Figures:
    with cluster(url, 4, "sync") as gateways, ExitStack() as connected:
        clients = [connected.enter_context(Client(gateway.port, "FIRM")) for gateway in gateways]
        figures = kill_times(clients) | {"running": round_trip(clients[0])}
        processes = database_processes(url)
        try:
            for pid in processes:
                os.kill(pid, signal.SIGSTOP)
            return figures | {"stopped": round_trip(clients[0])}
        finally:
            for pid in processes:
                os.kill(pid, signal.SIGCONT)


def with_sixteen(url: str) -> Figures:
    with cluster(url, 16, "sync") as gateways, ExitStack() as connected:
        clients = [connected.enter_context(Client(gateway.port, "FIRM")) for gateway in gateways]
        processes = database_processes(url)
        at_start = cpu_seconds(processes)
        time.sleep(IDLE_SECONDS)
        after_idling = cpu_seconds(processes)
        figures = kill_times(clients)
        figures["idle_percent"] = 100 * (after_idling - at_start) / IDLE_SECONDS
        figures["kill_cpu_ms"] = 1000 * (cpu_seconds(processes) - after_idling) / KILLS
        # Each gateway's claim is an entry too.
        figures["entries"] = (int(sql(url, "SELECT max(position) FROM outcry_cluster.log")[0]) - len(gateways)) / KILLS
        return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--orders", type=int, default=500_000, help="in each round")
    parser.add_argument("--program", type=Path, default=rig.OUTCRY, metavar="FILE")
    options = parser.parse_args()
    rig.OUTCRY = options.program.resolve()
    rig.RELEASE = rig.OUTCRY.parent
    with rig.postgres() as url:
        cost = order_costs(url, options.rounds, options.orders)
        four = with_four(url)
        sixteen = with_sixteen(url)
    kill = "p50 {p50:.1f} ms; longest {max:.1f} ms"
    rows = [
        (
            "Cost of an order in a cluster, to one gateway alone",
            f"{cost['joined'] / cost['alone']:.2f}× ({cost['joined']:.2f} to {cost['alone']:.2f} µs of CPU)",
            "1.05×",
        ),
        ("A kill switch's report, 4 gateways, `sync`", kill.format(**four), "20 ms"),
        (
            "An order's round trip with the log stopped; running",
            "{stopped:.0f} µs; {running:.0f} µs".format(**four),
            "",
        ),
        ("A kill switch's report, 16 gateways, `sync`", kill.format(**sixteen), ""),
        ("The log's load at 16, whatever the orders", "{idle_percent:.1f}% of a core".format(**sixteen), ""),
        ("And for each kill switch", "{entries:.0f} entries; {kill_cpu_ms:.1f} ms of CPU".format(**sixteen), ""),
        ("Orders a second on 16 cores, by arithmetic and not measured", f"{16e6 / cost['joined']:,.0f}", ""),
    ]
    print("| Measure | Result | Target |\n|---|---|---|")
    for row in rows:
        print(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    main()
