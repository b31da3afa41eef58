//! What simulated clients ask for.
//!
//! An ID is the session's name and a number. That of a replace is its order's first, a `+` and a number; that of a
//! quote entry or a cross's side is its message's, a dot and more.

use fastrand::Rng;

use super::{
    client::Client,
    fields::Fields,
    venue::{CLASSES, DATES, LIMITED_FIRMS, SERIES},
};
use crate::{
    fix::{Dialect, tag},
    testing::{FLEX, cross, kill, order},
};

const PRICES: [&str; 5] = ["0.95", "1", "1.05", "1.1", "1.15"];

const LEGS: &str = "55=ACME|555=2|600=ACME|611=20270115|1358=1|612=55.5|1420=0|623=1|624=1|566=2\
                    |600=ACME|611=20270115|1358=1|612=60.5|1420=0|623=2|624=2|566=0.5|1244=Y";

#[derive(Clone, Copy, PartialEq)]
pub enum Flow {
    Mixed,
    /// Most orders rest at one bid and one offer in one series, so that their places in the queue matter.
    Queued,
    /// Several replaces of one order are often on their way together.
    Replacing,
}

pub fn pick(client: &mut Client, flow: Flow, rng: &mut Rng) -> Option<String> {
    let number = client.sent.len() + 1;
    let firm = client.firm;
    let id = format!("{}-{number}", client.name);
    let mut writer = Writer { client, flow, rng, id, number };
    let roll = writer.rng.u8(..100);
    let request = match (writer.client.name, roll) {
        ("FEED", _) => writer.away_market(),
        ("RISK", 0..40) => {
            let firm = writer.one_of(&["FIRM", "MAKER1"]);
            writer.kill(firm)
        }
        ("HOUSE" | "CLEARER", 0..12) => format!("35=AD|568={}|569=0", writer.id),
        ("RISK" | "HOUSE" | "CLEARER" | "COPY" | "SWEEPER", _) => return None,
        (_, 0..70) if flow == Flow::Replacing && writer.rng.u8(..10) > 0 => {
            writer.replace().unwrap_or_else(|| writer.order())
        }
        (_, 0..4) => writer.kill(firm),
        (_, 4..9) => writer.cancel()?,
        (_, 9..19) => writer.replace()?,
        (_, 19..26) => return writer.repeat(),
        (_, 26..27) => format!("35=AF|584={}|585=7", writer.id),
        ("BROKER42" | "FIRM" | "MAKER2", 27..33) => writer.mend()?,
        ("MAKER1" | "MAKER1B" | "MAKER2", 33..80) => writer.quote(),
        ("MAKER1" | "MAKER1B" | "MAKER2", 80..86) => writer.quote_cancel(),
        ("BROKER42" | "BROKER50", 33..55) => writer.cross(),
        ("BROKER42" | "BROKER50", 55..75) if !writer.is_box() => writer.allocation()?,
        _ => writer.order(),
    };
    if !["35=D|", "35=s|", "35=i|"].iter().any(|start| request.starts_with(start)) {
        return Some(request);
    }
    client.repeatable.push(request.clone());
    Some(if rng.u8(..30) == 0 { as_poss_resend(&request) } else { request })
}

/// Orders that take everything off the book.
pub fn sweeps(round: usize) -> impl Iterator<Item = String> {
    let all = SERIES.into_iter().flat_map(|series| ["buy 99999 2 7", "sell 99999 0.05 7"].map(|terms| (series, terms)));
    all.enumerate()
        .map(move |(index, (series, terms))| order(&format!("SWEEP-{round}-{index}"), terms, &format!("{series}|59=3")))
}

fn as_poss_resend(request: &str) -> String {
    request.replacen('|', "|97=Y|", 1)
}

struct Writer<'a> {
    client: &'a mut Client,
    flow: Flow,
    rng: &'a mut Rng,
    id: String,
    number: usize,
}

impl Writer<'_> {
    /// That dialect has no allocations, contra firms, sub-accounts or protections, and a kill switch of fewer kinds.
    fn is_box(&self) -> bool {
        self.client.dialect == Dialect::Box
    }

    fn one_of(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.rng.usize(..choices.len())]
    }

    /// Once in so many times, one of the choices. Otherwise nothing.
    fn seldom(&mut self, once_in: u8, choices: &[&'static str]) -> &'static str {
        if self.rng.u8(..once_in) == 0 { self.one_of(choices) } else { "" }
    }

    fn recent_report(&mut self, is_wanted: impl Fn(&Fields) -> bool) -> Option<Fields> {
        let recent = self.client.reports().rev().filter(|report| is_wanted(report));
        recent.take(self.rng.usize(1..4)).last().cloned()
    }

    /// One that was acknowledged, or one that was only sent.
    fn recent_order(&mut self) -> Option<Fields> {
        if self.rng.bool() {
            return self.recent_report(|report| matches!(report.exec_type(), "0" | "5") && !report.has(tag::CROSS_ID));
        }
        let last = self.client.sent.iter().rfind(|text| text.starts_with("35=D|") || text.starts_with("35=G|"))?;
        Some(Fields::new(last.as_bytes()))
    }

    /// An earlier request again: as a PossResend or, for one that has a ClOrdID, by mistake.
    fn repeat(&mut self) -> Option<String> {
        let last = self.client.repeatable.len().checked_sub(1)?;
        let request = self.client.repeatable.remove(if self.rng.bool() { last } else { self.rng.usize(..=last) });
        if request.starts_with("35=i|") {
            // It is entered if the first was refused, and the auditor must then tell their sides apart.
            let entry = format!("|299={}.", Fields::new(request.as_bytes()).get(tag::QUOTE_ID));
            return Some(as_poss_resend(&request).replace(&entry, &format!("{entry}again")));
        }
        Some(if self.rng.bool() { as_poss_resend(&request) } else { request })
    }

    fn protections(&mut self) -> String {
        if self.is_box() {
            return String::new();
        }
        let reset = if LIMITED_FIRMS.contains(&self.client.firm) { self.seldom(5, &["|20016=Y"]) } else { "" };
        format!("{reset}{}", self.seldom(5, &["|7928=N", "|7928=O", "|7928=B"]))
    }

    fn order_terms(&mut self) -> String {
        let time_in_force = match self.one_of(&["0", "0", "1", "3", "W", "W", "6"]) {
            "6" => format!("6|432={}", self.one_of(&DATES)),
            other => other.to_owned(),
        };
        let cmta = if self.is_box() { "|439=0501" } else { "|439=0501|440=SUB" };
        format!(
            "38={}|47={}|77=O|59={time_in_force}{}{}",
            self.rng.u8(1..20),
            self.one_of(&["6", "7"]),
            self.seldom(3, &["|1=A", "|1=B|76=0900", cmta]),
            self.protections()
        )
    }

    fn joins_queue(&mut self) -> bool {
        self.flow == Flow::Queued && self.rng.u8(..4) > 0
    }

    fn order(&mut self) -> String {
        if self.joins_queue() {
            let side_and_price = self.one_of(&["54=1|40=2|44=0.95", "54=2|40=2|44=1.15"]);
            let terms = self.order_terms();
            return format!("35=D|11={}|{side_and_price}|{}|{terms}", self.id, SERIES[0]);
        }
        let price =
            if self.rng.u8(..15) == 0 { "40=1".to_owned() } else { format!("40=2|44={}", self.one_of(&PRICES)) };
        let side = self.one_of(&["1", "2"]);
        let series = self.one_of(&SERIES);
        let terms = self.order_terms();
        format!("35=D|11={}|54={side}|{price}|{series}|{terms}", self.id)
    }

    fn cancel(&mut self) -> Option<String> {
        let order = self.recent_order()?;
        let series = if self.is_box() { format!("|{}", order.series()) } else { String::new() };
        Some(format!("35=F|11={}|41={}{series}", self.id, order.get(tag::CL_ORD_ID)))
    }

    fn replace(&mut self) -> Option<String> {
        let old = self.recent_order()?;
        let name = old.get(tag::CL_ORD_ID);
        let id = format!("{}+{}", name.split('+').next()?, self.number);
        let price = if self.joins_queue() && old.has(tag::PRICE) { old.get(tag::PRICE) } else { self.one_of(&PRICES) };
        let terms = self.order_terms();
        Some(format!("35=G|11={id}|41={name}|54={}|{}|40=2|44={price}|{terms}", old.get(tag::SIDE), old.series()))
    }

    /// Firms that have activity limits are locked out only by those and by the MOC.
    fn kill(&mut self, firm: &str) -> String {
        let lock_out = if LIMITED_FIRMS.contains(&firm) { "" } else { self.seldom(8, &["|20004=Y"]) };
        let class = self.one_of(&CLASSES);
        let reach = match self.rng.u8(..4) {
            0 => format!("530=1|55={class}"),
            1 if !self.is_box() => format!("530=2|311={class}"),
            _ => "530=7".to_owned(),
        };
        let filter = if self.is_box() {
            self.one_of(&["|20003=O", "|20003=O|47=6", "|20003=O|47=7"])
        } else {
            self.seldom(2, &["|47=6", "|47=7", "|20003=O", "|20003=Q"])
        };
        kill(&self.id, firm, &format!("{reach}{filter}{lock_out}"))
    }

    fn quote(&mut self) -> String {
        let mut all = SERIES;
        self.rng.shuffle(&mut all);
        let count = self.rng.usize(1..=all.len());
        let mut entries = String::new();
        for (index, series) in all[..count].iter().enumerate() {
            let level = self.rng.usize(..PRICES.len() - 1);
            let bid = format!("|132={}|134={}", PRICES[level], self.rng.u8(1..20));
            let offer = format!("|133={}", PRICES[level + 1]);
            let sides = match self.rng.u8(..30) {
                0 => "|132=1.1|134=5|133=1".to_owned(),
                1..3 => String::new(),
                3..6 => bid,
                6..9 => offer,
                _ => bid + &offer,
            };
            entries += &format!("|299={}.{index}|{series}{sides}", self.id);
        }
        let protections = self.protections();
        format!("35=i|117={}{protections}|294={}|296=1|302=1|295={count}{entries}", self.id, self.rng.u8(1..20))
    }

    fn quote_cancel(&mut self) -> String {
        let reach = if self.rng.bool() { "298=4".to_owned() } else { format!("298=1|295=1|{}", self.one_of(&SERIES)) };
        format!("35=Z|117={}|{reach}", self.id)
    }

    fn cross(&mut self) -> String {
        let size = self.rng.u8(2..120);
        let (price, product) = match self.rng.u8(..6) {
            0 => (self.one_of(&PRICES), FLEX.to_owned()),
            1 => ("1", LEGS.to_owned()),
            2 | 3 => ("1.025", format!("{}|20001={size}", self.one_of(&SERIES[..2]))),
            _ => (self.one_of(&PRICES), format!("{}|20001={size}", self.one_of(&SERIES))),
        };
        let side = self.one_of(&["buy", "sell"]);
        let text = cross(&self.id, &format!("{side} {size} {price}"), &product);
        if self.is_box() {
            return text.replace(&format!("|548={}|", self.id), &format!("|548={}.i|", self.id));
        }
        let contra_firms = match self.rng.u8(..5) {
            0 => format!("|78=2|79=MAKER3|80={}|79=FIRM|80={}", size / 2, size - size / 2),
            1 => "|453=1|448=MAKER3|447=D|452=1".to_owned(),
            _ => String::new(),
        };
        text.replace("|40=2", &format!("{contra_firms}|40=2"))
    }

    fn allocation(&mut self) -> Option<String> {
        let is_allocated = |report: &Fields| report.msg_type() == "AS" && report.get(tag::ALLOC_STATUS) == "0";
        let is_traded = |report: &Fields| report.exec_type() == "F" && report.has(tag::CROSS_ID);
        let report = self.recent_report(|report| is_allocated(report) || is_traded(report))?;
        let trans_type = if is_allocated(&report) { self.one_of(&["1", "1", "2"]) } else { "0" };
        let mut response = |firm| format!("20011={firm}|20012={}|20013={}", self.rng.u8(1..60), self.rng.u8(1..3));
        let responses = ["MAKER1", "MAKER2"].map(&mut response).join("|");
        Some(format!("35=J|70={}|71={trans_type}|548={}|20010=2|{responses}", self.id, report.get(tag::CROSS_ID)))
    }

    fn mend(&mut self) -> Option<String> {
        let share = self.recent_report(|report| report.msg_type() == "AE")?;
        let details = self.one_of(&["1=C", "76=0900", "76=0700", "76=0700|439=0800", "439=0501", "77=C"]);
        let named = format!("572={}|552=1|54={}", share.get(tag::TRADE_REPORT_ID), share.get(tag::SIDE));
        Some(format!("35=AE|571={}|487=2|{named}|{details}", self.id))
    }

    fn away_market(&mut self) -> String {
        let series = self.one_of(&SERIES);
        let bid = self.one_of(&["0.5", "0.9"]);
        format!("35=W|{series}|268=2|269=0|270={bid}|271=9|269=1|270={}|271=9", self.one_of(&["1.2", "1.5"]))
    }
}
