//! The `crevasse` command.

fn main() -> std::process::ExitCode {
    crevasse::commands::main()
}
