"""Run these with `pytest examples/pytest`. None of them sleeps, and each starts on Monday 21 December at 10:00."""

from decimal import Decimal

import pytest
from order_system import OrderSystem
from venue import Venue

FLEX = "55=ACME|541=20270217|201=1|202=52.37|1194=0|1244=Y"


def test_fills_add_up_to_the_position(venue: Venue, oms: OrderSystem) -> None:
    order = oms.buy(10, "1.00")
    venue.fill(order.id, 3)
    venue.fill(order.id, 7, price="0.95")
    oms.catch_up()
    assert (oms.position, order.status, order.last_price) == (10, "filled", Decimal("0.95"))


def test_a_bust_takes_its_fill_back(venue: Venue, oms: OrderSystem) -> None:
    order = oms.buy(10, "1.00")
    venue.fill(order.id, 2)
    venue.post(f"/trades/{venue.fill(order.id, 5)}/bust", reason="an obvious error")
    oms.catch_up()
    assert oms.position == 2


@pytest.mark.parametrize("kind", ["duplicate", "lose_outbound", "garble"])
def test_a_fill_on_a_bad_line_is_booked_once(venue: Venue, oms: OrderSystem, kind: str) -> None:
    order = oms.buy(10, "1.00")
    venue.fault("MYOMS", kind)
    venue.fill(order.id, 4)
    oms.catch_up()
    assert oms.position == 4


def test_a_lost_order_is_sent_again(venue: Venue, oms: OrderSystem) -> None:
    venue.fault("MYOMS", "lose_inbound")
    assert oms.buy(10, "1.00").status == "open"


def test_a_reject_ends_the_order(venue: Venue, oms: OrderSystem) -> None:
    venue.fault("MYOMS", "reject", code="RISK_LIMIT")
    order = oms.buy(10, "1.00")
    assert (order.status, order.reason) == ("rejected", "RISK_LIMIT")


def test_what_happened_while_it_was_cut_off_is_recovered(venue: Venue, oms: OrderSystem) -> None:
    day_order, session_order = oms.buy(10, "1.00"), oms.buy(10, "0.95", time_in_force="W")
    venue.fault("MYOMS", "cut")
    venue.fill(day_order.id, 6)
    with pytest.raises(ConnectionError):
        oms.catch_up()
    oms.close()
    oms.log_on()
    oms.catch_up()
    assert (oms.position, day_order.status, session_order.status) == (6, "open", "cancelled")


def test_the_close_ends_a_day_order_and_not_a_good_till_cancel_one(venue: Venue, oms: OrderSystem) -> None:
    day_order, lasting_order = oms.buy(10, "1.00"), oms.buy(10, "1.00", time_in_force="1")
    venue.move_to("2026-12-21T16:00:00-05:00")
    oms.catch_up()
    assert (day_order.reason, lasting_order.status) == ("EXPIRED", "open")


def test_a_holiday_is_closed(venue: Venue, oms: OrderSystem) -> None:
    venue.move_to("2026-12-25T11:00:00-05:00")
    assert oms.buy(10, "1.00").reason == "MARKET_CLOSED"


def test_a_flex_cross_waits_for_the_crowd(venue: Venue, oms: OrderSystem) -> None:
    announcement = oms.announce(FLEX, 100)
    venue.advance(2.999)
    assert oms.cross(FLEX, 100, "2.13", announcement).reason == "RESPONSE_PERIOD_NOT_ELAPSED"
    venue.advance(0.001)
    assert oms.cross(FLEX, 100, "2.13", announcement).status == "filled"


def test_a_market_order_fills_in_a_simulated_market(venue: Venue, oms: OrderSystem) -> None:
    assert oms.buy(5, None).reason == "NO_MARKET"
    venue.post("/test/market", seed=42, rate=10)
    venue.advance(5)
    assert (oms.buy(5, None).status, oms.position) == ("filled", 5)
