"""Liquibook, a published C++ matching engine, behind Outcry. docs/engines.md describes the three calls.

pip install liquibook && outcry host --engine 'python examples/liquibook/engine.py'
"""

import json
import sys
from collections import defaultdict
from typing import Any

import liquibook

books: dict[str, Any] = defaultdict(liquibook.liquibook_book_OrderBook)
queues: dict[tuple[str, int], dict[int, Any]] = defaultdict(dict)  # by series and price, oldest first
ids: dict[int, int] = {}  # the host's id for each of Liquibook's
fills: list[dict[str, int]] = []


class Listener(liquibook.OrderListener):  # type: ignore[misc]
    def on_fill(self, incoming: Any, resting: Any, quantity: int, price: int) -> None:
        fills.append({"resting": ids[resting.order_id_], "price": price, "quantity": quantity})
        for order in (incoming, resting):
            order.fill(quantity, 0, 0)
            if order.open_qty() == 0:
                del queues[call["series"], order.price()][ids.pop(order.order_id_)]

    def ignore(self, *_: Any) -> None:
        pass

    on_accept = on_cancel = on_replace = ignore


listener = Listener()
for line in sys.stdin:
    call = json.loads(line)
    book, queue = books[call["series"]], queues[call["series"], call["price"]]
    fills.clear()
    if call["call"] == "enter":
        order = queue[call["id"]] = liquibook.SimpleOrder(call["side"] == "buy", call["price"], call["quantity"])
        ids[order.order_id_] = call["id"]
        order.accept()
        book.set_order_listener(listener)
        book.add(order)
    elif call["call"] == "reduce":
        # Liquibook sends a replaced order to the back, so those that were behind it are sent there again.
        for each, order in queue.items():
            if each >= call["id"]:
                change = call["quantity"] - order.open_qty() if each == call["id"] else 0
                book.replace(order, change, call["price"])
                order.replace(change, call["price"])
    else:
        book.cancel(queue[call["id"]])
        del ids[queue.pop(call["id"]).order_id_]
    print(json.dumps({"id": call["id"], "fills": fills}), flush=True)
