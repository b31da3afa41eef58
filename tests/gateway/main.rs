//! The real program, from outside: processes, sockets and files. Those that need PostgreSQL or the first release
//! run with `--ignored`.

mod api;
mod backend;
mod cluster;
mod commands;
mod copy;
mod crashes;
mod database;
mod identity;
mod layers;
mod limits;
mod manual;
mod reload;
mod standby;
mod storage;
mod support;
mod upgrade;
