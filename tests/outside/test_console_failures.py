"""The console with a paused backend, a restart and a failover."""

import os
import shutil
import signal
import socket
import subprocess
from pathlib import Path

from console_case import ENVIRONMENT, SERIES, ConsoleCase, cross, order
from harness import ANY_PORTS, OUTCRY
from playwright.sync_api import expect


class Failures(ConsoleCase):
    def test_a_kill_is_unconfirmed_while_the_backend_is_paused(self):
        host = self.start(OUTCRY, "host", "--listen", "127.0.0.1:0")
        self.start_gateway("--data-dir", "data", "--backend", "http://" + self.said(host, r"address=(\S+)"))
        self.said(self.gateway, "linked to the Trading Host")
        self.send("FIRM", *(order(f"N{number}", 1, 5, 1) for number in range(300)))
        auditor = self.open("viewer", "audit")
        desk = self.open("moc", "firms")
        desk.press(desk.row("Firms", "FIRM"), "Kill switch")
        expect(desk.dialog).to_contain_text("cancel 300 orders")
        host.send_signal(signal.SIGSTOP)
        # The answer is held, so that the dialog is surely closed before it.
        held = []
        desk.page.route("**/kill", lambda route: held.append((route, route.fetch())))
        desk.confirm("Pull the kill switch")
        desk.page.keyboard.press("Escape")
        expect(desk.notices.locator(".warn")).to_contain_text("the outcome is unknown so far")
        entry = auditor.row("Operators' actions", "kill switch of FIRM")
        expect(entry).to_contain_text("Unconfirmed")
        while not held:
            desk.page.wait_for_event("requestfinished")
        route, response = held[0]
        route.fulfill(response=response)
        expect(desk.notices.locator(".warn")).to_contain_text("Unconfirmed")
        desk.picture("unconfirmed")
        host.send_signal(signal.SIGCONT)
        expect(entry).to_contain_text("cancelled: 300")
        expect(entry).not_to_contain_text("Unconfirmed")

    def test_an_outage_and_a_restart_are_told(self):
        self.start_gateway()
        viewer = self.open("viewer", "firms")
        away = self.open("viewer", "firms")
        # Its restart is over between two refreshes.
        away.page.evaluate("Object.defineProperty(document, 'hidden', { value: true, configurable: true })")
        self.gateway.kill()
        expect(viewer.page.locator("#outage")).to_contain_text("out of date")
        expect(viewer.page.locator("#health")).to_have_text("Gatewaynot answering")
        viewer.picture("outage")
        address = self.gateway.url.removeprefix("http://")
        serve = ["serve", "--config", "venue.toml", "--data-dir", "data", "--fix-listen", "127.0.0.1:0"]
        self.said(self.start(OUTCRY, *serve, "--admin-listen", address, env=ENVIRONMENT), "listening for FIX")
        away.page.evaluate("delete document.hidden")
        expect(away.notices).to_contain_text("The gateway has restarted")
        expect(viewer.page.locator("#outage")).to_be_hidden()

    def start_database(self):
        home = self.directory / "database"
        home.mkdir()
        self.directory.chmod(0o755)
        # The server will not run as root.
        user = "postgres" if os.getuid() == 0 else None
        if user:
            shutil.chown(home, user)
        programs = Path(shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"))).parent
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]

        def run(program, *arguments):
            command = [programs / program, "--pgdata", "cluster", *arguments]
            subprocess.run(command, cwd=home, user=user, check=True, stdout=subprocess.DEVNULL)

        run("initdb", "--no-sync", "--auth=trust", "--username=outcry")
        run("pg_ctl", "--log", "log", "--options", f"-p {port} -h 127.0.0.1 -k ''", "start")
        self.addCleanup(run, "pg_ctl", "--mode", "immediate", "stop")
        return f"postgres://outcry@127.0.0.1:{port}/postgres"

    def test_a_failover_is_told_and_what_was_seen_still_holds(self):
        journal = ["--journal", self.start_database()]
        self.start_gateway(*journal)
        self.send("BROKER", cross("QOO-1", 500, f"{SERIES}|44=1.25"))
        standby = self.start(OUTCRY, "serve", *ANY_PORTS, "--config", "venue.toml", *journal, env=ENVIRONMENT)
        standby.url = "http://" + self.said(standby, r"listening for operators address=(\S+) ")
        desk = self.open("moc", "trades", standby.url)
        expect(desk.panel("Trades")).to_contain_text("standby")
        floor = self.open("official", "trades")
        floor.press(floor.page, "Adjust")
        seen = self.api("GET", "/trades/1")["version"]

        self.gateway.kill()
        floor.confirm("Adjust the price", {"New price": "1.20", "Reason": "error"})
        expect(floor.dialog).to_contain_text("The outcome is unknown")
        floor.press(floor.dialog, "Back")
        expect(floor.notices).to_contain_text("Adjust trade 1: the outcome is unknown")
        expect(floor.page.locator("#outage")).to_contain_text("out of date")
        expect(desk.notices).to_contain_text("This gateway has taken over")
        expect(desk.rows("Trades")).to_contain_text("standing5001.25")
        self.gateway = standby
        self.api("POST", "/trades/1/bust", {"reason": "error", "if_version": seen})
        expect(desk.rows("Trades")).to_contain_text("busted")
