//! The real program, from outside: processes, sockets and files. Those that need PostgreSQL or the first release
//! run with `--ignored`.

mod api;
mod api_alerts;
mod api_floor;
mod api_history;
mod api_versions;
mod audit_trail;
mod backend;
mod certify;
mod cluster;
mod commands;
mod copy;
mod crashes;
mod database;
mod embedding;
mod identity;
mod layers;
mod limits;
mod manual;
mod market_data;
mod members;
mod recorded;
mod reload;
mod retention;
mod standby;
mod storage;
mod support;
mod test_venue;
mod trade_files;
mod upgrade;
mod upgrade_format_2;
mod years;
