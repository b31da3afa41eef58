//! `outcry send`.

use std::time::Duration;

use anyhow::{Result, ensure};
use clap::{Args, Subcommand};

use super::connection::{Connection, SeriesFlags, comp_id};
use crate::{
    client::{
        Client, Reply, TIMEOUT,
        messages::{self, Terms},
    },
    fix::{self, explain::explain, tag},
    market::{AccountType, Firm, KillScope, Price, Quantity, Side, Symbol, TimeInForce},
};

/// After the first reply, others are waited for until there has been none for this long.
const QUIET: Duration = Duration::from_millis(200);

#[derive(Args)]
pub struct Send {
    #[command(subcommand)]
    what: What,
    /// Our CompID
    #[arg(long, global = true, default_value = "BROKER", value_parser = comp_id)]
    sender: String,
    /// Stay logged on for this long, printing what comes
    #[arg(long, global = true, value_name = "SECONDS", default_value_t = 0)]
    wait: u16,
    /// Print messages as they are on the wire
    #[arg(long, global = true)]
    wire: bool,
    #[command(flatten)]
    connection: Connection,
}

#[derive(Subcommand)]
enum What {
    /// A limit order
    Order {
        /// day, good_till_cancel, immediate_or_cancel or session
        #[arg(long, default_value = "day")]
        time_in_force: TimeInForce,
        #[command(flatten)]
        terms: TermFlags,
    },
    /// A QOO order, or with --flex a FOO order
    Cross {
        /// The most contracts that may be taken from the book
        #[arg(long)]
        sweep: Option<Quantity>,
        #[command(flatten)]
        terms: TermFlags,
    },
    /// The kill switch
    Kill {
        /// The Participant ID
        participant: Firm,
        /// orders, quotes or all
        #[arg(long, default_value = "all")]
        scope: KillScope,
        #[arg(long, conflicts_with = "class")]
        underlying: Option<Symbol>,
        #[arg(long)]
        class: Option<Symbol>,
        /// Also refuse new orders, until the Market Operations Center lifts that
        #[arg(long)]
        lock_out: bool,
    },
    /// Messages such as '35=H|11=A1'; the header and trailer are added
    Raw {
        /// With none, one a line from standard input
        messages: Vec<String>,
    },
}

#[derive(Args)]
struct TermFlags {
    /// buy or sell; for a cross, the initiating side
    #[arg(long, default_value = "buy")]
    side: Side,
    #[arg(long)]
    quantity: Quantity,
    #[arg(long)]
    price: Price,
    /// A Rule80A(47) code, or a word such as public_customer
    #[arg(long, default_value = "broker_dealer", value_parser = AccountType::from_code_or_word)]
    account_type: AccountType,
    /// The ClOrdID or CrossID [default: a new one]
    #[arg(long, value_parser = identifier)]
    id: Option<String>,
    #[command(flatten)]
    series: SeriesFlags,
}

fn identifier(text: &str) -> Result<String, &'static str> {
    let is_plain = !text.is_empty() && !text.contains(['|', '\x01']) && !text.contains("^A");
    if is_plain { Ok(text.to_owned()) } else { Err("it must not be empty, or hold a field separator") }
}

impl TermFlags {
    fn read(self) -> (Terms, String) {
        let Self { side, quantity, price, account_type, id, series } = self;
        (
            Terms { series: series.series(), flex: series.flex.is_some(), side, quantity, price, account_type },
            id.unwrap_or_else(messages::fresh_id),
        )
    }
}

impl What {
    fn messages(self) -> Result<Vec<String>> {
        Ok(vec![match self {
            Self::Order { time_in_force, terms } => {
                let (terms, id) = terms.read();
                format!("{}|59={}", terms.order(&id), char::from(crate::mapping::time_in_force_code(time_in_force)))
            }
            Self::Cross { sweep, terms } => {
                let (terms, id) = terms.read();
                terms.cross(&id) + &sweep.map(|sweep| format!("|20001={sweep}")).unwrap_or_default()
            }
            Self::Kill { participant, scope, underlying, class, lock_out } => {
                let breadth = underlying.map(|it| format!("2|311={it}")).or(class.map(|it| format!("1|55={it}")));
                let (scope, lock_out) = (scope.word()[..1].to_uppercase(), if lock_out { 'Y' } else { 'N' });
                let more = format!("530={}|20003={scope}|20004={lock_out}", breadth.as_deref().unwrap_or("7"));
                messages::kill(&messages::fresh_id(), participant, &more)
            }
            Self::Raw { messages } if messages.is_empty() => {
                return Ok(std::io::stdin()
                    .lines()
                    .filter(|line| !line.as_ref().is_ok_and(|it| it.trim().is_empty()))
                    .collect::<Result<_, _>>()?);
            }
            Self::Raw { messages } => return Ok(messages),
        }])
    }
}

impl Send {
    pub fn run(self) -> Result<()> {
        let messages = self.what.messages()?;
        messages.iter().try_for_each(|message| messages::split(message).map(drop))?;
        let (mut client, mut refusals) = (Client::log_on(&self.connection.login(&self.sender)?)?, 0);
        let mut show = |arrow: &str, message: Reply| {
            refusals +=
                usize::from(message.has("35=3") || message.has("35=j") || !message.get(tag::REJECT_CODE).is_empty());
            if self.wire {
                say!("{arrow} {}", fix::readable(&message.0))
            } else {
                say!("{arrow} {}", summary(&message))
            }
            anyhow::Ok(())
        };
        for message in &messages {
            let sent = client.send(message)?;
            let mut takeover_after = if sent.has("35=W") || sent.has("35=0") { QUIET } else { TIMEOUT };
            show(">", sent)?;
            while let Some(reply) = client.receive(takeover_after)? {
                show("<", reply)?;
                takeover_after = QUIET;
            }
        }
        let until = std::time::Instant::now() + Duration::from_secs(self.wait.into());
        while let Some(reply) = client.receive(until.saturating_duration_since(std::time::Instant::now()))? {
            show("<", reply)?;
        }
        client.log_out()?.into_iter().try_for_each(|reply| show("<", reply))?;
        ensure!(refusals == 0, "the gateway refused a message");
        Ok(())
    }
}

/// The body on one line, with names in place of tags and codes.
pub fn summary(message: &Reply) -> String {
    let explained = explain(&message.0, false);
    let is_noise =
        |tag| [tag::TRANSACT_TIME, tag::EXEC_ID, tag::ORD_TYPE, tag::POSITION_EFFECT, tag::EXEC_INST].contains(&tag);
    let shown = explained.fields.iter().filter(|field| !field.is_envelope && !is_noise(field.tag));
    let fields: Vec<_> =
        shown.map(|field| format!("{}={}", field.name, field.meaning.unwrap_or(&field.value))).collect();
    format!("{}  {}", explained.name, fields.join(" "))
}
