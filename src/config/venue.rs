//! Checks the tables of a configuration against each other, and builds the venue from them.

use std::path::PathBuf;

use anyhow::Result;
use foldhash::HashMap;
use jiff::{civil, tz::TimeZone};
use toml::Spanned;

use super::{
    Source, check_comp_id,
    file::{File, Parsed, VenueTable},
    reference,
    sheet::Sheet,
};
use crate::market::{FloorSettings, Participant, Quantity, Role, Schedule, Symbol, Venue};

pub fn build(source: &Source, file: &File, warnings: &mut Vec<String>) -> Result<Venue> {
    let table = file.venue.get_ref();
    check_sessions(source, file)?;
    let schedule = schedule(source, table)?;
    let quotes =
        |firm| file.sessions.values().any(|it| it.participant.get_ref() == firm && it.role == Role::MarketMaker);
    let participants: HashMap<_, _> = (file.participants.iter())
        .map(|(firm, table)| {
            let participant = Participant {
                disabled: table.disabled,
                floor_broker: table.floor_broker,
                floor_market_maker: table.floor_market_maker,
                market_maker: table.floor_market_maker || quotes(firm),
                flex_letter: table.flex_letter,
                in_crowd: table.in_crowd,
                max_order_contracts: table.max_order_contracts.map(|limit| limit.0),
                max_order_notional_dollars: table.max_order_notional.map(|limit| limit.0),
            };
            (*firm, participant)
        })
        .collect();
    let on_floor = file.participants.iter().filter(|(_, table)| table.floor_market_maker && !table.disabled);

    let open = |path: &Spanned<PathBuf>| {
        let bytes = source.read(path.get_ref()).map_err(|error| source.error(path.span(), format!("{error:#}")))?;
        Sheet::new(source.resolve(path.get_ref()).display().to_string(), &bytes)
    };
    let classes = reference::classes(&open(&table.classes)?, warnings)?;
    let series = table.series.as_ref().map(|path| reference::series(&open(path)?, &classes, warnings)).transpose()?;
    let positions =
        table.positions.as_ref().map(|path| reference::positions(&open(path)?, &classes, &participants, warnings));
    let opening_positions = positions.transpose()?;
    let mut underlyings = HashMap::<_, Vec<Symbol>>::default();
    classes.values().for_each(|class| underlyings.entry(class.underlying).or_default().push(class.symbol));
    underlyings.values_mut().for_each(|classes| classes.sort_unstable());

    let floor = FloorSettings {
        response_period: file.floor.min_response_seconds.seconds(),
        require_announcement: file.floor.require_announcement,
        require_certification: file.floor.require_certification,
        max_legs: file.floor.max_legs.size(),
        split_priority_size: file.floor.split_priority_size.0 as Quantity,
    };
    let (series, floor_market_makers) = (series.unwrap_or_default(), on_floor.map(|(firm, _)| *firm).collect());
    Ok(Venue { classes, underlyings, series, participants, floor_market_makers, schedule, floor, opening_positions })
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
        } else {
            continue;
        };
        return Err(source.error(name.span(), format!("session {name} {why}")));
    }
    Ok(())
}

fn schedule(source: &Source, table: &VenueTable) -> Result<Schedule> {
    let (name, span) =
        table.time_zone.as_ref().map_or(("America/New_York", 0..0), |zone| (zone.get_ref(), zone.span()));
    let zone = TimeZone::get(name)
        .map_err(|_| source.error(span, format!("{name:?} is not a time zone such as America/New_York")))?;
    let time = |time: &Spanned<Parsed<civil::Time>>| time.get_ref().0;
    let hours = match (&table.open, &table.close) {
        (None, None) => None,
        (Some(open), Some(close)) if time(open) < time(close) => Some((time(open), time(close))),
        (Some(given), _) | (_, Some(given)) => {
            return Err(source.error(given.span(), "hours need an open and a later close"));
        }
    };
    if let (Some((open, close)), Some(day_end)) = (hours, &table.day_end)
        && time(day_end) < close
        && (time(day_end) > open || time(day_end).hour() >= 12)
    {
        return Err(
            source.error(day_end.span(), "day_end must come after the close, or before the next morning's open")
        );
    }
    let day_end = table.day_end.as_ref().map_or(civil::Time::MIN, time);
    let (pinned_date, closures) =
        (table.trade_date.map(|date| date.0), table.closures.iter().map(|date| date.0).collect());
    Ok(Schedule { zone, pinned_date, hours, day_end, closures })
}
