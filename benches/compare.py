#!/usr/bin/env python3
"""Measures the gateway beside its peers, and prints the table in docs/performance.md.

It needs Linux, two cores, g++, libquickfix-dev and postgresql, and for --plot, matplotlib.
"""

import argparse
import resource
import statistics
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import big_answers
import big_quotes
import history
import market_data
import rig
import stalls
import trials
from rig import Figures
from trials import (
    MIX,
    ORDERS,
    SPREAD,
    Trial,
    at_once,
    echo,
    filled,
    gateway,
    holding,
    listing,
    parse,
    peer,
    quotes,
    remote,
    spread,
)

FOO = "--crosses --flex european --price 2.13"
PING = "--window 1 --count 30000"
SYNCED_PING = "--window 1 --count 5000"
ONE_MAKER = (listing(SPREAD), quotes(20_000))

TRIALS: dict[str, Trial] = {
    "orders": gateway(ORDERS),
    "crosses": gateway(f"{FOO} --count 150000"),
    "quickfix crosses": peer(f"{FOO} --count 12000"),
    "sync": gateway(ORDERS, "sync"),
    "ping": gateway(PING),
    "busy ping": gateway(PING, more="runtime = { busy_poll = true }"),
    "echo": echo(PING),
    "floor": echo(PING, "journal", mode="floor"),
    "sync ping": gateway(SYNCED_PING, "sync"),
    "sync echo": echo(SYNCED_PING, "journal"),
    "tls": gateway(f"{ORDERS} --ca certs/ca.pem", more=trials.TLS),
    "sessions": gateway(f"{ORDERS} --sessions 500 --window 32", sessions=500),
    "parse": parse(is_peer=False),
    "quickfix parse": parse(is_peer=True),
    "1m orders": filled(1_000_000),
    "more open": at_once((holding(1_000_000), "--count 100000"), (holding(100_000), "--count 100000")),
    "more series": at_once(
        (listing(1_000_000), "--count 1000000 --strikes 1000000"),
        (listing(100_000), "--count 1000000 --strikes 100000"),
    ),
    "quotes": spread(quotes(20_000)),
    "quotes in 200k series": at_once((listing(10 * SPREAD), quotes(20_000, 10 * SPREAD)), ONE_MAKER),
    "ten makers": at_once((listing(SPREAD), f"{quotes(20_000, sender='MAKER')} --sessions 10"), ONE_MAKER),
    "protected quotes": trials.limits_on_and_off(quotes(20_000)),
    "mix": spread(f"{MIX} --count 500000"),
    "protected mix": trials.limits_on_and_off(f"{MIX} --count 500000"),
    "quotes at once": at_once(ONE_MAKER, (rig.quickfix, quotes(6000, sender="LOAD"))),
    "mix at once": at_once((listing(SPREAD), f"{MIX} --count 500000"), (rig.quickfix, f"{MIX} --count 30000")),
    "orders at once": at_once((listing(1), ORDERS), (rig.quickfix, "--count 25000")),
    "remote": remote("--count 200000"),
    "remote quotes": trials.remote_and_built_in(quotes(20_000)),
    "order bytes": spread("--count 100000"),
    "pull": big_quotes.pull,
    "failover": big_quotes.failover,
    "restart after quotes": trials.restart_after_quotes,
    "trade memory": trials.trade_memory,
    "empty cancels": stalls.empty_cancels,
    "big jobs": stalls.big_jobs,
    "sweep": big_answers.sweep,
    "series lists": big_answers.series_lists,
    "search": big_answers.search,
    "busy day": history.busy_day,
    "no subscriber": at_once((market_data.once_watched, quotes(20_000)), ONE_MAKER),
    "fifty subscribers": market_data.fifty_subscribers,
    "greedy subscribers": market_data.greedy_subscribers,
    "day end": stalls.day_end,
    "journal growth": stalls.journal_growth,
    "standby": trials.standby,
    "hostile": trials.hostile,
}


@dataclass
class Row:
    title: str
    trials: tuple[str, ...]
    show: Callable[..., str]
    target: str = ""


def rates(ours: Figures, other: Figures) -> str:
    each = [f"{ours[it] / other[it]:.2f}× ({ours[it]:,.0f} to {other[it]:,.0f})" for it in ("rate", "cpu_rate")]
    return "; per CPU second ".join(each)


def latencies(ours: Figures, other: Figures) -> str:
    return "; ".join(
        f"{it} {ours[it] / other[it]:.2f}× ({ours[it]:.0f} to {other[it]:.0f} µs)" for it in ("p50", "p99")
    )


def one(text: str) -> Callable[[Figures], str]:
    return lambda figures: text.format(**figures)


def both(text: str) -> Callable[[Figures, Figures], str]:
    return lambda first, second: f"{text.format(**first)}; {text.format(**second)}"


COST = one("{cost:.2f}× ({first:.2f} to {second:.2f} µs of CPU)")
WORST = one("{worst_ms:.0f} ms")
RATE_AND_RATIO = "{:,.0f} a second; {:.1f}× QuickFIX for the same CPU time"


def beside_quickfix(alone: Figures, together: Figures) -> str:
    return RATE_AND_RATIO.format(alone["rate"], together["speed"])


ROWS = [
    Row("Orders", ("orders", "orders at once"), beside_quickfix, "20×"),
    Row("Messages of the mix", ("mix", "mix at once"), beside_quickfix, "15×"),
    Row("Quote entries", ("quotes", "quotes at once"), beside_quickfix, "3.5×"),
    Row(
        "FOO crosses",
        ("crosses", "quickfix crosses"),
        lambda ours, other: RATE_AND_RATIO.format(ours["rate"], ours["cpu_rate"] / other["cpu_rate"]),
        "10×",
    ),
    Row("Orders with `sync`, to `os`", ("sync", "orders"), rates),
    Row("Orders on PostgreSQL, to files", ("standby", "orders"), rates),
    Row("Orders over TLS, to plain", ("tls", "orders"), rates, "0.7×"),
    Row("Orders through a remote host, to the built-in one", ("remote", "orders"), rates),
    Row("Cost of a quote entry through a remote host, to the built-in one", ("remote quotes",), COST, "2×"),
    Row("Round trip, to an echo", ("ping", "echo"), latencies, "1.2×; 1.5×"),
    Row("Round trip with `busy_poll`, to an echo", ("busy ping", "echo"), latencies),
    Row("Round trip with `sync`, to an echo that syncs", ("sync ping", "sync echo"), latencies, "1.3×; 1.5×"),
    Row("Journal for an order; a quote entry", ("order bytes", "quotes"), both("{journal_bytes:.0f} B"), "350 B; 60 B"),
    Row("Memory for an open order, at a million", ("1m orders",), one("{bytes_each:.0f} B"), "400 B"),
    Row("Memory for a trade, at a million", ("trade memory",), one("{bytes_each:.0f} B"), "400 B"),
    Row("Memory for a quoted series, at 1.8 million", ("pull",), one("{bytes_each:.0f} B"), "150 B"),
    Row("Restart after a million orders", ("1m orders",), one("{restart_s:.2f} s"), "2 s"),
    Row("Takeover after SIGKILL", ("standby",), one("{takeover_s:.2f} s"), "2 s"),
    Row("Takeover with 3.6 million quote sides", ("failover",), one("{seconds:.2f} s"), "2 s"),
    Row("Kill switch on 10,000 orders, beside a million", ("1m orders",), one("{kill_ms:.1f} ms"), "20 ms"),
    Row("Another firm's worst order while 3.6 million sides are pulled", ("pull",), WORST, "20 ms"),
    Row("Another firm's worst order while one order sweeps 200,000", ("sweep",), WORST, "50 ms"),
    Row("Another firm's worst order beside 50 greedy subscribers", ("greedy subscribers",), WORST, "50 ms"),
    Row("Cost of a quote entry once the last subscriber has left", ("no subscriber",), COST, "1.02×"),
    Row("A maker's time for a quote, with 50 subscribers to none", ("fifty subscribers",), one("{cost:.2f}×"), "1.3×"),
    Row(
        "From a journal of a million trades: a past book; `outcry trades`",
        ("busy day",),
        one("{book_s:.1f} s; {trades_s:.1f} s and {trades_mb:.0f} MB"),
    ),
]

# For those who change the gateway. The manual leaves these out.
MORE_ROWS = [
    Row("Round trip of the gateway's system calls alone, to an echo", ("floor", "echo"), latencies),
    Row("500 sessions with 32 in flight each, to one", ("sessions", "orders"), rates, "0.7×"),
    Row(
        "Parsing and validating a cross, to QuickFIX",
        ("parse", "quickfix parse"),
        lambda ours, other: f"{other['nanos'] / ours['nanos']:.1f}× ({ours['nanos']:,.0f} to {other['nanos']:,.0f} ns)",
        "10×",
    ),
    Row("Cost of an order, a million open to 100,000", ("more open",), COST, "1.3×"),
    Row("Cost of an order, a million series to 100,000", ("more series",), COST, "1.3×"),
    Row("Cost of a quote entry, 200,000 series to 20,000", ("quotes in 200k series",), COST, "1.5×"),
    Row("Cost of a quote entry, ten market makers to one", ("ten makers",), COST, "1.5×"),
    Row("Cost of a quote entry, limits on to off", ("protected quotes",), COST, "1.1×"),
    Row("Cost of a message of the mix, limits on to off", ("protected mix",), COST, "1.1×"),
    Row("Restart after 5 million quote entries", ("restart after quotes",), one("{restart_s:.2f} s"), "2 s"),
    Row(
        "Day end with a million Day orders, on PostgreSQL with a standby",
        ("day end",),
        one("{takeovers:.0f} takeovers; another firm's worst order {worst_ms:.0f} ms; done in {seconds:.1f} s"),
        "None; 50 ms",
    ),
    Row(
        "Another firm's kill switch, beside floods that match nothing",
        ("empty cancels",),
        one("median {median_ms:.1f} ms; worst {worst_ms:.0f} ms"),
        "10 ms",
    ),
    Row(
        "100 sessions ask for 1.5 million series",
        ("series lists",),
        one("another firm's worst order {worst_ms:.0f} ms; memory +{memory_mb:.0f} MB; journal +{journal_mb:.1f} MB"),
        "50 ms",
    ),
    Row("A search of a million trades that finds nothing", ("search",), one("{cpu_seconds:.2f} s of CPU")),
    Row(
        "Another firm's worst order while 200,000 are cancelled; resent",
        ("big jobs",),
        one("{cancel_ms:.0f} ms; {resend_ms:.0f} ms"),
        "50 ms",
    ),
    Row(
        "Journal growth from one session: mass status; a flood; 200 KB texts",
        ("journal growth",),
        one("{status:.1f}; {flood:.1f}; {texts:.1f} MB/s"),
        "10 MB/s",
    ),
    Row(
        "A good client among hostile ones",
        ("hostile",),
        lambda it: f"p50 {it['p50']:,.0f} µs; p99 {it['p99']:,.0f} µs; peak memory {it['megabytes']:.0f} MB",
    ),
]


def medians(chosen: dict[str, Trial], rounds: int) -> dict[str, Figures]:
    """The trials take turns, so that a slow spell of the machine falls on all of them."""
    runs: dict[str, list[Figures]] = {name: [] for name in chosen}
    for number in range(rounds):
        for name, trial in chosen.items():
            with rig.scratch() as directory:
                runs[name].append(trial(directory))
            print(number + 1, name, {key: round(it, 2) for key, it in runs[name][-1].items()}, file=sys.stderr)
    return {name: {key: statistics.median(run[key] for run in of) for key in of[0]} for name, of in runs.items()}


def plot(path: Path, rounds: int) -> None:
    from matplotlib.figure import Figure

    loads = [1_000, 3_000, 10_000, 30_000, 100_000, 200_000, 300_000]
    servers: list[tuple[str, Callable[[str], Trial], list[int]]] = [
        ("Outcry, os", gateway, loads),
        ("Outcry, sync", lambda flags: gateway(flags, "sync"), loads),
        # Offered more than it can take, it may stall for good.
        ("QuickFIX C++, no sync", peer, loads[:3]),
    ]
    chosen = {f"{name} {rate}": make(f"--rate {rate} --count {rate}") for name, make, of in servers for rate in of}
    figures, figure = medians(chosen, rounds), Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    for colour, (name, _, offered) in enumerate(servers):
        for quantile, style in [("p50", "o-"), ("p99", ".:")]:
            points = [figures[f"{name} {rate}"][quantile] for rate in offered]
            axes.loglog(offered, points, f"C{colour}{style}", label=f"{name}, {quantile}")
    axes.set(xlabel="Orders offered a second", ylabel="Microseconds from when an order was due to its report")
    axes.grid(alpha=0.3)
    axes.legend(fontsize=8, loc="upper left")
    figure.savefig(path, dpi=110, metadata={"Software": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument(
        "--only", metavar="TEXT", help="the rows whose titles hold this; '' is for all, with more than the manual's"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="also draw latency against load")
    options = parser.parse_args()
    rows = ROWS if options.only is None else [row for row in ROWS + MORE_ROWS if options.only in row.title]
    if not rows:
        parser.error(f"no row has {options.only!r} in its title")
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    rig.build()
    figures = medians({name: TRIALS[name] for row in rows for name in row.trials}, options.rounds)
    print("| Measure | Result | Target |\n|---|---|---|")
    for row in rows:
        print(f"| {row.title} | {row.show(*(figures[name] for name in row.trials))} | {row.target} |", flush=True)
    if options.plot:
        plot(options.plot, options.rounds)


if __name__ == "__main__":
    main()
