"""stock_backend.py [FAULT]: the Python example's host on a gRPC server with default settings, and with one fault."""

import asyncio
import sys
from pathlib import Path

import grpc

sys.path.append(str(Path(__file__).resolve().parents[2] / "examples/python-backend"))
from backend import Book, Host, pb, services

FAULT = sys.argv[1] if len(sys.argv) > 1 else None


def newest_first(book, order, against=Book.against):
    return sorted(reversed(against(book, order)), key=lambda it: it.price if order.side == "buy" else -it.price)


if FAULT == "newest_first":
    Book.against = newest_first


class FaultyHost(Host):
    has_failed = False

    def lose_link(self):
        super().lose_link()
        if FAULT == "loses_away_markets":
            self.book.away.clear()

    def handle(self, message):
        if not message.command.HasField("enter") or self.has_failed:
            return super().handle(message)
        if FAULT == "deaf":
            self.has_failed = True
            return []
        if FAULT == "gap":
            self.has_failed = True
            self.last_outcome += 7
            self.unacknowledged = [pb.Outcome(number=self.last_outcome)] * self.last_outcome
        if FAULT == "unknown":
            self.has_failed = True
            self.last_command += 1
            refusal = pb.Refusal(code="NEW_RULE", text="not\x01today")
            return [self.record(events=[pb.Event()]), self.record(command=self.last_command, refusal=refusal)]
        return super().handle(message)


async def main():
    server = grpc.aio.server(options=[("grpc.max_receive_message_length", 1000)] if FAULT == "small" else [])
    services.add_TradingHostServicer_to_server(FaultyHost(), server)
    port = server.add_insecure_port("127.0.0.1:0")
    await server.start()
    print(f"listening on 127.0.0.1:{port}", flush=True)
    await server.wait_for_termination()


asyncio.run(main())
