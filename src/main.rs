//! The `outcry` program.

fn main() -> std::process::ExitCode {
    outcry::run_command_line()
}
