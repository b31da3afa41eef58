//! A client that was written for BOX. It is given only requests that the dialect can express.

use super::{Changes, common_changes};
use crate::{
    fix::tag,
    testing::simulator::{fields::Fields, marks::Mark},
};

/// Each account type, in the outcry dialect and in this one.
const ACCOUNT_TYPES: [(&str, &str); 2] = [("6", "C"), ("7", "F")];

fn with_letters(text: &str) -> String {
    ACCOUNT_TYPES
        .iter()
        .fold(text.to_owned(), |text, (own, letter)| text.replace(&format!("|47={own}"), &format!("|47={letter}")))
}

fn series(request: &Fields) -> String {
    let (month, day) = request.get(tag::MATURITY_DATE).split_at(6);
    let european_flex = if request.is_set(tag::FLEXIBLE_INDICATOR) { "2" } else { "" };
    let terms = request.copy(&[tag::PUT_OR_CALL, tag::STRIKE_PRICE]);
    format!("167=OPT|55={european_flex}{}|200={month}|205={day}|{terms}", request.get(tag::SYMBOL))
}

pub fn write(text: &str) -> String {
    let request = Fields::new(text.as_bytes());
    let poss_resend = if request.is_set(tag::POSS_RESEND) { "|97=Y" } else { "" };
    with_letters(&match request.msg_type() {
        "D" | "G" | "F" => {
            // The reference book does not know the away market, which a market order's collar lies beyond.
            let waiver = if request.get(tag::ORD_TYPE) == "1" { "|7906=2" } else { "" };
            format!("{}|58=a memo{waiver}", text.replace(&request.series(), &series(&request)))
        }
        "s" => format!("35=PI{poss_resend}|9383=R|{}", floor_trade(&request)),
        "q" => {
            let kind = if request.is_set(tag::LOCK_OUT) { "L" } else { "O" };
            let filters: Vec<_> = [tag::SYMBOL, tag::RULE80_A].into_iter().filter(|&tag| request.has(tag)).collect();
            let id = request.get(tag::CL_ORD_ID);
            format!("35=BE|60=20261221-15:00:00|923={id}|924={kind}|{}", request.copy(&filters))
                .trim_end_matches('|')
                .to_owned()
        }
        _ => text.to_owned(),
    })
}

fn floor_trade(cross: &Fields) -> String {
    let mut text = cross.copy(&[tag::SIDE, tag::ORDER_QTY, tag::PRICE]) + "|7904=2";
    let legs = cross.entries(tag::LEG_SYMBOL);
    for side in cross.entries(tag::SIDE).iter().rev() {
        text +=
            &format!("|{}{}", side.copy(&[tag::CL_ORD_ID, tag::RULE80_A]), if legs.is_empty() { "|77=O" } else { "" });
    }
    if cross.has(tag::BOOK_SWEEP_SIZE) {
        text += &format!("|854=B|9461={}", cross.get(tag::BOOK_SWEEP_SIZE));
    }
    if legs.is_empty() {
        return format!("{text}|{}", series(cross));
    }
    text += &format!("|167=MLEG|555={}", legs.len());
    for (index, leg) in legs.iter().enumerate() {
        let terms = leg.copy(&[tag::LEG_MATURITY_DATE, tag::LEG_STRIKE_PRICE, tag::LEG_RATIO_QTY, tag::LEG_SIDE]);
        text += &format!("|654=L{index}|600=2ACME|608=OC|{terms}|564=O|9564=O|9379={}", leg.get(tag::LEG_PRICE));
    }
    text
}

pub fn read(message: &Fields) -> Changes {
    let mut changes = common_changes(message);
    let mut set = |tag, value: &str| changes.push((tag, value.to_owned()));
    match message.msg_type() {
        "8" if message.has(tag::LEG_REF_ID) => {
            Mark::BoxLegFill.reach();
            set(tag::MSG_TYPE, "leg");
        }
        "8" => read_execution(message, &mut set),
        "BF" => {
            Mark::BoxKill.reach();
            set(tag::MSG_TYPE, "r");
            set(tag::CL_ORD_ID, message.get(tag::USER_REQUEST_ID));
        }
        "j" if message.get(tag::REF_MSG_TYPE) == "BE" => {
            set(tag::MSG_TYPE, "r");
            set(tag::CL_ORD_ID, message.get(tag::BUSINESS_REJECT_REF_ID));
            set(tag::MASS_CANCEL_RESPONSE, "0");
        }
        _ => {}
    }
    changes
}

fn read_execution(report: &Fields, set: &mut impl FnMut(crate::fix::Tag, &str)) {
    if let Some((own, _)) = ACCOUNT_TYPES.iter().find(|(_, letter)| *letter == report.get(tag::RULE80_A)) {
        set(tag::RULE80_A, own);
    }
    if report.has(tag::AUCTION_TYPE) {
        set(tag::CROSS_ID, &report.get(tag::CL_ORD_ID).replace(".c", ".i"));
        set(
            tag::SYMBOL,
            if report.has(tag::SYMBOL) { report.get(tag::SYMBOL).trim_start_matches('2') } else { "ACME" },
        );
    }
    if report.has(tag::LAST_QTY) {
        let fill_id = report.get(if report.has(tag::EXEC_REF_ID) { tag::EXEC_REF_ID } else { tag::EXEC_ID });
        set(tag::TRD_MATCH_ID, fill_id.split(['B', 'S']).next().unwrap());
        Mark::BoxFill.reach();
    }
    let cause = match report.get(tag::ORD_STATUS) {
        "5" => return set(tag::ORD_STATUS, if report.number(tag::CUM_QTY) > 0 { "1" } else { "0" }),
        "M" => "KILL_SWITCH",
        "J" | "K" => "ACTIVITY_LIMIT",
        "C" => "EXPIRED",
        _ => return,
    };
    if report.get(tag::EXEC_TRANS_TYPE) == "0" && matches!(report.get(tag::EXEC_TYPE), "4" | "C") {
        set(tag::EXEC_TYPE, "4");
        set(tag::CANCEL_CAUSE, cause);
    }
}
