//! A session's dialect, and the settings that go with it.

use super::file::{File, SessionTable};
use crate::{
    fix::{Dialect, Version},
    mapping::{Codec, LONGEST_CONTRA_BROKER, Routing},
    market::{Name, Role, Text},
};

impl SessionTable {
    pub fn dialect(&self) -> Dialect {
        self.dialect.unwrap_or(Dialect::Outcry)
    }

    pub fn version(&self) -> Version {
        self.fix.map_or(self.dialect().usual_version(), |version| version.0)
    }

    pub fn codec(&self, file: &File) -> Codec {
        let usual = Codec::new(self.dialect(), self.version(), Some(*self.participant.get_ref()));
        // A configuration from the first release has neither, so its clients' reports gain no tag.
        let is_for_later_clients =
            self.dialect() == Dialect::Outcry && (self.status_reports || file.protection.is_some());
        Codec {
            routing: match self.return_routing.or(is_for_later_clients.then_some(true)) {
                Some(true) => Routing::Returned,
                Some(false) => Routing::Ignored,
                None => usual.routing,
            },
            leg_fills: self.leg_fills.unwrap_or(usual.leg_fills),
            account_type: self.account_type.map(|named| named.0.0),
            side_is_brokers: self.side_is_brokers,
            last_update_time: self.last_update_time,
            give_up: self.give_up(file).and_then(|number| Name::parse(number)),
            ..usual
        }
    }

    fn give_up<'a>(&self, file: &'a File) -> Option<&'a Text> {
        file.participants.get(self.participant.get_ref())?.give_up.as_ref().map(|number| &number.0.0)
    }

    /// What is wrong with these settings, as words that follow the session's name.
    pub(super) fn dialect_mistake(&self, file: &File) -> Option<String> {
        let dialect = self.dialect();
        let is_box = dialect == Dialect::Box;
        let firm = file.participants.get(self.participant.get_ref());
        let trades_or_kills =
            matches!(self.role, Role::Participant | Role::MarketMaker | Role::FloorBroker | Role::Risk);
        let has_long_give_up = self.give_up(file).is_some_and(|number| number.len() > LONGEST_CONTRA_BROKER);
        Some(if !dialect.has_version(self.version()) {
            format!("has the {dialect} dialect, which is only for fix = \"4.2\"")
        } else if self.account_type.is_some() && dialect != Dialect::Standard {
            format!("has an account_type, which only the standard dialect uses: in {dialect}, each order gives its own")
        } else if self.side_is_brokers && !is_box {
            "has side_is_brokers, which only the box dialect uses".to_owned()
        } else if self.last_update_time && (dialect != Dialect::Standard || self.version() != Version::Fix50Sp2) {
            "has last_update_time, which is only for the standard dialect with fix = \"5.0SP2\"".to_owned()
        } else if is_box && !trades_or_kills {
            format!("has the role {}, for which the box dialect has no messages: use standard or outcry", self.role)
        } else if is_box && self.trade_reports {
            "has trade_reports, for which the box dialect has no messages: use another session for them".to_owned()
        } else if is_box && self.announcements {
            "has announcements, for which the box dialect has no message: use another session for them".to_owned()
        } else if self.announcements && firm.is_some_and(|firm| !firm.floor_market_maker) {
            "has announcements, but its firm is not a floor market maker".to_owned()
        } else if is_box && !self.controls.is_empty() {
            "has controls, but a kill switch in the box dialect cannot name another firm".to_owned()
        } else if is_box && self.role == Role::FloorBroker && has_long_give_up {
            format!(
                "has the box dialect, in which its firm's give_up may have at most {LONGEST_CONTRA_BROKER} characters"
            )
        } else {
            return None;
        })
    }
}
