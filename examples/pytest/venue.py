"""The controls of a test venue. docs/testing.md describes them."""

import http.client
import json
from dataclasses import dataclass
from typing import Any


@dataclass
class Venue:
    fix_address: str
    admin_address: str
    token: str

    def post(self, path: str, **body: object) -> Any:
        connection = http.client.HTTPConnection(self.admin_address, timeout=30)
        try:
            connection.request("POST", f"/api/v1{path}", json.dumps(body), {"Authorization": f"Bearer {self.token}"})
            reply = connection.getresponse()
            answer = json.load(reply)
        finally:
            connection.close()
        assert reply.status == 200, f"{path}: {answer['message']}"
        return answer

    def advance(self, seconds: float) -> None:
        self.post("/test/clock", advance_seconds=seconds)

    def move_to(self, time: str) -> None:
        self.post("/test/clock", time=time)

    def fill(self, order_id: str, quantity: int, price: str | None = None) -> int:
        """Returns the trade's ID."""
        return int(self.post(f"/test/orders/{order_id}/fill", quantity=quantity, price=price)["trade"])

    def fault(self, session: str, kind: str, **terms: object) -> None:
        self.post(f"/test/sessions/{session}/faults", kind=kind, **terms)
