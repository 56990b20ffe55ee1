//! `--watch`, which serves a live run as a web page.

use std::io::IsTerminal;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use super::output;
use super::quantity::Parsed;
use crate::console::page::Watch;
use crate::console::{Look, qr};
use crate::error::Result;
use crate::runner::RunOptions;

#[derive(Debug, clap::Args)]
pub struct WatchArgs {
    /// Serve a read-only live page, to this computer. With 0.0.0.0 or its own address, to its network
    #[arg(long, value_name = "ADDRESS[:PORT]", num_args = 0..=1, default_missing_value = "0", value_parser = address)]
    watch: Option<SocketAddr>,
}

fn address(text: &str) -> Parsed<SocketAddr> {
    let text = text.replace("localhost", "127.0.0.1");
    let port = text.trim_start_matches(':').parse::<u16>();
    (text.parse().ok())
        .or(text.parse::<IpAddr>().ok().map(|ip| (ip, 0).into()))
        .or(port.ok().map(|port| (Ipv4Addr::LOCALHOST, port).into()))
        .ok_or_else(|| {
            "give an address such as 0.0.0.0 or 192.168.1.20:8080, or put --watch last".into()
        })
}

impl WatchArgs {
    /// Starts to serve the page if that was asked for, and prints its address. It is served while the result is kept.
    pub fn begin(&self, options: &mut RunOptions, look: &Look) -> Result<Option<Watch>> {
        let Some(address) = self.watch else { return Ok(None) };
        let watch = Watch::start(address, look.units.clone())?;
        let watcher = options.watcher.insert(watch.watcher.clone());
        output::progress(&format!("Watch at {}", watcher.address));
        if watcher.is_on_network && !look.ascii && std::io::stderr().is_terminal() {
            for line in qr::lines(&watcher.address) {
                output::progress(&format!("\x1b[97;40m{line}\x1b[0m"));
            }
        }
        Ok(Some(watch))
    }
}
