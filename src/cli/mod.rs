//! The `outcry` program.

/// Like `println!`, but a closed pipe is an error to return and not a panic.
macro_rules! say {
    ($($text:tt)*) => {
        std::io::Write::write_fmt(&mut std::io::stdout(), format_args!("{}\n", format_args!($($text)*)))?
    };
}

mod address_file;
mod certify;
mod certs;
mod check;
mod check_backend;
mod connection;
mod credentials;
mod decode;
mod demo;
mod init;
mod journal;
mod load;
mod moc;
mod selection;
mod send;
mod serve;
mod spreadsheet;
mod strikes;
mod table;
mod trades;
mod watch;

use std::{
    io::{self, IsTerminal, Write},
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::Result;
use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum};
use tracing_subscriber::EnvFilter;

use crate::Config;

/// A FIX order gateway for an options exchange with a trading floor.
#[derive(Parser)]
#[command(name = "outcry", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// How logs are written to standard error. OUTCRY_LOG sets their level.
    #[arg(long, global = true, value_enum, default_value = "text", env = "OUTCRY_LOG_FORMAT", display_order = 900)]
    log_format: LogFormat,
}

#[derive(Clone, Copy, ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

#[derive(Subcommand)]
enum Command {
    /// Run the gateway; with no --config, on the demo venue
    Serve(serve::Serve),
    /// Trade on a private demo venue, and narrate each step
    Demo,
    /// Write a starter venue, with certificates, passwords and the FIX dictionaries
    Init(init::Init),
    /// Check a configuration, and print what it holds
    Check(check::Check),
    /// Log on, send an order, a cross, a kill switch or raw messages, and print the replies
    Send(send::Send),
    /// Operate a running gateway
    Moc(moc::Moc),
    /// Print a FIX log with field names, and say what is invalid
    Decode(decode::Decode),
    /// Lead a client's order system through the certification checklist
    Certify(certify::Certify),
    /// Verify, back up or restore a journal, or read its audit trail or a past book
    Journal(journal::Journal),
    /// Print some days' trades from the journal, with a row for each firm's share
    Trades(trades::Trades),
    /// Print the weekly strikes that may be listed
    Strikes(strikes::Strikes),
    /// Measure a gateway's rate and latency
    Load(load::Load),
    /// Run the built-in Trading Host, or an engine of yours, as a process of its own
    Host(serve::Host),
    /// Put a gRPC backend through the contract; this empties its book
    CheckBackend(check_backend::CheckBackend),
    /// Run the session engine with an echo application, for conformance harnesses
    Echo(serve::Echo),
    /// Make a development CA, with server and client certificates
    Certs(certs::Certs),
    /// Read a password from standard input, and print its password_hash
    HashPassword,
    /// Print a new operator token, and its token_sha256
    NewToken,
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
}

/// What `init` calls the configuration that it writes.
const VENUE_FILE: &str = "venue.toml";

#[derive(Args)]
struct ConfigFile {
    /// The venue's configuration; without it, the demo venue
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

impl ConfigFile {
    fn load(&self) -> Result<Config> {
        if self.config.is_none() && Path::new(VENUE_FILE).exists() {
            tracing::warn!("this is the demo venue: to use the {VENUE_FILE} that is here, add --config {VENUE_FILE}");
        }
        Ok(self.config.as_ref().map_or_else(Config::demo, Config::load)?)
    }
}

/// Runs the `outcry` program on this process's arguments.
#[doc(hidden)]
pub fn run_command_line() -> ExitCode {
    let Cli { command, log_format } = Cli::parse();
    let level = match command {
        Command::Serve(_) | Command::Host(_) | Command::Echo(_) => "info",
        Command::Demo => "error",
        _ => "warn",
    };
    let filter =
        EnvFilter::try_from_env("OUTCRY_LOG").unwrap_or_else(|_| EnvFilter::new(format!("error,outcry={level}")));
    let logs = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    match log_format {
        LogFormat::Text => logs.with_ansi(io::stderr().is_terminal()).init(),
        LogFormat::Json => logs.json().flatten_event(true).init(),
    }
    let Err(error) = run(command) else { return ExitCode::SUCCESS };
    match log_format {
        // Only a bare one is from our own output: a socket's error has context.
        _ if error.chain().count() == 1
            && error.downcast_ref::<io::Error>().is_some_and(|it| it.kind() == io::ErrorKind::BrokenPipe) => {}
        LogFormat::Text => _ = writeln!(io::stderr(), "outcry: {error:#}"),
        LogFormat::Json => tracing::error!("{error:#}"),
    }
    ExitCode::FAILURE
}

fn run(command: Command) -> Result<()> {
    match command {
        Command::Serve(command) => command.run(),
        Command::Demo => demo::run(),
        Command::Init(command) => command.run(),
        Command::Check(command) => command.run(),
        Command::Send(command) => command.run(),
        Command::Moc(command) => command.run(),
        Command::Decode(command) => command.run(),
        Command::Certify(command) => command.run(),
        Command::Journal(command) => command.run(),
        Command::Trades(command) => command.run(),
        Command::Strikes(command) => command.run(),
        Command::Load(command) => command.run(),
        Command::Host(command) => command.run(),
        Command::CheckBackend(command) => command.run(),
        Command::Echo(command) => command.run(),
        Command::Certs(command) => command.run(),
        Command::HashPassword => credentials::hash_password(),
        Command::NewToken => credentials::new_token(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "outcry", &mut script);
            Ok(io::stdout().write_all(&script)?)
        }
    }
}

/// A gateway on free loopback ports, and its journal's directory. Bound in this order, they are dropped in the right one.
fn private_venue(config: Config) -> Result<(tempfile::TempDir, crate::Server)> {
    let data = tempfile::tempdir()?;
    let any_port = (std::net::Ipv4Addr::LOCALHOST, 0).into();
    let config = config.with_data_dir(data.path()).with_fix_listen(any_port).with_admin_listen(any_port);
    Ok((data, crate::Server::start(config)?))
}

#[cfg(test)]
#[test]
fn every_flag_is_well_formed() {
    Cli::command().debug_assert();
}
