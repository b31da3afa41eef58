"""The example backends, today's and the first release's, and the link to a gRPC server that is not ours."""

import re
import signal
import sys

from harness import OUTCRY, ROOT, Case

STOCK = "tests/outside/stock_backend.py"


class Backends(Case):
    def host(self, script, *arguments):
        host = self.start(sys.executable, ROOT / script, *arguments)
        host.url = "http://" + self.said(host, r"listening on (\S+)\n")
        return host

    def trade(self, address):
        send = [OUTCRY, "send", "--connect", address]
        terms = ["--quantity", "10", "--price", "1.25"]
        self.finish(*send, "--sender", "FIRM", "order", "--side", "sell", "--account-type", "6", *terms)
        self.assertIn("BOOK_SWEEP_TOO_SMALL", self.finish(*send, "cross", *terms, succeeds=False))
        self.assertIn("CancelCause=UNFILLED", self.finish(*send, "cross", *terms, "--sweep", "10"))

    def test_the_rust_backend_keeps_the_contract_and_trades(self):
        self.trade(self.said(self.start(OUTCRY.parent / "examples/backend"), r"(?s)keeps the contract.*is at (\S+)\. "))

    def test_the_python_backend_keeps_the_contract_and_trades(self):
        url = self.host("examples/python-backend/backend.py", "--port", "0").url
        report = self.finish(OUTCRY, "check-backend", url)
        self.assertRegex(report, r"(?s)pass  a requoted.*pass  self-trade.*pass  4000 random.*pass  a dead link")
        self.assertEqual(
            re.findall(r"warn .* refused (.*) with BAD_CROSS", report), ["a split price", "a cross with legs"]
        )
        self.trade(self.serve("--backend", url).fix)

    def test_the_python_backend_of_the_first_release_keeps_the_contract_and_trades(self):
        url = self.host("tests/first-release/examples/python-backend/backend.py", "--port", "0").url
        report = self.finish(OUTCRY, "check-backend", url)
        self.assertNotIn("self-trade", report)
        self.assertRegex(report, r"(?s)warn  a requoted side.*warn  a crossed away market")
        self.trade(self.serve("--backend", url).fix)

    def test_a_host_that_loses_away_markets_at_a_relink_fails_the_check(self):
        report = self.finish(OUTCRY, "check-backend", self.host(STOCK, "loses_away_markets").url, succeeds=False)
        steps = r".*TRADE_THROUGH\n +> away_market .*\n +> hello .*\n +> resume .*\n +> cross .*\n +< traded "
        self.assertRegex(report, "FAIL  away markets outlast a link" + steps)
        self.assertIn("FAIL  4000 random commands", report)

    def test_a_host_without_time_priority_passes_only_if_that_is_waived(self):
        check = [OUTCRY, "check-backend", self.host(STOCK, "newest_first").url, "--random", "500", "--seed", "9"]
        self.assertRegex(self.finish(*check, succeeds=False), r"FAIL  500 random .*--seed 9.* has time priority over")
        self.assertIn("pass  500 random", self.finish(*check, "--allocation", "any"))

    def test_a_stock_server_keeps_an_idle_link(self):
        report = self.finish(OUTCRY, "check-backend", self.host(STOCK).url)
        self.assertRegex(report, r"pass  an idle link stays up\nwarn  a dead link")

    def test_a_stopped_host_is_given_up(self):
        host = self.host(STOCK)
        gateway = self.serve("--backend", host.url)
        host.send_signal(signal.SIGSTOP)
        self.said(gateway, "the host has sent nothing")
        host.send_signal(signal.SIGCONT)
        self.said(gateway, r"(?s)is lost.*linked to the Trading Host")
        self.trade(gateway.fix)

    def test_a_low_message_limit_fails_the_check_but_does_not_stop_a_restore(self):
        host = self.host(STOCK, "small")
        self.assertIn("FAIL  the largest", self.finish(OUTCRY, "check-backend", host.url, succeeds=False))
        first = self.serve("--data-dir", "data")
        for _ in range(30):
            self.order(first, "sell")
        first.terminate()
        first.wait()
        gateway = self.serve("--data-dir", "data", "--backend", host.url)
        self.said(gateway, r"(?s)limit on a message.*linked to the Trading Host")
        self.assertIn("LastQty=1", self.order(gateway, "buy"))

    def test_a_command_that_is_not_answered_is_refused_on_a_new_link(self):
        gateway = self.serve("--backend", self.host(STOCK, "deaf").url)
        order = self.start(*order_command(gateway, "sell"))
        self.said(gateway, r"(?s)has not answered command.*linked to the Trading Host")
        order.wait(60)
        self.said(order, "lost before it carried this out")
        self.trade(gateway.fix)

    def test_a_host_that_keeps_breaking_the_protocol_is_reset(self):
        gateway = self.serve("--backend", self.host(STOCK, "gap").url)
        order = self.start(*order_command(gateway, "sell"))
        self.said(gateway, r"(?s)resetting the Trading Host.*linked to the Trading Host")
        order.wait(60)
        self.trade(gateway.fix)

    def test_unknown_values_do_not_end_the_link(self):
        gateway = self.serve("--backend", self.host(STOCK, "unknown").url)
        refused = self.finish(*order_command(gateway, "sell"), succeeds=False)
        self.assertRegex(refused, r"NEW_RULE: not.+x01today")
        self.trade(gateway.fix)
        self.said(gateway, "an event of an unknown kind")
        self.assertNotIn("is lost", gateway.log.read_text())

    def order(self, gateway, side):
        return self.finish(*order_command(gateway, side))


def order_command(gateway, side):
    sender = "FIRM" if side == "sell" else "BROKER"
    terms = ["--side", side, "--quantity", "1", "--price", "1.25"]
    return [OUTCRY, "send", "--connect", gateway.fix, "--sender", sender, "order", *terms]
