//! `outcry decode`.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, BufWriter, Write},
    path::PathBuf,
};

use anyhow::{Context, Result, ensure};
use clap::Args;
use memchr::memmem;

use crate::{
    fix::{
        SOH,
        explain::explain,
        frame::{self, Framed},
    },
    market::{Escaped, excerpt},
};

const START: &[u8] = b"8=FIX";
const SEPARATORS: [&[u8]; 5] = [&[SOH], b"|", b"^A", b"\\x01", "\u{2401}".as_bytes()];

#[derive(Args)]
pub struct Decode {
    /// Logs with SOH, | or ^A between fields; with none, standard input
    files: Vec<PathBuf>,
    /// Check against the standard FIX dictionaries, not the venue's
    #[arg(long)]
    standard: bool,
}

impl Decode {
    pub fn run(self) -> Result<()> {
        let open = |path: &PathBuf| -> Result<Box<dyn BufRead>> {
            if path.as_os_str() == "-" {
                return Ok(Box::new(io::stdin().lock()));
            }
            Ok(Box::new(BufReader::new(File::open(path).with_context(|| format!("cannot read {}", path.display()))?)))
        };
        let (mut out, mut found, mut invalid) = (BufWriter::new(io::stdout().lock()), 0, 0);
        for path in &if self.files.is_empty() { vec!["-".into()] } else { self.files.clone() } {
            for (index, line) in open(path)?.split(b'\n').enumerate() {
                let line = line.with_context(|| format!("cannot read {}", path.display()))?;
                // UTF-16, as PowerShell saves a log, is plain ASCII between zeros.
                let line: Vec<_> = line.into_iter().filter(|&byte| byte != 0).collect();
                let mut rest = line.trim_ascii_end();
                while let Some(start) = find_message(rest) {
                    let (prefix, message);
                    (prefix, (message, rest)) = (rest[..start].trim_ascii(), take_message(&rest[start..]));
                    found += 1;
                    invalid += usize::from(!self.show(&mut out, index + 1, prefix, &message)?);
                }
                out.flush()?;
            }
        }
        ensure!(found > 0, "no FIX message was found: each must start with 8=FIX");
        ensure!(invalid == 0, "{invalid} of {found} messages are invalid");
        Ok(())
    }

    /// Returns whether it is valid.
    fn show(&self, out: &mut impl Write, line: usize, prefix: &[u8], message: &[u8]) -> Result<bool> {
        let explained = explain(message, self.standard);
        writeln!(out, "{}", format!("{}, line {line}  {}", explained.name, Escaped(prefix)).trim_end())?;
        for field in &explained.fields {
            let name = format!("{}{}({})", "  ".repeat(field.depth.into()), field.name, field.tag);
            let meaning =
                field.meaning.filter(|meaning| *meaning != field.value).map(|meaning| format!("  ({meaning})"));
            writeln!(out, "  {name:<32} {}{}", field.value, meaning.unwrap_or_default())?;
        }
        let faults: Vec<_> = framing_faults(message).into_iter().chain(explained.fault).collect();
        faults.iter().try_for_each(|fault| writeln!(out, "  INVALID: {fault}"))?;
        writeln!(out)?;
        Ok(faults.is_empty())
    }
}

/// A BeginString that a separator follows. Logs also name one in passing.
fn find_message(text: &[u8]) -> Option<usize> {
    memmem::find_iter(text, START).find(|&start| {
        let rest = &text[start + START.len()..];
        let version = rest.iter().take_while(|byte| byte.is_ascii_digit() || b"T.".contains(byte)).count();
        version > 0 && SEPARATORS.iter().any(|separator| rest[version..].starts_with(separator))
    })
}

/// Undoes [`readable`](crate::fix::readable)'s escape of the separator.
fn unescape(mut field: &[u8], out: &mut Vec<u8>) {
    while let Some(at) = memmem::find(field, b"\\x7c") {
        out.extend(field[..at].iter().chain(b"|"));
        field = &field[at + 4..];
    }
    out.extend(field);
}

/// The message at the start of `text`, with SOH between its fields, and what follows it.
fn take_message(text: &[u8]) -> (Vec<u8>, &[u8]) {
    if let Framed::Whole(length) = frame::next(text, text.len()) {
        return (text[..length].to_vec(), &text[length..]);
    }
    let is_at = |at: usize| SEPARATORS.into_iter().find(|separator| text[at..].starts_with(separator));
    let separator = (0..text.len().min(16)).find_map(is_at).unwrap_or(&[SOH]);
    let (mut message, mut rest) = (Vec::new(), text);
    loop {
        if rest.starts_with(b"10=") {
            let end = 3 + rest[3..].iter().take_while(|byte| byte.is_ascii_digit()).count();
            message.extend([&rest[..end], &[SOH]].concat());
            return (message, rest[end..].strip_prefix(separator).unwrap_or(&rest[end..]));
        }
        // A separator that no tag follows is part of a value.
        let ends_field = |&at: &usize| {
            let after = &rest[at + separator.len()..];
            let digits = after.iter().take_while(|byte| byte.is_ascii_digit()).count();
            after.is_empty() || (digits > 0 && after.get(digits) == Some(&b'='))
        };
        let end = memmem::find_iter(rest, separator).find(ends_field).unwrap_or(rest.len());
        unescape(&rest[..end], &mut message);
        message.push(SOH);
        rest = rest.get(end + separator.len()..).unwrap_or_default();
        if rest.is_empty() || rest.starts_with(START) {
            return (message, rest);
        }
    }
}

fn framing_faults(message: &[u8]) -> Vec<String> {
    let mut fields = message.splitn(3, |&byte| byte == SOH).skip(1);
    let (Some(declared), Some(body)) = (fields.next().and_then(|field| field.strip_prefix(b"9=")), fields.next())
    else {
        return Vec::new();
    };
    let Some(trailer) = memmem::rfind(message, b"\x0110=").map(|at| at + 1) else {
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
