"""The link to a gRPC server that compresses what it sends, or that limits it."""

import sys

from harness import OUTCRY, ROOT, Case, get


class BackendLimits(Case):
    def linked(self, setting):
        host = self.start(sys.executable, ROOT / "tests/outside/limited_backend.py", setting)
        url = "http://" + self.said(host, r"listening on (\S+)\n")
        gateway = self.serve("--backend", url, "--data-dir", setting)
        self.finish(OUTCRY, "load", "--connect", gateway.fix, "--count", "200", "--window", "1", "--price", "1")
        terms = ["--side", "sell", "--quantity", "2000", "--price", "1"]
        return gateway, [OUTCRY, "send", "--connect", gateway.fix, "--sender", "FIRM", "order", *terms]

    def test_a_host_that_compresses_links_and_trades(self):
        for setting in ["gzip", "deflate"]:
            gateway, sweep = self.linked(setting)
            self.assertIn("CumQty=2000", self.finish(*sweep))
            self.assertNotIn("is lost", gateway.log.read_text())

    def test_a_sweep_over_the_send_limit_is_explained_and_the_host_is_reset(self):
        gateway, sweep = self.linked("send_limit")
        self.start(*sweep)
        self.said(gateway, r"(?s)limit on a message that it sends is too low.*vs\. 1000.*resetting the Trading Host")
        alerts = get(gateway, self.said(gateway, r"#token=(\w+)"), "/alerts")["items"]
        self.assertIn("limit on a message that it sends", alerts[0]["message"])
