//! A series' book, for an operator. Unlike other queries, it may begin work.

use super::{Engine, trading::Trading};
use crate::market::{Checked, Depth, Series};

impl Engine<Trading> {
    /// `None` while the class's orders are still being read: ask again.
    pub fn depth_of(&mut self, series: &Series) -> Checked<Option<Depth>> {
        self.app.gateway.depth_of(series)
    }
}
