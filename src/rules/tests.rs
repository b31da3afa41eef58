use proptest::prelude::*;

use super::{positions::MarketSide, *};
use crate::{
    market::*,
    testing::{self, parse},
};

fn acme(expiry: &str, right: Right, strike: &str) -> Series {
    Series::listed(parse("ACME"), parse(expiry), right, parse(strike))
}

#[test]
fn holidays_are_computed_for_any_year() {
    let config = testing::venue(&[("[participants]", "closures = [2027-03-17]\n[participants]")]);
    let days = std::iter::successors(Some(parse::<Date>("2027-01-01")), |day| Some(day.plus_days(1))).take(365);
    let is_weekday = |day: &Date| day.civil().weekday().to_monday_zero_offset() < 5;
    let closed = days.filter(is_weekday).filter(|&day| !calendar::is_business_day(&config.venue.schedule, day));
    let expected = "01-01 01-18 02-15 03-17 03-26 05-31 06-18 07-05 09-06 11-25 12-24";
    assert_eq!(closed.map(|day| day.to_string()[5..].to_owned()).collect::<Vec<_>>().join(" "), expected);
    for good_friday in ["2038-04-23", "2035-03-23", "2041-04-19"] {
        assert!(!calendar::is_business_day(&config.venue.schedule, parse(good_friday)));
    }
}

#[test]
fn the_demo_flex_expiry_is_a_business_day_whatever_today_is() {
    let config = testing::venue(&[]);
    for today in std::iter::successors(Some(parse::<Date>("2026-01-01")), |day| Some(day.plus_days(11))).take(3000) {
        assert!(calendar::is_business_day(&config.venue.schedule, crate::config::demo::flex_expiry(today)), "{today}");
    }
}

#[test]
fn the_three_strike_examples_of_sr_box_2022_22() {
    let base = testing::venue(&[]).venue.classes[&parse("ACME")].clone();
    let step = |share_price, volume, kind, expiry, strike| {
        let class =
            Class { share_price: Some(parse(share_price)), average_daily_volume: Some(volume), kind, ..base.clone() };
        strikes::interval(&class, parse("2027-04-01"), parse(expiry), parse(strike)).unwrap().step.to_string()
    };
    let far = |share_price, volume, strike| step(share_price, volume, ClassKind::Equity, "2027-04-23", strike);
    assert_eq!(["152.5", "157.5", "149", "148"].map(|strike| far("120", 8000, strike)), ["2.5", "2.5", "1", "1"]);
    assert_eq!(["30", "110", "160"].map(|strike| far("20", 3000, strike)), ["1", "1", "2.5"]);
    assert_eq!(["30", "110"].map(|strike| far("20", 400, strike)), ["2.5", "2.5"]);
    assert_eq!(step("20", 400, ClassKind::Equity, "2027-04-22", "30"), "0.5", "21 days is not more than 21");
    assert_eq!(step("20", 400, ClassKind::Etf, "2027-04-23", "30"), "0.5");
    assert_eq!([1000, 1001, 5000, 5001].map(|volume| far("20", volume, "30")), ["2.5", "1", "1", "0.5"]);
}

#[test]
fn sanctions_rise_within_a_rolling_24_months() {
    let (mut history, firm, kind) = (Vec::new(), parse("FIRM"), ViolationKind::ImproperExecution);
    let sanctions = ["2025-01-10", "2025-06-01", "2026-01-01", "2027-01-09", "2027-06-02"].map(|date| {
        let (date, (note, recorded_by)) = (parse(date), Default::default());
        let (occurrence, sanction) = violations::assess(&history, firm, kind, date);
        history.push(violations::Violation {
            firm,
            kind,
            date,
            occurrence,
            sanction,
            note,
            recorded_by,
            voided_by: None,
            void_reason: String::new(),
        });
        sanction
    });
    let fine = Sanction::FineDollars;
    assert_eq!(sanctions, [fine(500), fine(1000), fine(2000), Sanction::FormalAction, fine(2000)]);
    assert_eq!(violations::assess(&history, firm, ViolationKind::FailureToQuote, parse("2027-06-02")), (1, fine(1000)));
}

#[test]
fn only_third_friday_flex_counts_toward_a_limit_but_all_of_it_is_reported() {
    let (config, conditions) = (testing::venue(&[]), Conditions::default());
    let report = |market_maker, flex_expiry| {
        let account = Account { firm: parse("FIRM"), name: Text::default(), market_maker, account_type: None };
        let flex = Series { style: Style::European, ..acme(flex_expiry, Right::Put, "52.37") };
        let held = [
            (acme("2027-01-15", Right::Call, "50"), 30_000),
            (acme("2027-01-15", Right::Call, "55"), -9000),
            (flex, -20_001),
        ];
        let found = positions::breaches(
            conditions.applied_to(&config.venue),
            &held.map(|(series, net)| (Holding { account: account.clone(), series }, net)),
        );
        found.iter().map(|it| (it.side, it.toward_limit, it.total, it.over_limit, it.must_report)).collect::<Vec<_>>()
    };
    assert_eq!(report(false, "2027-02-19"), [(MarketSide::Bullish, 50_001, 50_001, true, true)]);
    assert_eq!(report(false, "2027-02-17"), [(MarketSide::Bullish, 30_000, 50_001, false, true)]);
    assert_eq!(report(true, "2027-02-17"), []);
}

#[test]
fn an_account_counts_as_one_and_a_firms_own_accounts_count_together() {
    use crate::market::AccountType::*;
    let (config, conditions) = (testing::venue(&[]), Conditions::default());
    let must_report = |accounts: [(&str, crate::market::AccountType); 2]| {
        let held = accounts.map(|(name, account_type)| {
            let (firm, name) = (parse("FIRM"), Text::new(name.as_bytes()));
            let account =
                Account { firm, name, market_maker: account_type.is_market_maker(), account_type: Some(account_type) };
            (Holding { account, series: acme("2027-01-15", Right::Call, "50") }, 30_000)
        });
        positions::breaches(conditions.applied_to(&config.venue), &held).iter().any(|it| it.must_report)
    };
    assert!(must_report([("A", PublicCustomer), ("A", Professional)]));
    assert!(must_report([("A", BrokerDealer), ("B", AwayMarketMaker)]));
    assert!(!must_report([("A", PublicCustomer), ("B", PublicCustomer)]));
    assert!(!must_report([("A", MarketMaker), ("A", MarketMaker)]));
}

#[test]
fn a_weekly_is_known_by_its_expiry() {
    let config = testing::venue(&[]);
    let is_standard = |date| super::calendar::is_standard_expiry(&config.venue.schedule, parse(date));
    // A third Friday, the Thursday before one that is a holiday, and the end of a quarter.
    assert_eq!(["2027-01-15", "2027-06-17", "2027-03-31"].map(is_standard), [true; 3]);
    assert_eq!(["2027-01-22", "2027-01-14", "2027-04-30"].map(is_standard), [false; 3]);
}

proptest! {
    #![proptest_config(testing::seeded())]

    #[test]
    fn an_allocation_conserves_contracts_and_keeps_priority(
        (size, swept) in (1..400_u32, 0..30_u32),
        responses in prop::collection::vec((1..150_u32, 1..4_u32), 0..5),
    ) {
        thread_local!(static VENUE: crate::Config = testing::venue(&[]));
        let (venue, conditions, traded) = (VENUE.with(|config| config.venue.clone()), Conditions::default(), size.saturating_sub(swept));
        let instrument = Instrument::Simple(acme("2027-01-15", Right::Call, "50"));
        let product = Product { symbol: parse("ACME"), instrument, flex: false, echo: InstrumentEcho::default() };
        let firms = ["MAKER1", "MAKER2", "MAKER3"].map(parse);
        let responses: Vec<_> = responses.into_iter().zip(firms).map(|((quantity, rank), firm)| CrowdResponse { firm, quantity, rank }).collect();
        let order = Order::new(OrderId(2), parse("BROKER"), acme("2027-01-15", Right::Call, "50"), Side::Sell, Price::CENT, size);
        let info = ClientOrderInfo { session: SessionId(0), cl_ord_id: Text::new(b"C"), account: Text::default(), effect: None, echo: product.echo, options: None };
        let contra = &OrderRecord::new(order, info, OrderKind::Contra);
        let cross = &CrossRecord {
            cross_id: Text::new(b"X"), time: testing::START, product, contra_firms: Vec::new(), announcement: None, tied_hedge: false,
            cabinet: false, held: false, closing_only: Vec::new(), leg_effects: Vec::new(), leg_ref_ids: Vec::new(),
            trades: Vec::new(), format_1_shares: Vec::new(), allocation: None,
        };
        let executed = allocation::Executed { cross, contra, announcement: None, traded };
        let (broker, crowd) = allocation::allocate(conditions.applied_to(&venue), executed, &responses)?;
        let share = |response: &CrowdResponse| crowd.iter().find(|share| share.firm == response.firm).map_or(0, |share| share.quantity);
        prop_assert_eq!(broker + crowd.iter().map(|share| share.quantity).sum::<u32>(), traded);
        let guarantee = if size >= 50 { traded * 2 / 5 } else { 0 };
        prop_assert!(broker >= guarantee && responses.iter().all(|response| share(response) <= response.quantity));
        for wanting in responses.iter().filter(|response| share(response) < response.quantity) {
            prop_assert_eq!(broker, guarantee);
            prop_assert!(responses.iter().all(|other| other.rank <= wanting.rank || share(other) == 0));
            prop_assert!(responses.iter().all(|other| other.rank != wanting.rank || share(other) <= share(wanting) + 1));
        }
    }
}
