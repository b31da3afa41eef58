"""Starts the program for the tests that need outside programs. OUTCRY names it."""

import json
import os
import re
import subprocess
import tempfile
import time
import unittest
import urllib.request
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
OUTCRY = Path(os.environ.get("OUTCRY", ROOT / "target/release/outcry")).resolve()
ANY_PORTS = ["--fix-listen", "127.0.0.1:0", "--admin-listen", "127.0.0.1:0"]


class Case(unittest.TestCase):
    def setUp(self):
        self.directory = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def start(self, *command, env=None):
        log = self.enterContext(tempfile.NamedTemporaryFile("a"))
        environment = os.environ | (env or {})
        process = subprocess.Popen(
            command, cwd=self.directory, env=environment, stdin=subprocess.PIPE, stdout=log, stderr=log
        )
        self.addCleanup(lambda: (process.kill(), process.communicate()))
        process.log = Path(log.name)
        return process

    def said(self, process, pattern):
        deadline = time.monotonic() + 40
        while not (found := re.search(pattern, process.log.read_text())):
            self.assertLess(time.monotonic(), deadline, f"no {pattern} in {process.log.read_text()}")
            time.sleep(0.01)
        return found[found.lastindex or 0]

    def finish(self, *command, succeeds=True, env=None):
        process = self.start(*command, env=env)
        self.assertEqual(process.wait(60) == 0, succeeds, process.log.read_text())
        return process.log.read_text()

    def serve(self, *flags, env=None):
        gateway = self.start(OUTCRY, "serve", *ANY_PORTS, *flags, env=env)
        gateway.fix = self.said(gateway, r"listening for FIX address=(\S+) ")
        gateway.url = "http://" + self.said(gateway, r"listening for operators address=(\S+) ")
        return gateway


def get(gateway, token, path):
    return call(gateway, token, "GET", path)


def call(gateway, token, method, path, body=None):
    data = None if body is None else json.dumps(body).encode()
    headers = {"Authorization": f"Bearer {token}"}
    request = urllib.request.Request(f"{gateway.url}/api/v1{path}", data, headers, method=method)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
        return json.load(reply)
