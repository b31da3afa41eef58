"""The processes that the benchmarks start. Servers get the first core, and clients the second."""

import hashlib
import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from typing import Any, Self

ROOT = Path(__file__).resolve().parents[1]
RELEASE = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve() / "release"
OUTCRY, PEER, PARSE = RELEASE / "outcry", RELEASE / "peer", RELEASE / "examples/parse"
DICTIONARY = ROOT / "dictionaries/Outcry-FIX44.xml"
CORES = sorted(os.sched_getaffinity(0))
ON_SERVER_CORE, ON_CLIENT_CORE = (["taskset", "-c", str(core)] for core in (CORES[0], CORES[-1]))
Figures = dict[str, float]

TOKEN = secrets.token_hex(16)
MAKERS = 10
LATEST_PORTS: deque[int] = deque(maxlen=100)

VENUE = """
venue = {{ comp_id = "OUTCRY", trade_date = "2026-12-21", classes = "classes.csv", series = "series.csv" }}
journal = {{ durability = "{durability}" }}
operators = {{ desk = {{ role = "moc", token_sha256 = "{token_sha256}" }} }}
{more}
[participants]
BROKER = {{ floor_broker = true, flex_letter = true{limits} }}
FIRM = {{}}
{makers}
[sessions]
FIRM = {{ participant = "FIRM", role = "participant", max_messages_per_second = 0 }}
"""
MAKER = "MAKER{} = {{ floor_market_maker = true, flex_letter = true, in_crowd = true{} }}\n"
UNLIMITED = '{} = {{ participant = "{}", role = "{}", max_messages_per_second = 0, max_open_orders = 0 }}\n'
ACTIVITY_LIMITS = (
    ", class_activity = { window_ms = 1000, contracts = 999999999, net_contracts = 999999999 }"
    ", firm_activity = { window_ms = 5000, trades = 999999999, notional = 999999999, trips = 3 }"
)
PROTECTION = "protection = { limit_price = true, spreads = true }"


def build() -> None:
    subprocess.run(["cargo", "build", "--locked", "--release", "--bins", "--examples"], cwd=ROOT, check=True)
    flags = ["-O2", "-std=c++14", "-Wno-deprecated", "-lquickfix", "-pthread"]
    subprocess.run(["g++", str(ROOT / "benches/peer.cpp"), "-o", str(PEER), *flags], check=True)


def free_port() -> int:
    """The kernel may offer a port again before its server has taken it, so the latest ones are passed over."""
    while True:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = int(probe.getsockname()[1])
        if port not in LATEST_PORTS:
            LATEST_PORTS.append(port)
            return port


@contextmanager
def scratch() -> Iterator[Path]:
    """Beside the build, since the system's temporary directory may not be on a disk."""
    with tempfile.TemporaryDirectory(dir=RELEASE) as directory:
        yield Path(directory)


class Server:
    def __init__(self, directory: Path, command: list[Any], port: int, ready: str = "listening") -> None:
        self.directory, self.port, self.log = directory, port, directory / f"{port}.log"
        began = time.monotonic()
        with self.log.open("w") as log:
            self.process = subprocess.Popen([*ON_SERVER_CORE, *command], cwd=directory, stdout=log, stderr=log)
        self.wait_for(ready)
        self.start_seconds = time.monotonic() - began

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()

    def wait_for(self, text: str) -> None:
        deadline = time.monotonic() + 120
        while text not in self.log.read_text():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.process.kill()
                raise RuntimeError(f"the server never said {text!r}:\n{self.log.read_text()}")
            time.sleep(0.002)

    def cpu_seconds(self) -> float:
        # The clock of a whole process, as clock_getcpuclockid(3) makes it.
        return time.clock_gettime(~self.process.pid << 3 | 2)

    def memory(self, name: str = "VmRSS") -> int:
        return int(re.findall(rf"{name}:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())[0]) * 1024

    def load_command(self, flags: str) -> list[Any]:
        fixed = ["load", "--json", "--connect", f"127.0.0.1:{self.port}", "--expiry", "2027-01-15"]
        return [*ON_CLIENT_CORE, OUTCRY, *fixed, *flags.split()]

    def load(self, flags: str) -> Figures:
        before = self.cpu_seconds()
        result = json.loads(subprocess.check_output(self.load_command(flags), cwd=self.directory))
        figures = {name: nanos / 1000 for name, nanos in result["latency_nanos"].items()}
        # A quote counts for its entries.
        count, rate = (
            (result.get("entries") or result["count"]),
            result.get("entries_per_second") or result["per_second"],
        )
        figures |= {"count": count, "rate": rate, "cpu_rate": count / (self.cpu_seconds() - before)}
        if result["kill"]:
            figures |= {"kill_ms": result["kill"]["nanos"] / 1e6, "cancelled": result["kill"]["cancelled"]}
        return figures


def write_venue(
    directory: Path,
    durability: str = "os",
    *,
    series: int = 1,
    sessions: int = 0,
    more: str = "",
    protected: bool = False,
) -> None:
    limits = ACTIVITY_LIMITS if protected else ""
    makers = range(1, MAKERS + 1)
    text = VENUE.format(
        durability=durability,
        token_sha256=hashlib.sha256(TOKEN.encode()).hexdigest(),
        more=f"{more}\n{PROTECTION}" if protected else more,
        limits=limits,
        makers="".join(MAKER.format(number, limits) for number in makers),
    )
    text += "".join(UNLIMITED.format(f"LOAD{name}", "BROKER", "floor_broker") for name in ["", *range(1, sessions + 1)])
    text += "".join(UNLIMITED.format(f"MAKER{number}", f"MAKER{number}", "market_maker") for number in makers)
    (directory / "venue.toml").write_text(text)
    (directory / "classes.csv").write_text("class,ticks,flex\nACME,nickel,yes\n")
    rows = "".join(f"ACME,2027-01-15,call,{50 + 5 * step}\n" for step in range(series))
    (directory / "series.csv").write_text("class,expiry,type,strike\n" + rows)


def add_session(directory: Path, name: str, firm: str, role: str = "participant") -> None:
    """One with the default limits."""
    with (directory / "venue.toml").open("a") as venue:
        venue.write(f'{name} = {{ participant = "{firm}", role = "{role}" }}\n')


class Gateway(Server):
    admin_port: int

    def api(self, path: str, method: str = "GET") -> Any:
        with closing(HTTPConnection("127.0.0.1", self.admin_port, timeout=30)) as connection:
            connection.request(method, f"/api/v1{path}", headers={"Authorization": f"Bearer {TOKEN}"})
            reply = connection.getresponse()
            if reply.status != 200:
                raise RuntimeError(f"{method} {path} gave {reply.status}: {reply.read().decode()}")
            return json.load(reply)

    def journal_bytes(self) -> int:
        return int(self.api("/status")["journal_position"])


def serve(directory: Path, flags: str = "", ready: str = "listening for FIX", through: str = "") -> Gateway:
    port, admin_port = free_port(), free_port()
    words = f"serve --config venue.toml --fix-listen 127.0.0.1:{port} --admin-listen 127.0.0.1:{admin_port} {flags}"
    gateway = Gateway(directory, [*through.split(), OUTCRY, *words.split()], port, ready)
    gateway.admin_port = admin_port
    return gateway


def quickfix(directory: Path) -> Server:
    port = free_port()
    settings = f"""[DEFAULT] ConnectionType=acceptor SocketAcceptPort={port} SocketNodelay=Y FileStorePath=store
        StartTime=00:00:00 EndTime=00:00:00 DataDictionary=venue.xml
        [SESSION] BeginString=FIX.4.4 SenderCompID=OUTCRY TargetCompID=LOAD"""
    shutil.copy(DICTIONARY, directory / "venue.xml")
    (directory / "peer.cfg").write_text("\n".join(settings.split()) + "\n")
    return Server(directory, [PEER, "accept", "peer.cfg"], port)


@contextmanager
def postgres() -> Iterator[str]:
    """A private cluster with durable settings, which has log files to reuse, as one in service does. Gives its URL."""
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"), default=Path(shutil.which("pg_ctl") or ".").parent)
    user, port = "postgres" if os.getuid() == 0 else None, free_port()
    with tempfile.TemporaryDirectory(dir="/var/tmp") as home:
        if user:
            shutil.chown(home, user)

        def run(program: str, *words: str) -> None:
            command = [str(programs / program), "--pgdata=cluster", *words]
            subprocess.run(command, cwd=home, user=user, check=True, stdout=subprocess.DEVNULL)

        run("initdb", "--no-sync", "--auth=trust", "--username=outcry")
        run("pg_ctl", "--log=log", "-o", f"-p {port} -h 127.0.0.1 -k {home} --min_wal_size=1GB", "start")
        url = f"postgres://outcry@127.0.0.1:{port}/postgres"
        try:
            script = "SELECT txid_current(); SELECT pg_switch_wal();" * 32 + "CHECKPOINT;"
            subprocess.run(["psql", "-X", url], input=script, text=True, check=True, stdout=subprocess.DEVNULL)
            yield url
        finally:
            run("pg_ctl", "--mode=immediate", "stop")
