"""The two example backends."""

import sys

from harness import OUTCRY, ROOT, Case


class Examples(Case):
    def trade(self, address):
        send = [OUTCRY, "send", "--connect", address]
        terms = ["--quantity", "10", "--price", "1.25"]
        self.finish(*send, "--sender", "FIRM", "order", "--side", "sell", "--account-type", "6", *terms)
        self.assertIn("BOOK_SWEEP_TOO_SMALL", self.finish(*send, "cross", *terms, succeeds=False))
        self.assertIn("CancelCause=UNFILLED", self.finish(*send, "cross", *terms, "--sweep", "10"))

    def test_the_rust_backend_keeps_the_contract_and_trades(self):
        self.trade(self.said(self.start(OUTCRY.parent / "examples/backend"), r"(?s)keeps the contract.*is at (\S+)\. "))

    def test_the_python_backend_keeps_the_contract_and_trades(self):
        backend = self.start(sys.executable, ROOT / "examples/python-backend/backend.py", "--port", "0")
        url = "http://" + self.said(backend, r"listening on (\S+)\n")
        self.finish(OUTCRY, "check-backend", url)
        self.trade(self.serve("--backend", url).fix)
