//! Reading the configuration again. Everything is read and checked before anything changes.

use std::{collections::BTreeMap, sync::Arc};

use anyhow::Result;
use foldhash::HashSet;
use serde_json::json;

use super::{
    alerts::{Alert, AlertKind},
    call::Call,
    control::Control,
    market::holdings,
    problem::{Answer, Problem},
    versions,
    wording::count,
};
use crate::{
    Config,
    config::{
        changes,
        secrets::{Secrets, process_environment},
    },
    gateway::{Gateway, OpenInterest},
    market::{Action, Series, SettingChange, Venue},
    net::clock,
    rules::{Market, delisting::Delisting, trading_day},
};

const MOST_SERIES_NAMED: usize = 20;

/// What to do if a reload takes away series that have open orders or positions.
pub enum Removal {
    Refuse,
    Confirmed,
    /// Only if it takes the very series that the refusal with this version was about.
    ConfirmedAsSeen(String),
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
struct Unconfirmed {
    message: String,
    version: String,
}

/// What stands in one series that a reload would take away.
#[derive(Default)]
struct Stake {
    open: OpenInterest,
    positions: u64,
}

impl Control {
    /// Returns what it changed.
    pub fn reload(&self, operator: &str, removal: Removal) -> Result<Vec<SettingChange>> {
        let _alone = self.hold_reloads();
        let outcome = self.try_reload(operator, removal);
        self.set_reload_alert(outcome.as_ref().err().map(|error| {
            let message = format!("The last reload failed, so the files differ from what is in force: {error:#}");
            Alert::new(AlertKind::Reload, message).since(clock::wall())
        }));
        outcome
    }

    /// For a start or a takeover, whose files have not been compared with the last ones.
    pub fn check_open_orders(&self, gateway: &Gateway) {
        if let Some((orders, series)) = gateway.unlisted_orders() {
            let message = format!(
                "The files at the start lacked the series of {}, as in {series}. Nothing can trade there.",
                count(orders as u64, "open order")
            );
            tracing::warn!("{message}");
            self.set_reload_alert(Some(Alert::new(AlertKind::Reload, message).since(clock::wall())));
        }
    }

    fn try_reload(&self, operator: &str, removal: Removal) -> Result<Vec<SettingChange>> {
        let old = self.config();
        let config = old.reread()?;
        let secrets = config.secrets(&process_environment)?;
        let mut changes = changes::between(&old, &config);
        changes.extend(changes::of_certificates(&self.certificates(), &secrets.certificates));
        if self.is_active() {
            self.reconfigure(&config, &secrets, operator, changes.clone(), removal)?;
        }
        for warning in &config.warnings {
            tracing::warn!("{warning}");
        }
        self.set_config(config, secrets);
        tracing::info!(operator, changes = changes.len(), "reloaded the configuration");
        Ok(changes)
    }

    fn reconfigure(
        &self,
        config: &Config,
        secrets: &Secrets,
        operator: &str,
        changes: Vec<SettingChange>,
        removal: Removal,
    ) -> Result<()> {
        let old = &self.config().venue;
        let new = &config.venue;
        let (conditions, now) =
            self.ask(|engine| (engine.app().gateway.state().conditions.clone(), engine.app().gateway.market().now))?;
        let date = trading_day::phase_at(&new.schedule, now).trade_date.max(conditions.trade_date);
        let delisting = Delisting::between(conditions.applied_to(old), conditions.applied_to(new), date);
        let delisting = delisting.map_err(|refusal| anyhow::Error::msg(refusal.text))?;
        let is_confirmed = match removal {
            Removal::Refuse => false,
            Removal::Confirmed => true,
            Removal::ConfirmedAsSeen(version) => version == versions::of_delisting(&delisting),
        };
        let mut stakes = if is_confirmed { BTreeMap::new() } else { self.positions_in(&delisting, new)? };

        let setup = config.setup(|session| secrets.access.fingerprint(session));
        let added_series = added_where_flex_trades(old, new);
        let operator = operator.to_owned();
        // The old venue comes back, to be dropped on this thread.
        self.ask(move |engine| -> Result<Arc<Venue>> {
            let gateway = &engine.app().gateway;
            gateway.check_ownership(&setup.venue)?;
            if !is_confirmed {
                for (series, open) in gateway.ended_by(&delisting) {
                    stakes.entry(series).or_default().open = open;
                }
                if !stakes.is_empty() {
                    return Err(unconfirmed(&stakes, &delisting).into());
                }
            }
            let old_venue = engine.reconfigure(setup, added_series)?;
            engine.act(&operator, Action::Reload { changes })?;
            engine.delist(&delisting);
            Ok(old_venue)
        })??;
        Ok(())
    }

    /// As they would be under the new venue, whose positions file may replace all but today's.
    fn positions_in(&self, delisting: &Delisting, new: &Venue) -> Result<BTreeMap<Series, Stake>> {
        let mut stakes = BTreeMap::<_, Stake>::new();
        if delisting.removed.is_empty() {
            return Ok(stakes);
        }
        let held = holdings(self, |holding| delisting.removed.contains(&holding.series))
            .map_err(|problem| anyhow::Error::msg(problem.message))?;
        let is_new_file = new.positions_digests != self.config().venue.positions_digests;
        let file = new.opening_positions.as_ref().filter(|_| is_new_file);
        let kept =
            held.iter().filter(|(_, position)| file.is_none() || position.today != 0).map(|(holding, _)| holding);
        // A rescaled class's rows in a new file are in the new terms.
        let brought = file.into_iter().flatten().filter(|(holding, net)| {
            *net != 0 && delisting.removed.contains(&holding.series) && !new.series.contains(&holding.series)
        });
        for holding in kept.chain(brought.map(|(holding, _)| holding)).collect::<HashSet<_>>() {
            stakes.entry(holding.series).or_default().positions += 1;
        }
        Ok(stakes)
    }
}

fn unconfirmed(stakes: &BTreeMap<Series, Stake>, delisting: &Delisting) -> Unconfirmed {
    let describe = |(series, stake): (&Series, &Stake)| {
        let OpenInterest { orders, quote_sides } = stake.open;
        let counts = [(orders as u64, "order"), (quote_sides as u64, "quote side"), (stake.positions, "position")];
        let counts: Vec<_> =
            counts.into_iter().filter(|it| it.0 > 0).map(|(number, noun)| count(number, noun)).collect();
        let change = if delisting.removed.contains(series) { "removes" } else { "makes closing only" };
        format!("{change} {series} ({})", counts.join(", "))
    };
    let mut named: Vec<_> = stakes.iter().take(MOST_SERIES_NAMED).map(describe).collect();
    if stakes.len() > MOST_SERIES_NAMED {
        named.push(format!("affects {} more series", stakes.len() - MOST_SERIES_NAMED));
    }
    let rescaled = delisting.rescaled.iter().filter(|&&class| stakes.keys().any(|series| series.class == class));
    let hints: String =
        rescaled.map(|class| format!(" Every strike of {class} has changed by one ratio, as in a split.")).collect();
    let message = format!(
        "this reload {}.{hints} For a corporate action, use `outcry moc adjust-class`. To cancel those orders and quotes \
         and leave the positions as they are, use `outcry moc reload --confirm`",
        named.join("; ")
    );
    Unconfirmed { message, version: versions::of_delisting(delisting) }
}

/// Only a FOO depends on the day on which a series was listed.
fn added_where_flex_trades(old: &Venue, new: &Venue) -> Vec<Series> {
    let with_flex: HashSet<_> = new.classes.values().filter(|class| class.flex).map(|class| class.underlying).collect();
    let may_have_twin =
        |series: &Series| new.classes.get(&series.class).is_some_and(|it| with_flex.contains(&it.underlying));
    new.series_in_order.iter().copied().filter(|series| !old.series.contains(series) && may_have_twin(series)).collect()
}

/// Where the series file does not have the effect that its reader would expect.
fn differences_from_file(market: Market, old: &Venue) -> Vec<String> {
    let conditions = market.conditions;
    let replaced = conditions.superseded.iter().filter(|series| !market.is_listed(series));
    let kept = conditions.listings.keys().filter(|series| {
        let is_dropped = old.series.contains(*series) && !market.venue.series.contains(*series);
        is_dropped && market.is_listed(series) && series.expiry >= conditions.trade_date
    });
    let mut warnings = Vec::new();
    if let Some(series) = first_and_count(replaced) {
        warnings.push(format!("the series file still has {series} that an adjustment replaced, and that cannot trade"));
    }
    if let Some(series) = first_and_count(kept) {
        warnings.push(format!(
            "the series file has dropped {series} that an operator or an adjustment listed, and that can still trade: \
             use the status delisted"
        ));
    }
    warnings
}

fn first_and_count<'a>(mut all: impl Iterator<Item = &'a Series>) -> Option<String> {
    let first = all.next()?;
    Some(match all.count() {
        0 => first.to_string(),
        others => format!("{first} and {others} more"),
    })
}

pub fn reload(call: &Call) -> Answer {
    let confirmed = call.seen_version().map_or(Removal::Confirmed, Removal::ConfirmedAsSeen);
    let removal = if call.flag("confirm") { confirmed } else { Removal::Refuse };
    let old = call.control.config();
    let changes = call.control.reload(&call.operator.name, removal).map_err(|error| match error.downcast() {
        Ok(Unconfirmed { message, version }) => {
            Problem::new(422, "NEEDS_CONFIRMATION", message).with("version", version)
        }
        Err(error) => Problem::new(422, "BAD_CONFIGURATION", error),
    })?;
    let config = call.control.config();
    let mut warnings = config.warnings.clone();
    if call.control.is_active() {
        for underlying in call.ask(|engine| engine.app().gateway.underlyings_held_by_orders())? {
            warnings.push(format!(
                "{underlying} still has open orders here, so no gateway can trade it until they are cancelled"
            ));
        }
        let conditions = call.read(|state| state.conditions.clone())?;
        warnings.extend(differences_from_file(conditions.applied_to(&config.venue), &old.venue));
    }
    let message = format!(
        "Reloaded the configuration, with {}. It has {}, {}, {} series and {}.",
        count(changes.len() as u64, "change"),
        count(config.venue.participants.len() as u64, "firm"),
        count(call.control.setup().session_configs.len() as u64, "session"),
        config.venue.series.len(),
        count(warnings.len() as u64, "warning"),
    );
    Ok(json!({ "warnings": warnings, "message": message }))
}
