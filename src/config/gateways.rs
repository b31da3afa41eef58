//! `[gateways]` and `[cluster]`: dividing a venue's underlyings, and taking one gateway's part of it.

use std::{collections::BTreeMap, sync::Arc};

use anyhow::{Context, Result, bail, ensure};
use toml::Spanned;

use super::{
    Config, DATA_DIR, Source,
    file::{File, GatewayTable},
};
use crate::{
    Error,
    journal::postgres::Address,
    market::{Division, GatewayName, Symbol, Venue},
};

pub(crate) const MAX_GATEWAYS: usize = 64;

/// In the order of the file.
fn entries(file: &File) -> Vec<(&Spanned<GatewayName>, &GatewayTable)> {
    let mut entries: Vec<_> = file.gateways.iter().flat_map(Spanned::get_ref).collect();
    entries.sort_by_key(|(name, _)| name.span().start);
    entries
}

pub fn check(source: &Source, file: &File, venue: &Venue) -> Result<()> {
    let Some(gateways) = &file.gateways else {
        return file
            .cluster
            .as_ref()
            .map_or(Ok(()), |_| Err(source.error_at(&["cluster"], "[cluster] needs [gateways]")));
    };
    if !(1..=MAX_GATEWAYS).contains(&gateways.get_ref().len()) {
        return Err(source.error(gateways.span(), format!("[gateways] must name from 1 to {MAX_GATEWAYS} gateways")));
    }
    let mut backends = BTreeMap::new();
    for (name, table) in entries(file) {
        let error = |cause: String| source.error(name.span(), cause);
        // The name goes into the names of a directory and a schema.
        let is_plain = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'_' || byte == b'-';
        if !name.get_ref().as_str().bytes().all(is_plain) {
            return Err(error(format!("gateway {name} needs a name of small letters, digits, _ and -")));
        }
        if let Some(url) = &table.backend.as_ref().unwrap_or(&file.backend).url
            && let Some(other) = backends.insert(url, name)
        {
            return Err(error(format!("gateways {other} and {name} have one backend, but each needs its own")));
        }
    }
    owners(source, file, venue).map(drop)
}

fn owners(source: &Source, file: &File, venue: &Venue) -> Result<BTreeMap<Symbol, GatewayName>> {
    let mut owners = BTreeMap::new();
    let mut takes_the_rest = None;
    for (name, table) in entries(file) {
        let gateway = *name.get_ref();
        if table.underlyings.is_none()
            && let Some(other) = takes_the_rest.replace(gateway)
        {
            let cause = format!("gateways {other} and {name} both lack underlyings, but only one can take the rest");
            return Err(source.error(name.span(), cause));
        }
        for underlying in table.underlyings.iter().flatten() {
            let cause = match owners.insert(*underlying.get_ref(), gateway) {
                _ if !venue.underlyings.contains_key(underlying.get_ref()) => {
                    format!("gateway {name} lists {underlying}, which is the underlying of no class")
                }
                Some(other) if other != gateway => format!("gateways {other} and {name} both list {underlying}"),
                Some(_) | None => continue,
            };
            return Err(source.error(underlying.span(), cause));
        }
    }
    let rest: Vec<_> =
        venue.underlyings.keys().copied().filter(|underlying| !owners.contains_key(underlying)).collect();
    match (takes_the_rest, rest.iter().min()) {
        (Some(gateway), _) => owners.extend(rest.iter().map(|&underlying| (underlying, gateway))),
        (None, Some(underlying)) => {
            let cause = format!("no gateway lists {underlying}: add it to one, or leave one without underlyings");
            return Err(source.error_at(&["gateways"], cause));
        }
        (None, None) => {}
    }
    Ok(owners)
}

impl Config {
    /// The settings and underlyings of one of the gateways in `[gateways]`.
    ///
    /// # Errors
    /// If the configuration has no such gateway, or one has been chosen already.
    pub fn for_gateway(mut self, name: &str) -> Result<Self, Error> {
        self.choose_gateway(name).map_err(Error::configuration)?;
        Ok(self)
    }

    fn choose_gateway(&mut self, name: &str) -> Result<()> {
        ensure!(self.venue.division.is_none(), "a gateway has been chosen already");
        ensure!(self.file.gateways.is_some(), "{} has no [gateways], so there is no gateway {name:?}", self.source);
        let entries = entries(&self.file);
        let Some(index) = entries.iter().position(|(known, _)| known.get_ref().as_str() == name) else {
            bail!("{} has no gateway {name:?}: choose from {}", self.source, self.list_gateways());
        };
        let gateway = *entries[index].0.get_ref();
        let table = entries[index].1.clone();
        let owners = owners(&self.source, &self.file, &self.venue)?;
        let mut division = Division {
            gateway,
            gateways: self.gateway_names().into_iter().collect(),
            other_classes: Default::default(),
            other_underlyings: owners.into_iter().filter(|&(_, owner)| owner != gateway).collect(),
            straggler_after: self.file.cluster.clone().unwrap_or_default().straggler_seconds.seconds(),
            cut_off_after: self.file.journal.takeover_seconds.seconds(),
        };
        let venue = Arc::make_mut(&mut self.venue);
        let others = venue.classes.extract_if(|_, class| division.other_underlyings.contains_key(&class.underlying));
        division.other_classes = others.map(|(symbol, class)| (symbol, class.underlying)).collect();
        venue.underlyings.retain(|underlying, _| !division.other_underlyings.contains_key(underlying));
        venue.series.retain(|series| venue.classes.contains_key(&series.class));
        venue.series.shrink_to_fit();
        venue.closing_only.retain(|series| venue.classes.contains_key(&series.class));
        venue.series_in_order.retain(|series| venue.classes.contains_key(&series.class));
        // The digests stay those of the whole file, so that a change to [gateways] does not take it in again.
        if let Some(positions) = &mut venue.opening_positions {
            positions.retain(|(holding, _)| !division.other_classes.contains_key(&holding.series.class));
        }
        venue.division = Some(division);
        if index > 0 {
            self.set_journal_apart(gateway);
        }
        self.apply_overrides(table);
        Ok(())
    }

    /// The first gateway keeps the place that the journal had before there were several.
    fn set_journal_apart(&mut self, gateway: GatewayName) {
        let journal = &mut self.file.journal;
        for path in [&mut journal.data_dir, &mut journal.archive_dir].into_iter().flatten() {
            *path = format!("{}-{gateway}", path.components().as_path().display()).into();
        }
        self.default_data_dir = format!("{DATA_DIR}-{gateway}").into();
        journal.schema = Some(format!("{}_{gateway}", journal.schema.as_deref().unwrap_or("outcry_journal")));
    }

    fn apply_overrides(&mut self, table: GatewayTable) {
        let GatewayTable { underlyings: _, listeners, admin, journal: own, backend } = table;
        let file = &mut self.file;
        if let Some(listeners) = listeners {
            file.listeners = listeners;
        }
        file.admin = admin.or(file.admin.take());
        if let Some(backend) = backend {
            file.backend = backend;
        }
        let journal = &mut file.journal;
        journal.url = own.url.or(journal.url.take().filter(|_| own.data_dir.is_none()));
        journal.data_dir = own.data_dir.or(journal.data_dir.take());
        journal.ca = own.ca.or(journal.ca.take());
        journal.schema = own.schema.or(journal.schema.take());
        journal.durability = own.durability.unwrap_or(journal.durability);
    }

    pub(crate) fn gateway(&self) -> Option<GatewayName> {
        self.venue.division.as_ref().map(|division| division.gateway)
    }

    /// In the order of the file.
    pub(crate) fn gateway_names(&self) -> Vec<GatewayName> {
        entries(&self.file).into_iter().map(|(name, _)| *name.get_ref()).collect()
    }

    fn list_gateways(&self) -> String {
        self.gateway_names().iter().map(GatewayName::as_str).collect::<Vec<_>>().join(", ")
    }

    /// For a command that works on one gateway. `name` is its `--gateway`.
    pub(crate) fn with_gateway_flag(self, name: Option<&str>) -> Result<Self> {
        let config = match name {
            Some(name) => self.for_gateway(name)?,
            None => self,
        };
        config.check_gateway_is_chosen()?;
        Ok(config)
    }

    fn check_gateway_is_chosen(&self) -> Result<()> {
        let is_chosen = self.file.gateways.is_none() || self.gateway().is_some();
        ensure!(is_chosen, "{} has [gateways], so give --gateway with one of {}", self.source, self.list_gateways());
        Ok(())
    }

    pub(crate) fn with_cluster(mut self, url: Option<String>, may_join_new_log: bool) -> Self {
        self.overrides.cluster = url;
        self.overrides.may_join_new_log = may_join_new_log;
        self
    }

    pub(crate) fn may_join_new_log(&self) -> bool {
        self.overrides.may_join_new_log
    }

    /// `None` in a venue of one gateway.
    pub(crate) fn cluster_log(&self) -> Result<Option<Address>> {
        self.check_gateway_is_chosen()?;
        if self.gateway().is_none() {
            ensure!(self.overrides.cluster.is_none(), "--cluster needs a configuration with [gateways]");
            return Ok(None);
        }
        let table = self.file.cluster.clone().unwrap_or_default();
        let url = self.overrides.cluster.clone().or(table.url).with_context(|| {
            format!(
                "{} has [gateways], which share a log in PostgreSQL: give --cluster, or url under [cluster]",
                self.source
            )
        })?;
        let ca = table.ca.map(|ca| self.source.resolve(&ca));
        let address =
            Address::new(&url, ca.as_deref()).map_err(|error| error.to_string().replace("journal", "cluster"));
        Ok(Some(address.map_err(anyhow::Error::msg)?))
    }
}
