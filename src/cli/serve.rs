//! The commands that listen: `serve`, `host` and `echo`.

use std::{
    net::SocketAddr,
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use anyhow::{Context, Result, anyhow, ensure};
use clap::Args;
use tokio::signal::unix::{SignalKind, signal};

use super::{ConfigFile, address_file::AddressFile};
use crate::{
    Config, Server,
    admin::Removal,
    backend::{self, PlainHost, TradingHost, grpc::server::serve_blocking},
    config::{check_comp_id, test_venue::TestFlags, values::listen_address},
    fix::Version,
    server::echo::{self, EchoSession},
};

const SIGNAL_POLL: Duration = Duration::from_millis(50);
const OPENING_POLL: Duration = Duration::from_millis(5);

/// Flags that SIGTERM or SIGINT, and SIGHUP, raise.
#[derive(Default)]
struct Signals {
    stop: AtomicBool,
    reload: AtomicBool,
}

impl Signals {
    fn watch() -> Result<Arc<Self>> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let inside = runtime.enter();
        let mut terminate = signal(SignalKind::terminate())?;
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut hangup = signal(SignalKind::hangup())?;
        drop(inside);
        let signals = Arc::<Self>::default();
        let raised = Arc::clone(&signals);
        std::thread::Builder::new().name("signals".to_owned()).spawn(move || {
            runtime.block_on(async {
                loop {
                    tokio::select! {
                        _ = terminate.recv() => raised.stop.store(true, Relaxed),
                        _ = interrupt.recv() => raised.stop.store(true, Relaxed),
                        _ = hangup.recv() => raised.reload.store(true, Relaxed),
                    }
                }
            });
        })?;
        Ok(signals)
    }
}

#[derive(Args)]
pub struct Serve {
    #[command(flatten)]
    file: ConfigFile,
    /// Where the journal is kept [default: outcry-data]
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// The first FIX listener [default: 127.0.0.1:9878]
    #[arg(long, value_name = "ADDR", value_parser = listen_address)]
    fix_listen: Option<SocketAddr>,
    /// The operations API and console [default: 127.0.0.1:9880]
    #[arg(long, value_name = "ADDR", value_parser = listen_address)]
    admin_listen: Option<SocketAddr>,
    /// A remote Trading Host, such as http://127.0.0.1:9890
    #[arg(long, value_name = "URL")]
    backend: Option<String>,
    /// Keep the journal in PostgreSQL, as postgres://USER@HOST/DATABASE
    #[arg(long, value_name = "URL")]
    journal: Option<String>,
    /// Which of the configuration's [gateways] this is
    #[arg(long, value_name = "NAME")]
    gateway: Option<String>,
    /// Run all of the configuration's [gateways] in this process, to try them out
    #[arg(long, conflicts_with_all = ["gateway", "data_dir", "fix_listen", "admin_listen", "backend"])]
    all_gateways: bool,
    /// The database that holds the gateways' shared log, as postgres://USER@HOST/DATABASE
    #[arg(long, value_name = "URL")]
    cluster: Option<String>,
    /// Accept a shared log other than the one that the journal has followed, because that one is lost
    #[arg(long)]
    join_new_log: bool,
    /// Be a test venue, whose clock, fills and faults a harness controls [default data directory: outcry-test-data]
    #[arg(long)]
    test: bool,
    /// As --test, with a running clock and a simulated market
    #[arg(long)]
    simulate: bool,
    /// As --test, starting from a copy of a real venue's journal
    #[arg(long, value_name = "DIR|URL")]
    copy_of: Option<String>,
    /// Once every listener is open, write their addresses and the demo venue's token to this file, as JSON
    #[arg(long, value_name = "FILE", conflicts_with = "all_gateways")]
    addresses: Option<PathBuf>,
}

impl Serve {
    pub fn run(self) -> Result<()> {
        let signals = Signals::watch()?;
        let config = self.file.load()?.with_remote(self.backend, self.journal);
        let config = config.with_cluster(self.cluster, self.join_new_log);
        let is_test = self.test || self.simulate || self.copy_of.is_some();
        let test_flags = TestFlags { simulate: self.simulate, copy_of: self.copy_of };
        let config = config.with_test_flags(is_test.then_some(test_flags))?;
        if self.all_gateways {
            return serve_all(&config, &signals);
        }
        let mut config = config.with_gateway_flag(self.gateway.as_deref())?;
        if let Some(path) = self.data_dir {
            config = config.with_data_dir(path);
        }
        if let Some(address) = self.fix_listen {
            config = config.with_fix_listen(address);
        }
        if let Some(address) = self.admin_listen {
            config = config.with_admin_listen(address);
        }
        let addresses = self.addresses.map(AddressFile::prepare).transpose()?;
        let mut is_announced = false;
        let server = Server::launch(config, None)?;
        while server.is_running() && !signals.stop.load(Relaxed) {
            if !is_announced && server.has_opened() {
                is_announced = true;
                welcome(&server)?;
                if let Some(file) = &addresses {
                    file.write(&server)?;
                }
            }
            if signals.reload.swap(false, Relaxed) {
                reload(&server);
            }
            std::thread::sleep(if is_announced { SIGNAL_POLL } else { OPENING_POLL });
        }
        Ok(server.stop()?)
    }
}

fn reload(server: &Server) {
    if let Err(error) = server.control.reload("SIGHUP", Removal::Refuse) {
        tracing::error!("the reload changed nothing: {error:#}");
    }
}

/// They start in the file's order, as they must when the first brings a journal. When one stops, all do.
fn serve_all(config: &Config, signals: &Signals) -> Result<()> {
    let names = config.gateway_names();
    ensure!(
        !names.is_empty(),
        "--all-gateways needs a configuration with [gateways]: `outcry init --gateways` writes one"
    );
    let mut servers = Vec::new();
    let goes_on = |servers: &[Server]| servers.iter().all(Server::is_running) && !signals.stop.load(Relaxed);
    for name in &names {
        if goes_on(&servers) {
            servers.push(Server::launch(config.clone().for_gateway(name.as_str())?, None)?);
        }
        while goes_on(&servers) && !servers.iter().all(Server::has_opened) {
            std::thread::sleep(SIGNAL_POLL);
        }
        if let Some(server) = servers.last().filter(|_| goes_on(&servers)) {
            say!("Gateway {name} is open: FIX on {}, operations on {}", server.fix_address(), server.admin_address());
        }
    }
    while goes_on(&servers) {
        if signals.reload.swap(false, Relaxed) {
            servers.iter().for_each(reload);
        }
        std::thread::sleep(SIGNAL_POLL);
    }
    servers
        .into_iter()
        .zip(names)
        .try_for_each(|(server, name)| server.stop().with_context(|| format!("gateway {name}")))
}

fn welcome(server: &Server) -> Result<()> {
    let config = server.control.config();
    if config.test.is_some() {
        say!("This is a test venue. Its journal is in {}.", config.data_dir().display());
    }
    let Some(token) = &config.demo_token else { return Ok(()) };
    let fix = server.fix_address();
    let admin = server.admin_address();
    say!("The demo venue is open. Its CompID is OUTCRY; log on as BROKER, FIRM or MAKER.");
    say!("  FIX      {fix}");
    say!("  Console  http://{admin}/#token={token}");
    say!("  Trade    outcry send --connect {fix} cross --quantity 100 --price 1.25");
    say!("  Operate  OUTCRY_TOKEN={token} outcry moc --url http://{admin} sessions");
    Ok(())
}

#[derive(Args)]
pub struct Host {
    /// A configuration, for its [host] table
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[arg(long, value_name = "ADDR", value_parser = listen_address, default_value = "127.0.0.1:9890")]
    listen: SocketAddr,
    /// Match with this shell command, which answers enter, reduce and cancel in JSON lines, such as 'python engine.py'
    #[arg(long, value_name = "COMMAND")]
    engine: Option<String>,
    /// How long the engine may take over one call, with its start if that is the first
    #[arg(long, value_name = "MS", requires = "engine", default_value_t = 1500)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=60_000))]
    engine_timeout_ms: u64,
}

impl Host {
    pub fn run(self) -> Result<()> {
        let options = self.config.map_or_else(Config::demo, Config::load)?.host_options(self.listen)?;
        let signals = Signals::watch()?;
        let timeout = Duration::from_millis(self.engine_timeout_ms);
        let plain = self.engine.map(|command| PlainHost::of_program(command, timeout)).transpose()?;
        let host = std::thread::Builder::new().spawn(|| match plain {
            Some(plain) => serve_blocking(plain, options),
            None => backend::serve(TradingHost::default(), options),
        })?;
        // It stores nothing, so there is nothing to close. An engine ends with this process.
        while !host.is_finished() {
            if signals.stop.load(Relaxed) {
                return Ok(());
            }
            std::thread::sleep(SIGNAL_POLL);
        }
        Ok(host.join().map_err(|_| anyhow!("the host panicked"))??)
    }
}

#[derive(Args)]
pub struct Echo {
    #[arg(long, value_name = "ADDR", value_parser = listen_address, default_value = "127.0.0.1:9878")]
    listen: SocketAddr,
    /// BeginString:ours->theirs, such as 'FIX.4.4:ISLD->TW44'; may be repeated
    #[arg(long, required = true, value_parser = echo_session)]
    session: Vec<EchoSession>,
}

fn echo_session(text: &str) -> Result<EchoSession, String> {
    let parts = text
        .split_once(':')
        .and_then(|(version, ids)| Version::from_begin_string(version.as_bytes()).zip(ids.split_once("->")));
    let (version, (venue_comp_id, client_comp_id)) =
        parts.ok_or("expected FIX.4.2, FIX.4.4 or FIXT.1.1, and then :OURS->THEIRS")?;
    check_comp_id(venue_comp_id).and(check_comp_id(client_comp_id))?;
    Ok(EchoSession { version, venue_comp_id: venue_comp_id.to_owned(), client_comp_id: client_comp_id.to_owned() })
}

impl Echo {
    pub fn run(self) -> Result<()> {
        echo::run(self.listen, &self.session, &Signals::watch()?.stop)
    }
}
