//! `cargo nonos`.

use std::path::PathBuf;

use clap::Parser;

#[derive(Parser)]
enum Command {
    /// Install Espressif's SDK
    Sdk {
        /// Take it from a checkout, a bare git directory or an archive
        #[arg(long)]
        from: Option<PathBuf>,
    },
}

fn main() -> anyhow::Result<()> {
    let Command::Sdk { from } = Command::parse();
    eprintln!("{}", cargo_nonos::sdk::install(from.as_deref())?.display());
    Ok(())
}
