//! What a member may do with a token of its own.

use super::{Gateway, Outlet};
use crate::market::{Action, CancelCause, Checked, Firm, refusal, require};

impl Gateway {
    /// As [`act`](Self::act). The check and the action are one turn, so a limit cannot change between them.
    pub fn act_for_member(
        &mut self,
        firm: Firm,
        operator: &str,
        action: Action,
        out: &mut impl Outlet,
    ) -> Checked<u64> {
        self.check_members_action(firm, &action)?;
        let Action::Kill(kill) = &action else { return self.act(operator, action, out) };
        self.check_action(operator, &action)?;
        let number = self.record_action(operator, action.clone(), out);
        self.kill_audited(kill, CancelCause::KillSwitch, format!("the firm's own operator {operator}"), number, out);
        self.run_local_backend(out);
        Ok(number)
    }

    pub fn check_members_action(&self, member: Firm, action: &Action) -> Checked {
        match *action {
            Action::Kill(ref kill) if kill.firm == member => {}
            Action::CancelOrder { order } => {
                let is_own = self.state.order(order).is_some_and(|record| record.is_of(member));
                require!(is_own, NotAuthorized, "this token is for {member} alone, which has no such order");
            }
            Action::ActivityLimit { firm, scope, limit } if firm == member => {
                let loosened = match (self.market().activity_limit(firm, scope), limit) {
                    (_, None) => Some("unlimited is not for a member".to_owned()),
                    (Some(old), Some(new)) => old.loosened_by(&new),
                    (None, Some(_)) => None,
                };
                if let Some(why) = loosened {
                    return Err(refusal!(NotAuthorized, "only the Market Operations Center can loosen a limit: {why}"));
                }
            }
            _ => return Err(refusal!(NotAuthorized, "a token of {member} may not do that")),
        }
        Ok(())
    }
}
