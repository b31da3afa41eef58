"""Reading a busy day back from the journal."""

import re
import subprocess
import time
from pathlib import Path

from fix_client import SERIES, Client
from rig import OUTCRY, Figures, serve, write_venue

TRADES = 1_000_000


def trade_all_day(directory: Path, count: int) -> str:
    """Each order takes one contract of a large offer. Returns a time just before the last thousand."""
    write_venue(directory)
    with serve(directory) as server, Client(server.port, "FIRM") as seller, Client(server.port, "LOAD") as buyer:
        seller.ask("D", f"11=S|{SERIES}|54=2|38={count}|40=2|44=1|47=7|77=O|60=NOW", "150=0")
        seller.ask("D", f"11=stays|{SERIES}|54=2|38=1|40=2|44=2|47=7|77=O|60=NOW", "150=0")
        terms = f"{SERIES}|54=1|38=1|40=2|44=1|47=6|77=O|59=3|60=NOW"
        for first in range(0, count, 1000):
            if first + 1000 >= count:
                late = str(server.api("/status")["time"])
            buyer.exchange([("D", f"11={number}|{terms}") for number in range(first, first + 1000)])
    return late


def read(directory: Path, words: str, lines: int) -> Figures:
    """The command must print so many lines."""
    began = time.monotonic()
    command = [str(OUTCRY), *words.split(), "--config", "venue.toml"]
    printed = peak = 0
    with subprocess.Popen(command, cwd=directory, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        for printed, _ in enumerate(process.stdout or [], 1):
            # What the kernel reports at the end includes this script's own peak, from before the exec.
            if printed % 10_000 == 0:
                status = Path(f"/proc/{process.pid}/status").read_text()
                peak = max([peak, *map(int, re.findall(r"VmHWM:\s*(\d+)", status))])
    if process.returncode != 0 or printed != lines:
        raise RuntimeError(f"`outcry {words}` ended with status {process.returncode} after {printed} lines")
    return {"seconds": time.monotonic() - began, "megabytes": peak * 1024 / 1e6}


def busy_day(directory: Path) -> Figures:
    late = trade_all_day(directory, TRADES)
    book = read(directory, f"journal book --series ACME270115C00050000 --at {late} --format csv", 3)
    trades = read(directory, "trades", 1 + 2 * TRADES)
    return {"book_s": book["seconds"], "trades_s": trades["seconds"], "trades_mb": trades["megabytes"]}
