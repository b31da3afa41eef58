//! The order system's requests, in each dialect.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dialect {
    Outcry,
    Standard,
    Box,
}

/// A dialect, and a version as `--fix` takes it.
#[derive(Clone, Copy, Debug)]
pub struct Protocol(pub Dialect, pub &'static str);

pub const TRANSACT_TIME: &str = "60=20261221-15:00:00";

pub struct Requests {
    pub protocol: Protocol,
    /// Expiries, as YYYYMMDD.
    pub listed: String,
    pub flex: String,
}

impl Requests {
    fn series(&self, root: &str, expiry: &str, strike: &str, is_flex: bool) -> String {
        let in_parts = format!("167=OPT|200={}|205={}|201=1|202={strike}", &expiry[..6], &expiry[6..]);
        let flex = if is_flex { "|1194=0|1244=Y" } else { "" };
        match self.protocol {
            Protocol(Dialect::Outcry, _) => format!("55={root}|541={expiry}|201=1|202={strike}{flex}"),
            Protocol(Dialect::Standard, "4.2") => format!("55={root}|{in_parts}{flex}"),
            Protocol(Dialect::Standard, _) => {
                format!("55={root}|461={}|541={expiry}|202={strike}", if is_flex { "OCESPN" } else { "OCASPS" })
            }
            Protocol(Dialect::Box, _) => format!("55={}{root}|{in_parts}", if is_flex { "2" } else { "" }),
        }
    }

    pub fn call(&self, class: &str, strike: &str) -> String {
        self.series(class, &self.listed, strike, false)
    }

    pub fn flex_call(&self) -> String {
        self.series("ACME", &self.flex, "52.37", true)
    }

    /// A customer's, and then a broker-dealer's.
    fn account_types(&self) -> [&str; 2] {
        match self.protocol {
            Protocol(Dialect::Outcry, _) => ["47=6", "47=7"],
            Protocol(Dialect::Standard, "4.2") => ["204=0", "204=1"],
            Protocol(Dialect::Standard, _) => ["528=A", "528=P"],
            Protocol(Dialect::Box, _) => ["47=C", "47=F"],
        }
    }

    pub fn is_box(&self) -> bool {
        self.protocol.0 == Dialect::Box
    }

    /// A Day order. A negative size sells.
    pub fn order(&self, id: &str, class: &str, size: i64, price: &str) -> String {
        let terms = format!("54={}|38={}|40=2|44={price}", if size > 0 { 1 } else { 2 }, size.abs());
        let memo = if self.is_box() { "58=memo" } else { "" };
        format!(
            "35=D|11={id}|{}|{terms}|{}|77=O|{TRANSACT_TIME}|59=0|{memo}",
            self.call(class, "50"),
            self.account_types()[1]
        )
    }

    pub fn as_session_order(&self, order: &str) -> String {
        let instruction = match self.protocol {
            Protocol(Dialect::Standard, "5.0SP2") => "59=0|18=o",
            Protocol(Dialect::Standard, _) => "59=0|18=Q",
            Protocol(Dialect::Outcry | Dialect::Box, _) => "59=W",
        };
        order.replace("59=0", instruction)
    }

    pub fn cancel(&self, id: &str, original: &str, class: &str) -> String {
        format!("35=F|11={id}|41={original}|{}|{TRANSACT_TIME}", self.call(class, "50"))
    }

    /// With what its answer has.
    pub fn announcement(&self, id: &str) -> [String; 2] {
        let call = self.call("ACME", "50");
        let terms = if self.is_box() { format!("{call}|38=100") } else { format!("146=1|{call}|54=1|38=100") };
        [format!("35=R|131={id}|{terms}"), format!("131={id}|297=0")]
    }

    /// Its contra is `ID.c`.
    pub fn cross(&self, id: &str, terms: &str) -> String {
        let [customer, dealer] = self.account_types();
        if self.is_box() {
            let effect = if terms.contains("MLEG") { "" } else { "77=O" };
            return format!(
                "35=PI|9383=R|54=1|38=100|7904=2|11={id}.c|{dealer}|{effect}|11={id}.i|{customer}|{effect}|{terms}"
            );
        }
        let sides = format!("552=2|54=1|11={id}.i|38=100|{customer}|77=O|54=2|11={id}.c|38=100|{dealer}|77=O");
        format!("35=s|548={id}|549=1|550=1|{sides}|40=2|{TRANSACT_TIME}|{terms}")
    }

    pub fn spread(&self) -> String {
        let leg = |number, strike, side, price| {
            let expiry = &self.listed;
            if self.is_box() {
                format!(
                    "654={number}|600=ACME|608=OP|611={expiry}|612={strike}|623=1|624={side}|564=O|9564=O|9379={price}"
                )
            } else {
                format!("600=ACME|611={expiry}|1358=0|612={strike}|623=1|624={side}|566={price}")
            }
        };
        let start = if self.is_box() { "167=MLEG" } else { "55=ACME" };
        format!("{start}|555=2|{}|{}|44=1.75", leg(1, 55, 1, "3"), leg(2, 50, 2, "1.25"))
    }

    /// With what its answer has. The ID `lock` locks out.
    pub fn kill(&self, id: &str, firm: &str) -> [String; 2] {
        let locks_out = id == "lock";
        if self.is_box() {
            let kind = if locks_out { 'L' } else { 'O' };
            return [format!("35=BE|923={id}|924={kind}|{TRANSACT_TIME}"), format!("35=BF|923={id}")];
        }
        [crate::support::kill(id, firm, if locks_out { "20004=Y" } else { "" }), format!("35=r|11={id}")]
    }
}
