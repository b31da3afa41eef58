//! `outcry journal positions`: net positions, as a positions file that a gateway can take in.

use std::io::{self, BufWriter, Write};

use anyhow::Result;
use clap::Args;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};

use crate::{
    cli::spreadsheet,
    collections::SHARDS,
    engine::recovery::RecoveredState,
    journal::{Archive, Position},
    market::{AccountType, Holding},
};

const COLUMNS: [&str; 9] =
    ["participant", "encoded_account", "account_type", "class", "expiry", "type", "strike", "style", "quantity"];

/// An account must read back byte for byte, and must not start a formula.
const ENCODED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_').remove(b'.');

#[derive(Args)]
pub struct Positions {
    /// Leave out the row of column names, to add to another gateway's file
    #[arg(long)]
    no_header: bool,
}

impl Positions {
    pub fn run(self, archive: &dyn Archive) -> Result<()> {
        let mut recovered = RecoveredState::recover(archive, Position::MAX)?;
        let positions = &recovered.state()?.positions;
        let mut all: Vec<_> = (0..SHARDS).flat_map(|shard| positions.in_shard(shard)).collect();
        all.sort_unstable_by_key(|&(holding, _)| holding);
        let mut out = BufWriter::new(io::stdout().lock());
        if !self.no_header {
            spreadsheet::write_row(&mut out, COLUMNS, "\n")?;
        }
        for (Holding { account, series }, position) in all {
            let account_type = account.account_type.or(account.market_maker.then_some(AccountType::MarketMaker));
            let cells = [
                account.firm.to_string(),
                percent_encode(&account.name, ENCODED).to_string(),
                account_type.map(|it| it.to_string()).unwrap_or_default(),
                series.class.to_string(),
                series.expiry.to_string(),
                series.right.to_string(),
                series.strike.to_string(),
                series.style.to_string(),
                position.net().to_string(),
            ];
            spreadsheet::write_row(&mut out, cells, "\n")?;
        }
        Ok(out.flush()?)
    }
}
