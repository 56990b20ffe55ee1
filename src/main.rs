//! The `pipebench` program.
//!
//! All the code is in the library. This file only calls it, and returns its exit status.

fn main() -> std::process::ExitCode {
    pipebench::main()
}
