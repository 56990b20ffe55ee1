//! Tells a network address from the path of a serial port.
//!
//! A path that contains `://` is a network address, and its scheme says how Modbus is framed. Any other path is
//! a serial port. Only the text is checked, and no name is looked up.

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
            return Ok(Self::Serial(path));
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

    pub fn on_network(host: std::net::SocketAddr, framing: Framing) -> String {
        let scheme = SCHEMES.iter().find(|known| known.1 == framing).map_or("tcp", |known| known.0);
        format!("{scheme}://{host}")
    }

    pub fn framing(self) -> Framing {
        if let Self::Network(_, framing) = self { framing } else { Framing::Rtu }
    }
}

#[test]
fn an_address_needs_its_scheme_its_host_and_its_port() {
    assert_eq!(Address::parse("COM10"), Ok(Address::Serial("COM10")));
    assert_eq!(
        Address::parse("TCP://rig-3.lab:502/"),
        Ok(Address::Network("rig-3.lab:502", Framing::Tcp))
    );
    assert_eq!(
        Address::parse("rtu-tcp://[::1]:4196"),
        Ok(Address::Network("[::1]:4196", Framing::Rtu))
    );
    for wrong in [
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
