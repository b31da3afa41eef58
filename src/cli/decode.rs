//! `outcry decode`.

mod fields;
mod log;
#[cfg(test)]
mod tests;

use std::{
    fs::File,
    io::{self, BufRead, BufReader, BufWriter, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use clap::Args;
use memchr::memmem;

use self::log::{Found, LogReader};
use crate::{
    fix::{
        Dialect, SOH,
        explain::{Against, explain},
        frame,
    },
    mapping::dialect_of,
    market::{Escaped, excerpt},
};

#[derive(Args)]
pub struct Decode {
    /// Logs with SOH, |, ^A, <SOH> or another separator between fields; with none, standard input
    files: Vec<PathBuf>,
    /// Check against the standard FIX dictionaries, not the venue's
    #[arg(long)]
    standard: bool,
    /// Check against this dialect: outcry, standard or box [default: the one that each message is written in]
    #[arg(long, conflicts_with = "standard")]
    dialect: Option<Dialect>,
}

#[derive(Default)]
struct Tally {
    messages: usize,
    invalid: usize,
    /// Lines with FIX fields that are in no message.
    unreadable_lines: usize,
    /// Lines with no sign of FIX, but for blank ones.
    other_lines: usize,
}

impl Decode {
    pub fn run(self) -> Result<()> {
        let mut tally = Tally::default();
        for path in &if self.files.is_empty() { vec!["-".into()] } else { self.files.clone() } {
            self.show_log(path, &mut tally)?;
        }
        let Tally { messages, invalid, unreadable_lines, other_lines } = tally;
        let lines = |count| format!("{count} line{}", if count == 1 { "" } else { "s" });
        if other_lines > 0 {
            tracing::warn!("skipped {} with no FIX message", lines(other_lines));
        }
        let mut faults = Vec::new();
        if messages == 0 {
            faults.push("no FIX message was found: each must start with 8=FIX".to_owned());
        }
        if invalid > 0 {
            faults.push(format!("{invalid} of {messages} messages are invalid"));
        }
        if unreadable_lines > 0 {
            faults.push(format!("{} with FIX fields could not be read", lines(unreadable_lines)));
        }
        ensure!(faults.is_empty(), "{}", faults.join("; "));
        Ok(())
    }

    fn show_log(&self, path: &Path, tally: &mut Tally) -> Result<()> {
        let cannot_read = || format!("cannot read {}", path.display());
        let input: Box<dyn BufRead> = if path.as_os_str() == "-" {
            Box::new(io::stdin().lock())
        } else {
            Box::new(BufReader::new(File::open(path).with_context(cannot_read)?))
        };
        let mut log = LogReader::new(input);
        let mut out = BufWriter::new(io::stdout().lock());
        while let Some((line, all_found)) = log.next_line().with_context(cannot_read)? {
            for found in all_found {
                match found {
                    Found::Message { prefix, message } => {
                        tally.messages += 1;
                        tally.invalid += usize::from(!self.show(&mut out, line, &prefix, &message)?);
                    }
                    Found::Unreadable(text) => {
                        tally.unreadable_lines += 1;
                        writeln!(out, "Unreadable, line {line}  {}\n", excerpt(&text))?;
                    }
                    Found::Other => tally.other_lines += 1,
                }
            }
            out.flush()?;
        }
        Ok(())
    }

    /// Returns whether it is valid.
    fn show(&self, out: &mut impl Write, line: usize, prefix: &[u8], message: &[u8]) -> Result<bool> {
        let found = if self.standard || self.dialect.is_some() { Dialect::Outcry } else { dialect_of(message) };
        let against = if self.standard { Against::Stock } else { Against::Dialect(self.dialect.unwrap_or(found)) };
        let explained = explain(message, against);
        let note = if found == Dialect::Outcry { String::new() } else { format!(", in the {found} dialect") };
        writeln!(out, "{}", format!("{}, line {line}{note}  {}", explained.name, Escaped(prefix)).trim_end())?;
        for field in &explained.fields {
            let name = format!("{}{}({})", "  ".repeat(field.depth.into()), field.name, field.tag);
            let meaning =
                field.meaning.filter(|meaning| *meaning != field.value).map(|meaning| format!("  ({meaning})"));
            writeln!(out, "  {name:<32} {}{}", field.value, meaning.unwrap_or_default())?;
        }
        let faults: Vec<_> = framing_faults(message).into_iter().chain(explained.fault).collect();
        for fault in &faults {
            writeln!(out, "  INVALID: {fault}")?;
        }
        writeln!(out)?;
        Ok(faults.is_empty())
    }
}

fn framing_faults(message: &[u8]) -> Vec<String> {
    let mut fields = message.splitn(3, |&byte| byte == SOH).skip(1);
    let (Some(declared), Some(body)) = (fields.next().and_then(|field| field.strip_prefix(b"9=")), fields.next())
    else {
        return Vec::new();
    };
    let is_last_field = |&at: &usize| !message[at..message.len() - 1].contains(&SOH);
    let Some(trailer) = memmem::rfind(message, b"\x0110=").map(|at| at + 1).filter(is_last_field) else {
        return vec!["CheckSum(10) is missing".to_owned()];
    };
    let (length, given) =
        (body.len().saturating_sub(message.len() - trailer), &message[trailer + 3..message.len() - 1]);
    let (mut faults, checksum) = (Vec::new(), frame::checksum(&message[..trailer]));
    if crate::fix::value::count(declared) != Some(length as u64) {
        faults.push(format!("BodyLength(9) is {}, but the body has {length} bytes", excerpt(declared)));
    }
    if given != checksum {
        faults.push(format!("CheckSum(10) is {}, but should be {}", excerpt(given), Escaped(&checksum)));
    }
    faults
}
