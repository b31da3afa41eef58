#!/usr/bin/env python3
"""A matching backend over gRPC. Run `pip install grpcio grpcio-tools` first.

`Host` is the protocol, which every backend needs. `Book` is a slow, plain matching engine to replace with yours.
It refuses crosses with legs, and split prices.
"""

import argparse
import asyncio
import sys
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

import grpc

sys.path.append(str(Path(__file__).resolve().parents[2] / "proto"))
pb, services = grpc.protos_and_services("backend.proto")
Message = Any
CENT = 1_000_000


class Refused(Exception):
    """A RejectCode and its text."""


def gain(order: Message, price: int) -> int:
    """How much better a price is for an order than its limit."""
    return int(order.price - price if order.side == "buy" else price - order.price)


def keeps_place(old: Message, new: Message) -> bool:
    """Whether a new quote side takes the place in the queue of one that is withdrawn."""
    same = (new.firm, new.series, new.side, new.price) == (old.firm, old.series, old.side, old.price)
    return bool(same and new.quantity <= old.quantity - old.filled)


def trade(side: str, own: int, other: int, price: int, quantity: int) -> Message:
    buy, sell = (own, other) if side == "buy" else (other, own)
    return pb.Event(traded=pb.Traded(buy=buy, sell=sell, price=price, quantity=quantity))


def cancelled(order: int, cause: str) -> Message:
    return pb.Event(cancelled=pb.Cancelled(order=order, cause=cause))


class Book:
    """Each command is a method that returns its events, or raises before it has changed anything."""

    def __init__(self) -> None:
        self.orders: dict[int, Message] = {}  # in time priority
        self.away: dict[bytes, Message] = {}

    def against(self, order: Message) -> list[Message]:
        others = [it for it in self.orders.values() if it.series == order.series and it.side != order.side]
        return sorted((it for it in others if gain(order, it.price) >= 0), key=lambda it: -gain(order, it.price))

    def take(self, side: str, own: int, wanted: int, resting: list[Message]) -> tuple[list[Message], int]:
        events = []
        for other in resting:
            if size := min(wanted, other.quantity - other.filled):
                events.append(trade(side, own, other.id, other.price, size))
                wanted, other.filled = wanted - size, other.filled + size
            if other.filled == other.quantity:
                del self.orders[other.id]
        return events, wanted

    def enter(self, order: Message, filled: int = 0) -> list[Message]:
        events, left = [], order.quantity - filled
        for other in self.against(order):
            if not left:
                break
            if not order.self_trade or other.firm != order.firm:
                trades, left = self.take(order.side, order.id, left, [other])
                events += trades
                continue
            if order.self_trade != "cancel_newest":
                events.append(cancelled(self.orders.pop(other.id).id, "SELF_TRADE"))
            if order.self_trade != "cancel_oldest":
                return [*events, cancelled(order.id, "SELF_TRADE")]
        order.filled = order.quantity - left
        if left and order.time_in_force == "immediate_or_cancel":
            events.append(cancelled(order.id, "UNFILLED"))
        elif left:
            self.orders[order.id] = order
        return events

    def replace(self, new: Message) -> list[Message]:
        if (old := self.orders.get(new.id)) is None:
            raise Refused("UNKNOWN_ORDER", "the order is no longer open")
        if new.quantity <= old.filled:
            raise Refused("BAD_QUANTITY", f"{old.filled} have filled")
        if new.price != old.price or new.quantity > old.quantity or new.time_in_force == "immediate_or_cancel":
            del self.orders[new.id]
        return self.enter(new, old.filled)

    def cancel(self, cancel: Message) -> list[Message]:
        return [cancelled(it, cancel.cause) for it in cancel.orders if self.orders.pop(it, None)]

    def quote(self, quote: Message) -> list[Message]:
        withdrawn, to_enter, orders = set(quote.withdraw), list(quote.enter), {}
        for old in self.orders.values():
            if old.id not in withdrawn:
                orders[old.id] = old
            elif new := next((side for side in to_enter if keeps_place(old, side)), None):
                to_enter.remove(new)
                orders[new.id] = new
        self.orders = orders
        return [event for side in to_enter for event in self.enter(side)]

    def away_market(self, away: Message) -> list[Message]:
        self.away[away.series.SerializeToString()] = away
        return []

    def cross(self, cross: Message) -> list[Message]:
        ahead = [] if cross.flex else self.with_priority(cross)
        events, left = self.take(cross.side, cross.initiating, cross.quantity, ahead)
        if left:
            events.append(trade(cross.side, cross.initiating, cross.contra, cross.price, left))
        return [*events, cancelled(cross.contra, "UNFILLED")] if ahead else events

    def with_priority(self, cross: Message) -> list[Message]:
        low_tick, high_tick = {"nickel": (5, 10), "penny": (1, 5), "all_penny": (1, 1)}[cross.ticks]
        tick = CENT * (low_tick if cross.price < 300 * CENT else high_tick)
        if cross.legs or (cross.price % tick and not cross.cabinet):
            raise Refused("BAD_CROSS", "this example takes no legs or split prices")
        away = self.away.get(cross.series.SerializeToString(), pb.AwayMarket())
        if away.HasField("offer") and away.bid > away.offer:
            away = pb.AwayMarket()  # A crossed market is no bound.
        own_side = [it for it in self.orders.values() if it.series == cross.series and it.side == cross.side]
        outside = (away.HasField("bid") and cross.price < away.bid) or (
            away.HasField("offer") and cross.price > away.offer
        )
        if outside or any(gain(it, cross.price) > 0 for it in own_side):
            raise Refused("TRADE_THROUGH", "the price is outside the market")
        if any(it.price == cross.price and it.account_type == "public_customer" for it in own_side):
            raise Refused("CUSTOMER_PRIORITY", "a Public Customer is on the initiating side at this price")
        ahead = self.against(cross)
        while ahead and ahead[-1].price == cross.price and ahead[-1].account_type != "public_customer":
            ahead.pop()
        if min(cross.quantity, sum(it.quantity - it.filled for it in ahead)) > cross.sweep:
            raise Refused("BOOK_SWEEP_TOO_SMALL", "more on the book has priority than may be swept")
        return ahead


class Host:
    def __init__(self) -> None:
        self.book = Book()
        self.epochs: dict[int, int] = {}
        self.link: object | None = None
        self.journal = self.run = self.last_command = self.last_outcome = 0
        self.unacknowledged: list[Message] = []

    async def Link(self, batches: AsyncIterator[Message], context: Message) -> AsyncIterator[Message]:
        link, greeted = object(), False
        try:
            async for batch in batches:
                replies = []
                for message in batch.messages:
                    if not greeted:
                        if refusal := self.greet(message.hello, link):
                            await context.abort(grpc.StatusCode.FAILED_PRECONDITION, refusal)
                        greeted = True
                        replies.append(pb.HostMessage(welcome=self.welcome()))
                    elif self.link is not link:
                        return
                    else:
                        replies += [pb.HostMessage(outcome=outcome) for outcome in self.handle(message)]
                if replies:
                    yield pb.HostBatch(messages=replies)
        finally:
            if self.link is link:
                self.lose_link()

    def greet(self, hello: Message, link: object) -> str | None:
        if hello.epoch < self.epochs.get(hello.journal, 0):
            return "a gateway with a later epoch has taken over"
        if hello.journal != self.journal:
            if self.link:
                return "this host is serving another journal"
            self.run = 0
        self.lose_link()
        self.link, self.journal, self.epochs[hello.journal] = link, hello.journal, hello.epoch
        return None

    def welcome(self) -> Message:
        return pb.Welcome(
            run=self.run,
            last_command=self.last_command,
            acknowledged=self.last_outcome - len(self.unacknowledged),
            abilities=pb.Abilities(self_trade_prevention=True),
        )

    def lose_link(self) -> None:
        self.link = None
        if orders := [it.id for it in self.book.orders.values() if it.time_in_force == "session"]:
            self.record(events=self.book.cancel(pb.Cancel(orders=orders, cause="BACKEND_LINK")))

    def handle(self, message: Message) -> list[Message]:
        kind = message.WhichOneof("kind")
        body = getattr(message, kind)
        if kind == "reset":
            self.book, self.unacknowledged = Book(), []
            self.run, self.last_command, self.last_outcome = 0, body.last_command, 0
        elif kind == "restore":
            self.book.orders[body.order.id] = body.order
        elif kind == "restore_away_market":
            self.book.away_market(body)
        elif kind == "acknowledge":
            self.forget_through(body)
        elif kind == "resume":
            self.run = body.run
            self.forget_through(body.last_outcome)
            return self.unacknowledged
        elif kind == "command" and body.number > self.last_command:
            self.last_command, name = body.number, body.WhichOneof("command")
            try:
                return [self.record(command=body.number, events=getattr(self.book, name)(getattr(body, name)))]
            except Refused as refused:
                refusal = pb.Refusal(code=refused.args[0], text=refused.args[1])
                return [self.record(command=body.number, refusal=refusal)]
        return []

    def record(self, **fields: object) -> Message:
        self.last_outcome += 1
        self.unacknowledged.append(pb.Outcome(number=self.last_outcome, **fields))
        return self.unacknowledged[-1]

    def forget_through(self, number: int) -> None:
        self.unacknowledged = [outcome for outcome in self.unacknowledged if outcome.number > number]


async def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=9890, help="on loopback")
    port = parser.parse_args().port
    # This end must find a dead link too, since it must then cancel Session Orders.
    pings = {
        "keepalive_time_ms": 1000,
        "keepalive_timeout_ms": 3000,
        "http2.ping_timeout_ms": 3000,  # Without it, an unanswered ping is given a minute.
        "http2.max_pings_without_data": 0,
        "http2.max_ping_strikes": 0,  # Only a gateway of version 0.1 needs this.
    }
    server = grpc.aio.server(options=[(f"grpc.{name}", value) for name, value in pings.items()])
    services.add_TradingHostServicer_to_server(Host(), server)
    port = server.add_insecure_port(f"127.0.0.1:{port}")
    await server.start()
    print(f"listening on 127.0.0.1:{port}", flush=True)
    await server.wait_for_termination()


if __name__ == "__main__":
    asyncio.run(main())
