"""Plain engines: Liquibook behind `outcry host --engine`, sound and faulty, and the Rust example."""

import os
import re
import shlex
import signal
import sys
import time
from pathlib import Path

from harness import OUTCRY, ROOT, Case, get

FAULTY = "tests/outside/faulty_engine.py"


class Engines(Case):
    def host(self, script, *arguments, flags=()):
        command = shlex.join([sys.executable, str(ROOT / script), *arguments])
        host = self.start(OUTCRY, "host", "--listen", "127.0.0.1:0", "--engine", command, *flags)
        host.url = "http://" + self.said(host, r"listening for a gateway address=(\S+)\n")
        return host

    def order(self, address, side, quantity, succeeds=True):
        return self.finish(*order_command(address, side, quantity), succeeds=succeeds)

    def assert_ends(self, pid):
        deadline = time.monotonic() + 40
        while is_running(pid):
            self.assertLess(time.monotonic(), deadline, f"process {pid} is still running")
            time.sleep(0.01)

    def test_liquibook_keeps_the_contract_and_trades(self):
        host = self.host("examples/liquibook/engine.py")
        self.assertIn("pass  self-trade", self.finish(OUTCRY, "check-backend", host.url))
        fix = self.serve("--backend", host.url).fix
        self.order(fix, "sell", 10)
        self.finish(OUTCRY, "send", "--connect", fix, "cross", "--quantity", "4", "--price", "1.30", "--sweep", "4")
        self.assertIn("LastQty=6", self.order(fix, "buy", 10))
        self.assertNotIn("restarted", host.log.read_text())

    def test_the_rust_example_allocates_pro_rata(self):
        fix = self.said(self.start(OUTCRY.parent / "examples/plain_engine"), r"is at (\S+)\. ")
        for quantity in [10, 30]:
            self.order(fix, "sell", quantity)
        self.assertEqual(re.findall(r"LastQty=(\d+)", self.order(fix, "buy", 8)), ["2", "6"])

    def test_an_order_that_breaks_the_engine_is_refused_and_nothing_is_lost(self):
        causes = {"dies": "exit status: 3", "hangs": "did not answer", "babbles": "`hello`", "lies": "impossible"}
        for fault, cause in causes.items():
            with self.subTest(fault):
                host = self.host(FAULTY, fault)
                gateway = self.serve("--backend", host.url, "--data-dir", fault)
                for quantity in [2, 3]:
                    self.order(gateway.fix, "sell", quantity)
                self.assertIn("the matching engine failed", self.order(gateway.fix, "buy", 13, succeeds=False))
                self.assertEqual(re.findall(r"LastQty=(\d+)", self.order(gateway.fix, "buy", 5)), ["2", "3"])
                self.said(gateway, f"The matching engine is restarted.*{cause}")
                self.assertIn(cause, str(get(gateway, self.said(gateway, r"#token=(\S+)\n"), "/alerts")))
                self.assertNotIn("is lost", gateway.log.read_text())
                *failed, _ = engines(host)
                self.assertEqual([is_running(pid) for pid in failed], [False, False])

    def test_an_engine_that_is_killed_or_stopped_is_replaced(self):
        host = self.host(FAULTY, "dies")
        gateway = self.serve("--backend", host.url)
        self.order(gateway.fix, "sell", 5)
        os.kill(engines(host)[-1], signal.SIGKILL)
        self.said(host, r"(?s)restarted.*has started")
        self.assertIn("LastQty=2", self.order(gateway.fix, "buy", 2))
        os.kill(engines(host)[-1], signal.SIGSTOP)
        self.assertIn("LastQty=3", self.order(gateway.fix, "buy", 9))
        self.assertNotIn("is lost", gateway.log.read_text())

    def test_an_engine_that_hangs_ends_with_its_host(self):
        for ending in [signal.SIGTERM, signal.SIGKILL]:
            with self.subTest(ending):
                host = self.host(FAULTY, "hangs", flags=["--engine-timeout-ms", "60000"])
                gateway = self.serve("--backend", host.url, "--data-dir", ending.name)
                self.start(*order_command(gateway.fix, "buy", 13))
                self.said(host, "hanging")
                [engine] = engines(host)
                self.assertTrue(is_running(engine))
                host.send_signal(ending)
                self.assert_ends(engine)

    def test_a_command_that_cannot_run_stops_the_host(self):
        for command, cause in [("./no-such-engine", "exit status: 127"), (" ", "command is empty")]:
            said = self.finish(OUTCRY, "host", "--listen", "127.0.0.1:0", "--engine", command, succeeds=False)
            self.assertIn(cause, said)


def order_command(address, side, quantity):
    terms = ["--side", side, "--quantity", str(quantity), "--price", "1.25"]
    return [OUTCRY, "send", "--connect", address, "--sender", "FIRM" if side == "sell" else "BROKER", "order", *terms]


def engines(host):
    return [int(pid) for pid in re.findall(r"engine (\d+) has started", host.log.read_text())]


def is_running(pid):
    try:
        return ") Z " not in Path(f"/proc/{pid}/stat").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return False
