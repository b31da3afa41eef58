//! The position that the records are known to have reached. A takeover and a clean stop each move it to the end.

use super::{Database, connection::Connection};
use crate::journal::Result;

pub const END: &str = "
    SELECT coalesce((SELECT position + octet_length(record) FROM outcry_records ORDER BY position DESC LIMIT 1), 0)";

impl Database {
    pub(super) fn check_seal(&self, connection: &Connection) -> Result<()> {
        // Format 1 has no such table, and a role that only reads the records need not see it.
        const IS_READABLE: &str = "SELECT coalesce(has_table_privilege(to_regclass('outcry_epoch'), 'SELECT'), false)";
        if !connection.query_value::<bool>(IS_READABLE, &[])? {
            return Ok(());
        }
        let row = connection.query_row(&format!("SELECT position, ({END}) FROM outcry_epoch"), &[])?;
        let sealed: i64 = connection.column(&row, 0)?;
        let end: i64 = connection.column(&row, 1)?;
        if end >= sealed {
            return Ok(());
        }
        let why = format!(
            "its records end there, but once reached {sealed}, where they were sealed, so acknowledged orders may be \
             missing. Restore them from a backup; or, to accept the loss, run `UPDATE outcry_epoch SET position = \
             {end}; DELETE FROM outcry_snapshots WHERE position > {end}`, and reconcile orders and sequence numbers \
             with each firm"
        );
        Err(self.damaged(end.unsigned_abs(), why))
    }
}
