//! The `outcry` program.

/// It backs the large tables with huge pages, which makes their cache misses and their growth much cheaper.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    outcry::run_command_line()
}
