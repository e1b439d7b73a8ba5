//! The router's part of the config.

use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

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
            (Some(path), _) => read_password(path)
                .map_err(|error| io::Error::other(format!("{}: {error}", path.display())))?,
            (None, password) => password.map_or(Text::EMPTY, Password::reveal),
        };
        Ok(Credentials { session_sub_id: self.session_sub_id, username: self.username, password })
    }
}

fn read_password(path: &Path) -> Result<Text<10>, Box<dyn std::error::Error>> {
    let text = legwork_text::read(path, 4096)?;
    Ok(text
        .lines()
        .next()
        .filter(|line| !line.is_empty())
        .ok_or("its first line is empty")?
        .parse()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_file_reads_the_same_however_it_was_saved() {
        let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
        for saved in [&b"pw"[..], b"pw\r\n", b"\xEF\xBB\xBFpw\n", b"\xFF\xFEp\0w\0\r\0\n\0"] {
            std::fs::write(&path, saved).unwrap();
            assert_eq!(read_password(&path).unwrap(), "pw");
        }
        std::fs::write(&path, "").unwrap();
        assert!(read_password(&path).is_err());
    }
}
