//! Tells a network address from the path of a serial port.
//!
//! A path that contains `://` is a network address, and its scheme says how Modbus is framed. Any other path is
//! a serial port. Only the text is checked, and no name is looked up.

use std::net::IpAddr;

use crate::error::{Error, Result};
use crate::protocol::framing::Framing;

const SCHEMES: [(&str, Framing); 2] = [("tcp", Framing::Tcp), ("rtu-tcp", Framing::Rtu)];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Address<'a> {
    Serial(&'a str),
    /// The `HOST:PORT` of a gateway, and how Modbus is framed there. Lines of text pass unchanged.
    Network(&'a str, Framing),
}

impl<'a> Address<'a> {
    pub fn parse(path: &'a str) -> Result<Self> {
        let Some((scheme, rest)) = path.trim().split_once("://") else {
            return lacks_its_scheme(path).map_or(Ok(Self::Serial(path)), Err);
        };
        let known = SCHEMES.iter().find(|known| known.0.eq_ignore_ascii_case(scheme));
        let rest = rest.trim_end_matches('/');
        let is_whole = rest.rsplit_once(':').is_some_and(|(host, number)| {
            let is_plain = |c: char| c.is_ascii_alphanumeric() || "-._:[]%".contains(c);
            !host.is_empty()
                && host.chars().all(is_plain)
                && number.parse::<u16>().is_ok_and(|n| n > 0)
        });
        known.filter(|_| is_whole).map(|known| Self::Network(rest, known.1)).ok_or_else(|| {
            Error::input(
                format!("`{path}` is not an address"),
                "write tcp://HOST:PORT for Modbus TCP, or rtu-tcp://HOST:PORT for a plain serial server",
            )
        })
    }

    pub fn on_network(host: impl std::fmt::Display, framing: Framing) -> String {
        let scheme = SCHEMES.iter().find(|known| known.1 == framing).map_or("tcp", |known| known.0);
        format!("{scheme}://{host}")
    }

    pub fn framing(self) -> Framing {
        if let Self::Network(_, framing) = self { framing } else { Framing::Rtu }
    }
}

/// Returns an error for a path such as `192.168.0.7:502`, which can only be meant as an address.
fn lacks_its_scheme(path: &str) -> Option<Error> {
    let path = path.trim();
    let has_number = path.rsplit_once(':').is_some_and(|(_, end)| end.parse::<u16>().is_ok());
    let is_address = has_number && !path.contains(['/', '\\']) || path.parse::<IpAddr>().is_ok();
    let whole = if has_number { path.to_owned() } else { format!("{path}:502") };
    is_address.then(|| {
        Error::input(
            format!("`{path}` is a network address without its scheme"),
            format!(
                "write tcp://{whole} for Modbus TCP, or rtu-tcp://{whole} for a plain serial server"
            ),
        )
    })
}

#[test]
fn an_address_needs_its_scheme_its_host_and_its_port() {
    for serial in ["COM10", "/dev/serial/by-path/pci-0000:00:14.0-usb-0:1"] {
        assert_eq!(Address::parse(serial), Ok(Address::Serial(serial)));
    }
    assert_eq!(
        Address::parse("TCP://rig-3.lab:502/"),
        Ok(Address::Network("rig-3.lab:502", Framing::Tcp))
    );
    assert_eq!(
        Address::parse("rtu-tcp://[::1]:4196"),
        Ok(Address::Network("[::1]:4196", Framing::Rtu))
    );
    for wrong in [
        "rig-3.lab:502",
        "192.168.0.7",
        "tcp://rig",
        "tcp://:502",
        "tcp://rig:0",
        "tcp://rig:70000",
        "udp://rig:502",
        "tcp://a b:1",
    ] {
        assert!(Address::parse(wrong).is_err(), "{wrong}");
    }
}
