"""What a market maker that quotes very many series costs."""

import time
from pathlib import Path

from fix_client import Client
from rig import Figures, postgres, serve, write_venue
from stalls import beside, kill, worst_order

QUOTED_SERIES = 1_800_000
ENTRIES = 100


def quote_all(maker: Client) -> None:
    def quote(first: int) -> tuple[str, str]:
        entries = "|".join(
            f"299={it}|55=ACME|541=20270115|201=1|202={50 + 5 * (first + it)}|132=1|133=2|134=10|135=10"
            for it in range(ENTRIES)
        )
        return "i", f"117={first}|296=1|302=1|295={ENTRIES}|{entries}"

    for start in range(0, QUOTED_SERIES, 20 * ENTRIES):
        maker.exchange([quote(first) for first in range(start, start + 20 * ENTRIES, ENTRIES)])


def pull(directory: Path) -> Figures:
    """Memory for each quoted series, and another firm's worst order while a kill switch takes them all."""
    write_venue(directory, series=QUOTED_SERIES)
    # A snapshot's buffers would be counted too.
    config = directory / "venue.toml"
    config.write_text(config.read_text().replace("journal = {", "journal = { snapshot_every_mb = 9999,"))
    with serve(directory) as server, Client(server.port, "MAKER1") as maker, Client(server.port, "FIRM") as firm:
        empty = server.memory()
        quote_all(maker)
        bytes_each = (server.memory() - empty) / QUOTED_SERIES

        def pull_all() -> None:
            time.sleep(0.05)
            maker.ask("q", kill("K", "MAKER1"), f"533={QUOTED_SERIES}")
            time.sleep(0.2)

        with beside(pull_all) as process:
            return {"bytes_each": bytes_each, "worst_ms": worst_order(firm, process.is_alive)}


def failover(directory: Path) -> Figures:
    """From SIGKILL until the standby has taken an order. The standby has caught up first."""
    write_venue(directory, series=QUOTED_SERIES)
    with (
        postgres() as url,
        serve(directory, f"--journal {url}") as active,
        serve(directory, f"--journal {url}", "standing by") as standby,
        Client(active.port, "MAKER1") as maker,
    ):
        quote_all(maker)
        time.sleep(5)
        began = time.monotonic()
        active.process.kill()
        standby.wait_for("listening for FIX")
        standby.load("--count 1")
        return {"seconds": time.monotonic() - began}
