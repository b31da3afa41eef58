//! The real program, from outside: processes, sockets and files. Those that need PostgreSQL run with `--ignored`.

mod api;
mod backend;
mod commands;
mod crashes;
mod identity;
mod layers;
mod limits;
mod manual;
mod reload;
mod standby;
mod storage;
mod support;
