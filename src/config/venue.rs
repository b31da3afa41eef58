//! Checks the tables of a configuration against each other, and builds the venue from them.

use std::path::PathBuf;

use anyhow::Result;
use foldhash::HashMap;
use toml::Spanned;

use super::{
    Source, check_comp_id,
    file::{File, ParticipantTable},
    reference::{self, SeriesFile},
    schedule,
    sheet::Sheet,
};
use crate::{
    engine::stored,
    market::{ActivityScope, Firm, FloorSettings, Participant, Price, Protection, Quantity, Role, Symbol, Venue},
};

pub fn build(source: &Source, file: &File, warnings: &mut Vec<String>) -> Result<Venue> {
    let table = file.venue.get_ref();
    check_sessions(source, file)?;
    check_free_space(source, file)?;
    let schedule = schedule::build(source, table, warnings)?;
    let mut participants = HashMap::default();
    for (&firm, table) in &file.participants {
        participants.insert(firm, participant(source, file, firm, table)?);
    }
    let on_floor = file.participants.iter().filter(|(_, table)| table.floor_market_maker && !table.disabled);

    let open = |path: &Spanned<PathBuf>| {
        let bytes = source.read(path.get_ref()).map_err(|error| source.error(path.span(), format!("{error:#}")))?;
        Sheet::new(source.resolve(path.get_ref()).display().to_string(), &bytes)
    };
    let classes = reference::classes(&open(&table.classes)?, warnings)?;
    if let Some(class) = classes.values().filter(|class| class.late_close).map(|class| class.symbol).min() {
        schedule::check_late_close(source, &schedule, class)?;
    }
    let series =
        table.series.as_ref().map(|path| reference::series(&open(path)?, &classes, &schedule, warnings)).transpose()?;
    let positions = table
        .positions
        .as_ref()
        .map(|path| reference::positions(&open(path)?, &classes, &participants, &schedule, warnings));
    let opening_positions = positions.transpose()?;
    let mut underlyings = HashMap::<_, Vec<Symbol>>::default();
    for class in classes.values() {
        underlyings.entry(class.underlying).or_default().push(class.symbol);
    }
    for classes in underlyings.values_mut() {
        classes.sort_unstable();
    }

    let floor = FloorSettings {
        response_period: file.floor.min_response_seconds.seconds(),
        require_announcement: file.floor.require_announcement,
        require_flex_announcement: file.floor.require_flex_announcement,
        require_certification: file.floor.require_certification,
        require_flex_certification: file.floor.require_flex_certification,
        max_legs: file.floor.max_legs.size(),
        split_priority_size: file.floor.split_priority_size.0 as Quantity,
    };
    if classes.values().any(|class| class.flex) {
        warn_of_optional_flex_steps(source, &floor, warnings);
    }
    let SeriesFile { listed: series, closing_only, delisted } = series.unwrap_or_default();
    let mut series_in_order: Vec<_> = series.iter().copied().collect();
    series_in_order.sort_unstable();
    Ok(Venue {
        classes,
        underlyings,
        series,
        series_in_order,
        closing_only,
        delisted,
        positions_digests: stored::positions_digests(opening_positions.as_deref().unwrap_or_default()),
        participants,
        floor_market_makers: on_floor.map(|(firm, _)| *firm).collect(),
        schedule,
        floor,
        protection: protection(source, file)?,
        opening_positions,
        division: None,
    })
}

fn warn_of_optional_flex_steps(source: &Source, floor: &FloorSettings, warnings: &mut Vec<String>) {
    if !floor.require_announcement && !floor.require_flex_announcement {
        warnings.push(format!(
            "{source}: Rule 7605 has every FOO order announced, but require_announcement and \
             require_flex_announcement are off in [floor]"
        ));
    }
    if !floor.require_certification && !floor.require_flex_certification {
        warnings.push(format!(
            "{source}: Rule 7605 has an official certify every FOO order's announcement, but require_certification \
             and require_flex_certification are off in [floor]"
        ));
    }
}

fn participant(source: &Source, file: &File, firm: Firm, table: &ParticipantTable) -> Result<Participant> {
    let error = |key: &str, cause: &str| {
        source.error_at(&["participants", firm.as_str(), key], format!("{key} of participant {firm}: {cause}"))
    };
    let has_session = |role| file.sessions.values().any(|it| *it.participant.get_ref() == firm && it.role == role);
    if let Some(limit) = table.class_activity {
        limit.check(ActivityScope::Class).map_err(|why| error("class_activity", &why.to_string()))?;
    }
    if let Some(limit) = table.firm_activity {
        limit.check(ActivityScope::Firm).map_err(|why| error("firm_activity", &why.to_string()))?;
    }
    if table.drop_copy_seconds.is_some() && !has_session(Role::DropCopy) {
        return Err(error(
            "drop_copy_seconds",
            "the firm has no session with the role drop_copy, so it could not trade",
        ));
    }
    if table.give_up.as_ref().is_some_and(|number| number.0.is_wildcard()) {
        return Err(error("give_up", "\"*\" is not a clearing number"));
    }
    if table.give_ups.iter().flatten().any(|number| number.0.is_wildcard()) {
        return Err(error("give_ups", "\"*\" is not a clearing number: to allow any, leave give_ups out"));
    }
    if let Some(unknown) = table.accepts_orders_from.iter().find(|sender| !file.participants.contains_key(sender)) {
        return Err(error("accepts_orders_from", &format!("{unknown} is not in [participants]")));
    }
    Ok(Participant {
        accepts_orders_from: table.accepts_orders_from.clone(),
        disabled: table.disabled,
        floor_broker: table.floor_broker,
        floor_market_maker: table.floor_market_maker,
        market_maker: table.floor_market_maker || has_session(Role::MarketMaker),
        flex_letter: table.flex_letter,
        in_crowd: table.in_crowd,
        max_order_contracts: table.max_order_contracts.map(|limit| limit.0),
        max_order_notional_dollars: table.max_order_notional.map(|limit| limit.0),
        give_up: table.give_up.as_ref().map(|number| number.0.0.clone()),
        give_ups: table.give_ups.as_ref().map(|numbers| numbers.iter().map(|number| number.0.0.clone()).collect()),
        class_activity: table.class_activity,
        firm_activity: table.firm_activity,
        drop_copy_timeout: table.drop_copy_seconds.map(|seconds| seconds.seconds()),
    })
}

fn protection(source: &Source, file: &File) -> Result<Protection> {
    let table = file.protection.clone().unwrap_or_default();
    let at_least = |key: &str, price: Price, least: Price| {
        if price < least {
            return Err(source.error_at(&["protection", key], format!("{key} is {price}, but must be {least} or more")));
        }
        Ok(price)
    };
    Ok(Protection {
        limit_price: table.limit_price,
        limit_price_percent: table.limit_price_percent.0 as u32,
        limit_price_percent_above: table.limit_price_percent_above.0 as u32,
        limit_price_threshold: at_least("limit_price_threshold", table.limit_price_threshold.0, Price::ZERO)?,
        spreads: table.spreads,
        market_collar: at_least("market_collar", table.market_collar.0, Price::ZERO)?,
        market_max_width: at_least("market_max_width", table.market_max_width.0, Price::CENT)?,
        trade_through: table.trade_through,
        away_max_age: table.away_max_age_seconds.map(|seconds| seconds.seconds()),
    })
}

fn check_free_space(source: &Source, file: &File) -> Result<()> {
    let journal = &file.journal;
    if journal.warn_free_mb.0 >= journal.min_free_mb.0 {
        return Ok(());
    }
    let cause = format!(
        "warn_free_mb ({}) is below min_free_mb ({}), so orders would be refused before any warning",
        journal.warn_free_mb.0, journal.min_free_mb.0
    );
    let is_default = journal.min_free_mb == super::file::JournalTable::default().min_free_mb;
    Err(source.error_at(&["journal", if is_default { "warn_free_mb" } else { "min_free_mb" }], cause))
}

fn check_sessions(source: &Source, file: &File) -> Result<()> {
    for id in file.sessions.keys().chain([&file.venue.get_ref().comp_id]) {
        check_comp_id(id.get_ref()).map_err(|why| source.error(id.span(), why))?;
    }
    for (name, session) in &file.sessions {
        let mut firms = session.controls.iter().chain([&session.participant]);
        if let Some(firm) = firms.find(|firm| !file.participants.contains_key(firm.get_ref())) {
            return Err(
                source.error(firm.span(), format!("session {name} names {firm}, which is not in [participants]"))
            );
        }
        let firm = session.participant.get_ref();
        let why = if session.role == Role::FloorBroker && !file.participants[firm].floor_broker {
            format!("has the role floor_broker, but participant {firm} lacks floor_broker = true")
        } else if session.role != Role::Risk && !session.controls.is_empty() {
            "has controls, which only a risk session may".to_owned()
        } else if session.role != Role::Clearing && !session.clears.is_empty() {
            "has clears, which only a clearing session may".to_owned()
        } else if session.role == Role::Clearing && session.clears.is_empty() {
            "has the role clearing, so it needs clears: a list of clearing numbers, or [\"*\"] for all".to_owned()
        } else if let Some(mistake) = session.dialect_mistake(file) {
            mistake
        } else {
            continue;
        };
        return Err(source.error(name.span(), format!("session {name} {why}")));
    }
    Ok(())
}
