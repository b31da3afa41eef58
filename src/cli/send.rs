//! `outcry send`.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use clap::{Args, Subcommand};

use super::{
    connection::{Connection, SeriesFlags, comp_id},
    watch::{Style, Watch},
};
use crate::{
    client::{
        Client, Refused, Reply, TIMEOUT,
        messages::{self, Protocol, Terms},
    },
    fix::{readable, tag},
    mapping::explain_in_own_dialect,
    market::{AccountType, Firm, Kill, KillScope, Price, Quantity, RejectCode, Side, Symbol, TimeInForce},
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
        /// Announce it first, and give the crowd this long to respond
        #[arg(long, value_name = "SECONDS", num_args = 0..=1, default_missing_value = "3")]
        announce: Option<u16>,
        #[command(flatten)]
        terms: TermFlags,
    },
    /// The kill switch
    Kill {
        /// The Participant ID. In the box dialect, a kill switch is always for the session's own firm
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
    /// Show a series' book, away market and trades as they change, until Ctrl-C or the end of --wait
    Watch(Watch),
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
    fn terms(&self, protocol: Protocol) -> Terms {
        let Self { side, quantity, price, account_type, .. } = *self;
        Terms {
            protocol,
            series: self.series.series(),
            flex: self.series.flex.is_some(),
            side,
            quantity,
            price,
            account_type,
        }
    }

    fn id(&self) -> String {
        self.id.clone().unwrap_or_else(messages::fresh_id)
    }
}

enum Step {
    Send(String),
    /// The time that the crowd is given. Nothing follows it if the announcement was refused.
    ResponsePeriod(Duration),
    Watch(Watch),
}

impl What {
    fn steps(self, protocol: Protocol) -> Result<Vec<Step>> {
        Ok(match self {
            Self::Order { time_in_force, terms } => {
                let order = terms.terms(protocol).order(&terms.id());
                vec![Step::Send(format!("{order}|{}", protocol.time_in_force(time_in_force)))]
            }
            Self::Cross { sweep, announce, terms: flags } => {
                let terms = flags.terms(protocol);
                let cross = terms.cross(&flags.id()) + &sweep.map(|size| terms.sweep(size)).unwrap_or_default();
                let Some(seconds) = announce else { return Ok(vec![Step::Send(cross)]) };
                let announcement = messages::fresh_id();
                vec![
                    Step::Send(terms.announcement(&announcement)),
                    Step::ResponsePeriod(Duration::from_secs(seconds.into())),
                    Step::Send(cross + &terms.announced_as(&announcement)),
                ]
            }
            Self::Kill { participant, scope, underlying, class, lock_out } => {
                let kill = Kill { scope, underlying, class, lock_out, ..Kill::of(participant) };
                vec![Step::Send(protocol.kill(&messages::fresh_id(), &kill)?)]
            }
            Self::Watch(watch) => {
                watch.check(protocol)?;
                vec![Step::Watch(watch)]
            }
            Self::Raw { messages } if messages.is_empty() => {
                let lines = std::io::stdin().lines().collect::<Result<Vec<_>, _>>()?;
                lines.into_iter().filter(|line| !line.trim().is_empty()).map(Step::Send).collect()
            }
            Self::Raw { messages } => messages.into_iter().map(Step::Send).collect(),
        })
    }
}

impl Send {
    pub fn run(self) -> Result<()> {
        let protocol = self.connection.protocol()?;
        let steps = self.what.steps(protocol)?;
        // A mistake in any message stops them all.
        for step in &steps {
            if let Step::Send(message) = step {
                messages::split(message)?;
            }
        }
        let mut client = Client::resume(&self.connection.login(&self.sender)?)?;
        let mut transcript = Transcript { is_wire: self.wire, refusal: None };
        for step in steps {
            match step {
                Step::Send(message) => transcript.exchange(&mut client, &message)?,
                Step::ResponsePeriod(_) if transcript.refusal.is_some() => break,
                Step::ResponsePeriod(period) => transcript.listen(&mut client, period)?,
                Step::Watch(watch) => {
                    let period = (self.wait > 0).then(|| Duration::from_secs(self.wait.into()));
                    let watched =
                        watch.follow(&mut client, protocol, period, if self.wire { Style::Wire } else { Style::Words });
                    return watched.and(client.log_out().map(drop));
                }
            }
        }
        transcript.listen(&mut client, Duration::from_secs(self.wait.into()))?;
        for reply in client.log_out()? {
            transcript.received(&reply)?;
        }
        match transcript.refusal {
            Some(refusal) => bail!("the gateway refused a message: {refusal}"),
            None => Ok(()),
        }
    }
}

/// Prints each message, and keeps the reason for the first refusal.
struct Transcript {
    is_wire: bool,
    refusal: Option<String>,
}

impl Transcript {
    fn exchange(&mut self, client: &mut Client, message: &str) -> Result<()> {
        let sent = client.send(message)?;
        self.print('>', &sent)?;
        let expects_no_reply = sent.has("35=W") || sent.has("35=0");
        let mut timeout = if expects_no_reply { QUIET } else { TIMEOUT };
        while let Some(reply) = client.receive(timeout)? {
            self.received(&reply)?;
            timeout = QUIET;
        }
        Ok(())
    }

    fn listen(&mut self, client: &mut Client, period: Duration) -> Result<()> {
        let until = Instant::now() + period;
        while let Some(reply) = client.receive(until.saturating_duration_since(Instant::now()))? {
            self.received(&reply)?;
        }
        Ok(())
    }

    fn received(&mut self, reply: &Reply) -> Result<()> {
        let Some(Refused { code, text }) = reply.refusal() else { return self.print('<', reply) };
        // FIX has no way to answer a mass status with nothing, so a report of an unknown order stands for that.
        let is_empty_list = code == Some(RejectCode::UnknownOrder) && !reply.get(tag::MASS_STATUS_REQ_ID).is_empty();
        if is_empty_list && !self.is_wire {
            say!("< ExecutionReport  The session has no open orders.");
            return Ok(());
        }
        if !is_empty_list {
            self.refusal.get_or_insert_with(|| code.map(|code| format!("{code}, ")).unwrap_or_default() + &text);
        }
        self.print('<', reply)
    }

    fn print(&self, arrow: char, message: &Reply) -> Result<()> {
        say!("{arrow} {}", if self.is_wire { readable(&message.0) } else { summary(message) });
        Ok(())
    }
}

/// The body on one line, with names in place of tags and codes.
pub fn summary(message: &Reply) -> String {
    let explained = explain_in_own_dialect(&message.0);
    let is_noise =
        |tag| [tag::TRANSACT_TIME, tag::EXEC_ID, tag::ORD_TYPE, tag::POSITION_EFFECT, tag::EXEC_INST].contains(&tag);
    let shown = explained.fields.iter().filter(|field| !field.is_envelope && !is_noise(field.tag));
    let fields: Vec<_> =
        shown.map(|field| format!("{}={}", field.name, field.meaning.unwrap_or(&field.value))).collect();
    format!("{}  {}", explained.name, fields.join(" "))
}
