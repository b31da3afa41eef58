//! Who may pull the kill switch, and what it reaches (Rule 7280(b)).

use crate::market::{AccountType, Checked, Entitlements, Kill, KillScope, OrderKind, Role, require};

pub fn check_authority(entitlements: &Entitlements, kill: &Kill) -> Checked {
    let controls = entitlements.role == Role::Risk && entitlements.controls.contains(&kill.firm);
    require!(kill.firm == entitlements.firm || controls, NotAuthorized, "this session does not control {}", kill.firm);
    Ok(())
}

/// Whether it reaches such orders of the firm that it names, in the classes that it covers.
pub fn reaches(kill: &Kill, kind: OrderKind, account_type: AccountType) -> bool {
    let excluded_by = if kind == OrderKind::Quote { KillScope::Orders } else { KillScope::Quotes };
    kill.lock_out || (kill.scope != excluded_by && kill.account_type.is_none_or(|wanted| wanted == account_type))
}
