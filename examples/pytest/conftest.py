"""One test venue for the whole run, reset before each test. OUTCRY names the program, unless it is on the PATH."""

import json
import os
import secrets
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import pytest
from order_system import OrderSystem
from venue import Venue

START_SECONDS = 30


@pytest.fixture(scope="session")
def running_venue(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Venue]:
    directory = tmp_path_factory.mktemp("outcry")
    addresses, log, token = directory / "addresses.json", directory / "log", secrets.token_hex(16)
    command = [os.environ.get("OUTCRY", "outcry"), "serve", "--config", str(Path(__file__).with_name("venue.toml"))]
    command += ["--data-dir", str(directory / "data"), "--addresses", str(addresses)]
    command += ["--fix-listen", "127.0.0.1:0", "--admin-listen", "127.0.0.1:0"]
    with log.open("w") as output:
        process = subprocess.Popen(command, env=os.environ | {"HARNESS_TOKEN": token}, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + START_SECONDS
        while not addresses.exists():
            assert process.poll() is None and time.monotonic() < deadline, f"it did not start:\n{log.read_text()}"
            time.sleep(0.005)
        found = json.loads(addresses.read_text())
        yield Venue(found["fix"], found["admin"], token)
    finally:
        process.kill()
        process.wait()


@pytest.fixture
def venue(running_venue: Venue) -> Venue:
    running_venue.post("/test/reset")
    return running_venue


@pytest.fixture
def oms(venue: Venue) -> Iterator[OrderSystem]:
    """Put your own order system in the place of this one."""
    system = OrderSystem(venue.fix_address, "MYOMS")
    system.log_on()
    yield system
    system.close()
