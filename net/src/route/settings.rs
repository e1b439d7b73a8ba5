//! The router's part of the config.

use std::io::{self, Read};
use std::net::SocketAddr;
use std::path::PathBuf;

use serde::Deserialize;

use crate::boe::{Credentials, Text};
use crate::gateway::Password;

/// The venue's own login at an away exchange.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Settings {
    /// The exchange's BOE address, or those of its nodes.
    pub addresses: Vec<SocketAddr>,
    /// Username.
    pub username: Text<4>,
    /// SessionSubID.
    #[serde(default = "first_session")]
    pub session_sub_id: Text<4>,
    /// The password.
    pub password: Option<Password>,
    /// A file whose first line is the password, in place of `password`.
    pub password_file: Option<PathBuf>,
    /// The EFID to use there, if not the login's default.
    pub efid: Option<Text<4>>,
    /// What members see as the ContraBroker of a routed fill.
    #[serde(default = "away")]
    pub name: Text<4>,
    /// How long the exchange may be silent before the link counts as lost. Zero is for ever.
    #[serde(default = "five_seconds")]
    pub silence_timeout_ms: u32,
}

fn first_session() -> Text<4> {
    Text::from_bytes(b"0001")
}

fn away() -> Text<4> {
    Text::from_bytes(b"AWAY")
}

fn five_seconds() -> u32 {
    5000
}

impl Settings {
    /// Finds the first problem, if there is one.
    pub fn check(&self) -> io::Result<()> {
        if self.addresses.is_empty() {
            return Err(io::Error::other("addresses is empty"));
        }
        if self.password.is_some() == self.password_file.is_some() {
            return Err(io::Error::other("it needs either password or password-file"));
        }
        Ok(())
    }

    pub(super) fn credentials(&self) -> io::Result<Credentials> {
        self.check()?;
        let password = match (&self.password_file, self.password) {
            (Some(path), _) => {
                let (mut text, named) =
                    (String::new(), |error| format!("{}: {error}", path.display()));
                let read = std::fs::File::open(path)
                    .and_then(|file| file.take(256).read_to_string(&mut text));
                let first_line =
                    |_| text.lines().next().unwrap_or("").parse().map_err(io::Error::other);
                read.and_then(first_line)
                    .map_err(|error: io::Error| io::Error::other(named(error)))?
            }
            (None, password) => password.map_or(Text::EMPTY, Password::reveal),
        };
        Ok(Credentials { session_sub_id: self.session_sub_id, username: self.username, password })
    }
}
