//! `outcry certify`: a private venue behind a relay that watches, and now and then interferes.

mod books;
mod checklist;
mod conduct;
mod evidence;
mod house;
mod relay;
mod report;
mod seen;

use std::{
    net::{SocketAddr, TcpListener},
    path::PathBuf,
    sync::mpsc,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use clap::Args;

use self::{
    books::Books,
    checklist::{LAST_STEP, Step},
    house::House,
    seen::{Finding, Seen},
};
use super::connection::comp_id;
use crate::{
    Config, Server,
    config::{demo, values::listen_address},
    fix::{Dialect, Version},
    market::{AccountType, Role},
};

/// Past this, a client is flooding and not certifying.
const MAX_MESSAGES: usize = 5000;

#[derive(Args)]
pub struct Certify {
    /// Where the client connects. The test venue has no passwords or TLS
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:9878", value_parser = listen_address)]
    listen: SocketAddr,
    /// Allow an address that is not loopback
    #[arg(long)]
    allow_plaintext: bool,
    /// The client's CompID
    #[arg(long, default_value = "BROKER", value_parser = comp_id)]
    sender: String,
    /// The client's Participant ID
    #[arg(long, default_value = "BROKER")]
    participant: crate::market::Firm,
    /// floor_broker, market_maker, participant, risk, drop_copy, clearing or market_data
    #[arg(long, default_value = "floor_broker")]
    role: Role,
    /// 4.2, 4.4 or 5.0SP2 [default: 4.4, or 4.2 for the box dialect]
    #[arg(long)]
    fix: Option<Version>,
    /// The session's dialect: outcry, standard or box
    #[arg(long, default_value = "outcry")]
    dialect: Dialect,
    /// In the standard dialect, the account type of an order that gives none
    #[arg(long, value_name = "TYPE", value_parser = AccountType::from_code_or_word)]
    account_type: Option<AccountType>,
    /// In the box dialect, a floor trade's Side(54) is the broker's own
    #[arg(long)]
    side_is_brokers: bool,
    /// Give up after this long without a step being passed
    #[arg(long, value_name = "SECONDS", default_value_t = 600)]
    patience: u16,
    /// Where certification.txt and certification.xml go
    #[arg(long, value_name = "DIR", default_value = ".")]
    report_dir: PathBuf,
}

impl Certify {
    fn version(&self) -> Version {
        self.fix.unwrap_or(self.dialect.usual_version())
    }

    pub fn run(self) -> Result<()> {
        let steps = checklist::steps(self.role, self.dialect);
        ensure!(
            self.allow_plaintext || self.listen.ip().is_loopback(),
            "{} is not on loopback, so it needs --allow-plaintext",
            self.listen
        );
        std::fs::create_dir_all(&self.report_dir)
            .with_context(|| format!("cannot make {}", self.report_dir.display()))?;
        let config = Config::built_in(&house::venue(&self)).context("these flags make no venue")?;
        let (_data, server) = super::private_venue(config)?;
        let listener = TcpListener::bind(self.listen).with_context(|| format!("cannot listen on {}", self.listen))?;
        let Self { sender, participant, role, dialect, .. } = &self;
        let fix = self.version();
        say!("The test venue is on {}: FIX {fix}, SenderCompID {sender}, TargetCompID OUTCRY.", listener.local_addr()?);
        say!("You are participant {participant}, in the role {role} and the {dialect} dialect.");
        say!("Steps may come in any order, until a lock-out.");
        say!("Use each ID once, and do not repeat the terms of your first order while it is open.");
        let listed = demo::expiry(demo::today(), 1);
        let flex = demo::flex_expiry(demo::today());
        say!(
            "ACME lists puts and calls at 40, 45, 50, 55 and 60 for {listed}, in ticks of 0.05. FLEX may expire on {flex}."
        );
        say!("{} lists the same. Trade in it only where a step names it.\n", books::CLASS);

        let events = relay::start(listener, server.fix_address(), *role);
        let mut books = Books::new(sender);
        let transcript = self.watch(&server, &mut books, &steps, &events)?;
        let mut verdicts: Vec<_> = steps.iter().map(|step| step.judge(&transcript, &books)).collect();
        verdicts.extend(conduct::judge(&transcript));
        let title = format!("Certification of {sender} as {role} in FIX {fix}, in the {dialect} dialect");
        for (name, text) in [
            ("certification.txt", report::text(&title, &verdicts)),
            ("certification.xml", report::junit(&title, &verdicts)),
        ] {
            let path = self.report_dir.join(name);
            std::fs::write(&path, text).with_context(|| format!("cannot write {}", path.display()))?;
        }
        let mut failed = Vec::new();
        for (name, why) in verdicts.iter().filter_map(|verdict| Some((verdict.name, verdict.failure.as_ref()?))) {
            say!("       FAIL: {name}. {why}");
            failed.push(name);
        }
        say!("\nThe report is in {}.", self.report_dir.join("certification.txt").display());
        ensure!(failed.is_empty(), "FAILED: {}", failed.join(", "));
        say!("PASSED");
        Ok(())
    }

    /// Returns all that passed between the client and the venue.
    fn watch(
        &self,
        server: &Server,
        books: &mut Books,
        steps: &[Step],
        events: &mpsc::Receiver<Seen>,
    ) -> Result<Vec<Seen>> {
        let mut house = House::new(server, self);
        let mut transcript = Vec::new();
        let mut pending = steps.to_vec();
        let mut shown = "";
        let mut progressed = Instant::now();
        while let Some(next) = pending.first().filter(|_| pending.iter().any(|step| step.name == LAST_STEP)) {
            if std::mem::replace(&mut shown, next.name) != next.name {
                say!("       next: {}", next.instruction);
            }
            let left = Duration::from_secs(self.patience.into()).saturating_sub(progressed.elapsed());
            let Some(mut seen) = events.recv_timeout(left).ok().filter(|_| !left.is_zero()) else {
                say!("No step was passed in {} seconds.", self.patience);
                break;
            };
            house.add_records(&mut seen)?;
            house.react_to(&seen)?;
            transcript.push(seen);
            books.go_on(&server.control, &transcript)?;
            for step in pending.clone() {
                let outcome = match step.find(&transcript, books) {
                    Finding::NotSeen => continue,
                    Finding::Passed(_) => "pass",
                    Finding::Failed(..) => "fail",
                };
                pending.retain(|other| other.name != step.name);
                say!("{:>2}/{}  {outcome}: {}", steps.len() - pending.len(), steps.len(), step.name);
                progressed = Instant::now();
            }
            if transcript.len() == MAX_MESSAGES {
                say!("That makes {MAX_MESSAGES} messages, which is as many as are judged.");
                break;
            }
        }
        Ok(transcript)
    }
}
