//! `outcry certify`: a private venue behind a relay that watches, and now and then interferes.

mod checklist;
mod relay;
mod report;

use std::{
    net::{SocketAddr, TcpListener},
    path::PathBuf,
    sync::mpsc,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use clap::Args;

use self::{
    checklist::Step,
    relay::{Seen, Way},
};
use super::connection::comp_id;
use crate::{
    Config, Server,
    client::{Client, Login, messages},
    config::demo,
    fix::{Version, tag},
    market::Role,
};

const COUNTERPARTY: &str = "OUTCRY-COUNTERPARTY";

/// Past this, a client is flooding and not certifying.
const MAX_MESSAGES: usize = 5000;

#[derive(Args)]
pub struct Certify {
    /// Where the client connects. The test venue has no passwords or TLS
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:9878")]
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
    /// floor_broker, market_maker, participant or risk
    #[arg(long, default_value = "floor_broker")]
    role: Role,
    /// 4.2, 4.4 or 5.0SP2
    #[arg(long, default_value = "4.4")]
    fix: Version,
    /// Give up after this long without a step being passed
    #[arg(long, value_name = "SECONDS", default_value_t = 600)]
    takeover_after: u16,
    /// Where certification.txt and certification.xml go
    #[arg(long, value_name = "DIR", default_value = ".")]
    report_dir: PathBuf,
}

impl Certify {
    pub fn run(self) -> Result<()> {
        let steps = checklist::for_role(self.role)
            .with_context(|| format!("there is no checklist for the role {}", self.role))?;
        ensure!(
            self.allow_plaintext || self.listen.ip().is_loopback(),
            "{} is not on loopback, so it needs --allow-plaintext",
            self.listen
        );
        std::fs::create_dir_all(&self.report_dir)
            .with_context(|| format!("cannot make {}", self.report_dir.display()))?;
        let (_data, server) = super::private_venue(Config::built_in(&self.venue())?)?;
        let listener = TcpListener::bind(self.listen).with_context(|| format!("cannot listen on {}", self.listen))?;
        let Self { sender, participant, fix, role, .. } = &self;
        say!("The test venue is on {}: FIX {fix}, SenderCompID {sender}, TargetCompID OUTCRY.", listener.local_addr()?);
        say!(
            "You are participant {participant}, in the role {role}. The steps may be done in any order before the lock-out."
        );
        let (listed, flex) = (demo::expiry(demo::today(), 1), demo::flex_expiry(demo::today()));
        say!(
            "ACME lists puts and calls at 40, 45, 50, 55 and 60 for {listed}, in ticks of 0.05. FLEX may expire on {flex}.\n"
        );

        let transcript = self.watch(&server, &steps, &relay::start(listener, server.fix_address()))?;
        let verdicts = checklist::judge(&steps, &transcript);
        let title = format!("Certification of {sender} as {role} in FIX {fix}");
        for (name, text) in [
            ("certification.txt", report::text(&title, &verdicts)),
            ("certification.xml", report::junit(&title, &verdicts)),
        ] {
            let path = self.report_dir.join(name);
            std::fs::write(&path, text).with_context(|| format!("cannot write {}", path.display()))?;
        }
        let failed: Vec<_> =
            verdicts.iter().filter(|verdict| verdict.failure.is_some()).map(|verdict| verdict.name).collect();
        say!("\nThe report is in {}.", self.report_dir.join("certification.txt").display());
        ensure!(failed.is_empty(), "FAILED: {}", failed.join(", "));
        say!("PASSED");
        Ok(())
    }

    fn venue(&self) -> String {
        let Self { participant, role, fix, .. } = self;
        let sender = toml::Value::from(self.sender.as_str());
        let maker = "{ floor_market_maker = true, flex_letter = true, in_crowd = true }";
        format!(
            "venue = {{ comp_id = 'OUTCRY', classes = 'classes.csv', series = 'series.csv' }}
            [participants]
            '{participant}' = {{ floor_broker = true, flex_letter = true }}
            CROWD1 = {maker}\nCROWD2 = {maker}\nCROWD3 = {maker}
            [sessions]
            {sender} = {{ participant = '{participant}', role = '{role}', fix = '{fix}' }}
            {COUNTERPARTY} = {{ participant = 'CROWD1', role = 'participant' }}"
        )
    }

    fn watch(&self, server: &Server, steps: &[&Step], events: &mpsc::Receiver<Seen>) -> Result<Vec<Seen>> {
        let (mut transcript, mut pending, mut shown) = (Vec::new(), steps.to_vec(), "");
        let (mut progressed, mut has_traded) = (Instant::now(), false);
        while let Some(next) = pending.first().filter(|_| transcript.len() < MAX_MESSAGES) {
            if std::mem::replace(&mut shown, next.name) != next.name {
                say!("       next: {}", next.instruction);
            }
            let left = Duration::from_secs(self.takeover_after.into()).saturating_sub(progressed.elapsed());
            let Ok(seen) = events.recv_timeout(left) else { break };
            if seen.way == Way::Withheld || seen.is(Way::Out, "35=A") {
                // This tests the client's heartbeats, and shows it any gap at once.
                let name = self.sender.clone();
                server
                    .control
                    .ask(move |engine| engine.find(&name).map(|session| engine.send_test_request(session)))?;
            }
            let is_resting = seen.way != Way::In
                && seen.message.has("35=8|150=0")
                && ["0", "1"].contains(&seen.message.get(tag::TIME_IN_FORCE).as_str());
            if is_resting && !std::mem::replace(&mut has_traded, true) {
                trade_with(server, &seen)?;
            }
            transcript.push(seen);
            let passed: Vec<_> = pending.extract_if(.., |step| (step.evidence)(&transcript).is_some()).collect();
            for (index, step) in passed.iter().enumerate() {
                say!(
                    "{:>2}/{}  pass: {}",
                    steps.len() - pending.len() - passed.len() + index + 1,
                    steps.len(),
                    step.name
                );
                progressed = Instant::now();
            }
        }
        Ok(transcript)
    }
}

/// Takes one contract from the order that `acknowledgement` is about.
fn trade_with(server: &Server, acknowledgement: &Seen) -> Result<()> {
    let order = &acknowledgement.message;
    let terms = [tag::SYMBOL, tag::MATURITY_DATE, tag::PUT_OR_CALL, tag::STRIKE_PRICE, tag::PRICE]
        .map(|tag| format!("{tag}={}", order.get(tag)));
    let mut client = Client::log_on(&Login::plain(server.fix_address(), COUNTERPARTY))?;
    client.send(&format!(
        "35=D|11={}|54={}|38=1|40=2|47=7|77=O|59=3|{}",
        messages::fresh_id(),
        if order.has("54=1") { 2 } else { 1 },
        terms.join("|")
    ))?;
    client.log_out().map(drop)
}
