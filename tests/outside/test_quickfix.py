"""The QuickFIX example, against the gateway and against `outcry certify`."""

import re
import sys
from xml.etree import ElementTree

from harness import OUTCRY, ROOT, Case

CLIENT = ROOT / "examples/quickfix/client.py"


class QuickFix(Case):
    def test_it_trades_and_recovers_in_each_version(self):
        gateway = self.serve()
        for version, sender in [("4.2", "BROKER42"), ("4.4", "BROKER"), ("5.0SP2", "BROKER50")]:
            with self.subTest(version):
                told = self.finish(
                    sys.executable, CLIENT, "--connect", gateway.fix, "--fix", version, "--sender", sender
                )
                self.assertRegex(told, "(?s)QOO filled.*FOO filled.*recovered by resend.*kill switch is done")
        trail = self.finish(OUTCRY, "journal", "export")
        self.assertIn("|35=2|", trail)
        self.assertNotRegex(trail, r"\|35=[3j]\|")

    def test_over_tls_only_the_right_certificate_logs_on(self):
        self.finish(OUTCRY, "init", ".")
        self.finish(OUTCRY, "certs", "--client", "OTHER")
        (self.directory / "expired").mkdir()
        self.finish("cp", "certs/ca.pem", "certs/ca.key", "expired")
        self.finish(OUTCRY, "certs", "--dir", "expired", "--days", "-2")
        venue = self.directory / "venue.toml"
        venue.write_text(venue.read_text().replace("# certificate_name", "certificate_name"))
        password = re.search("BROKER_PASSWORD=(.*)", (self.directory / "secrets.env").read_text())[1]
        gateway = self.serve("--config", venue)

        def run(name, *more, succeeds):
            identity = ["--certificate", f"{name}.pem", "--key", f"{name}.key"] if name else []
            command = [sys.executable, CLIENT, "--connect", gateway.fix, "--ca", "certs/ca.pem", *identity, *more]
            return self.finish(*command, succeeds=succeeds, env={"OUTCRY_PASSWORD": password})

        for name, cause in [("certs/OTHER", "another name"), ("expired/BROKER", "expired"), ("", "needs a client")]:
            with self.subTest(cause):
                self.assertNotIn("logged on\n", run(name, "--patience", "3", succeeds=False))
                self.said(gateway, cause)
        self.assertIn("FOO filled", run("certs/BROKER", succeeds=True))

    def certify(self, client, version, *steps):
        flags = ["--fix", version]
        certifier = self.start(OUTCRY, "certify", "--listen", "127.0.0.1:0", "--patience", "8", *flags)
        address = self.said(certifier, r"is on (\S+): ")
        self.start(sys.executable, client, "--connect", address, "--lock-out", "--crowd", "CROWD1", *flags, *steps)
        status = certifier.wait(120)
        cases = ElementTree.parse(self.directory / "certification.xml").iter("testcase")
        return status, [case.get("name") for case in cases if case.find("failure") is not None]

    def test_it_passes_certification(self):
        for version in ["4.2", "4.4", "5.0SP2"]:
            with self.subTest(version):
                self.assertEqual(self.certify(CLIENT, version, "--books"), (0, []))

    def test_a_client_that_resets_at_every_logon_fails_certification(self):
        faulty = self.directory / "examples/quickfix/client.py"
        faulty.parent.mkdir(parents=True)
        faulty.write_text(CLIENT.read_text().replace("self.has_logged_on = True", "pass"))
        (self.directory / "dictionaries").symlink_to(ROOT / "dictionaries")
        status, failed = self.certify(faulty, "4.4")
        self.assertEqual(status, 1)
        self.assertIn("Session Order", failed)
        self.assertNotIn("FOO", failed)
