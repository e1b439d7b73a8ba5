//! A UDP address with its multicast settings.

use std::fmt;
use std::net::SocketAddrV4;

use serde::de::value::MapAccessDeserializer;
use serde::de::{Error, MapAccess, Unexpected, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Where datagrams are sent, or listened for. In a file it is a table, or just `"ip:port"`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct UdpEndpoint {
    /// A multicast group, a broadcast address or a host, and a port.
    pub address: SocketAddrV4,
    /// For multicast, the interface's name or IPv4 address. By default the routing table decides.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interface: Option<String>,
    /// For multicast, the time to live. By default 1, which no router forwards.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ttl: Option<u8>,
}

impl From<SocketAddrV4> for UdpEndpoint {
    fn from(address: SocketAddrV4) -> Self {
        Self { address, interface: None, ttl: None }
    }
}

impl fmt::Display for UdpEndpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.address.fmt(f)?;
        self.interface.iter().try_for_each(|interface| write!(f, " on {interface}"))
    }
}

impl Serialize for UdpEndpoint {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Self::serialize(self, serializer)
    }
}

impl<'de> Deserialize<'de> for UdpEndpoint {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(TextOrTable)
    }
}

struct TextOrTable;

impl<'de> Visitor<'de> for TextOrTable {
    type Value = UdpEndpoint;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an IPv4 address and port, or a table with `address`, `interface` and `ttl`")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<UdpEndpoint, E> {
        let address = text.parse::<SocketAddrV4>();
        address.map(Into::into).map_err(|_| E::invalid_value(Unexpected::Str(text), &self))
    }

    fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<UdpEndpoint, A::Error> {
        UdpEndpoint::deserialize(MapAccessDeserializer::new(table))
    }
}

#[cfg(test)]
mod tests {
    use serde::de::IntoDeserializer;
    use serde::de::value::{Error, MapDeserializer};

    use super::*;

    fn read<'de>(from: impl Deserializer<'de, Error = Error>) -> Result<String, String> {
        let endpoint = <UdpEndpoint as Deserialize>::deserialize(from);
        endpoint.map(|endpoint| endpoint.to_string()).map_err(|error| error.to_string())
    }

    #[test]
    fn an_endpoint_is_text_or_a_table_of_known_keys() {
        assert_eq!(read("239.1.1.1:5".into_deserializer()).unwrap(), "239.1.1.1:5");
        assert!(read("239.1.1.1".into_deserializer()).unwrap_err().contains("address and port"));
        let table = |key| MapDeserializer::new([(key, "239.1.1.1:5")].into_iter());
        assert_eq!(read(table("address")).unwrap(), "239.1.1.1:5");
        assert!(read(table("adress")).unwrap_err().contains("unknown field `adress`"));
    }
}
