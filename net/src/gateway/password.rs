//! Passwords, as the config holds them.

use std::fmt;
use std::io::{self, Read};
use std::str::FromStr;
use std::sync::Arc;

use argon2::password_hash::{self, PasswordHasher, PasswordVerifier, SaltString};
use argon2::{Algorithm, Argon2, Params};
use serde::{Deserialize, Deserializer};

use crate::boe::Text;

/// The most memory that checking one password may take, in KiB.
const MAX_MEMORY_KIB: u32 = 256 << 10;

/// An Argon2 hash of a password, in the PHC string format.
#[derive(Clone, PartialEq, Eq)]
pub struct PasswordHash(Arc<str>);

/// Text that is not a [`PasswordHash`]. It does not repeat the text, which may be a password.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("expected an Argon2 hash of at most 256 MiB, as `legwork password` prints")]
#[non_exhaustive]
pub struct PasswordHashError;

impl PasswordHash {
    /// Hashes `password` with a random salt.
    pub fn of(password: Text<10>) -> io::Result<Self> {
        let mut salt = [0; 16];
        std::fs::File::open("/dev/urandom")?.read_exact(&mut salt)?;
        let hash = SaltString::encode_b64(&salt).and_then(|salt| {
            Ok(Argon2::default().hash_password(password.as_bytes(), &salt)?.to_string())
        });
        hash.map(|hash| Self(hash.into())).map_err(|error| io::Error::other(error.to_string()))
    }

    /// Whether it is the hash of `password`. This takes tens of milliseconds, on purpose.
    pub fn matches(&self, password: Text<10>) -> bool {
        password_hash::PasswordHash::new(&self.0)
            .and_then(|hash| Argon2::default().verify_password(password.as_bytes(), &hash))
            .is_ok()
    }
}

impl FromStr for PasswordHash {
    type Err = PasswordHashError;

    fn from_str(text: &str) -> Result<Self, PasswordHashError> {
        let is_usable = password_hash::PasswordHash::new(text).is_ok_and(|hash| {
            hash.hash.is_some()
                && Algorithm::try_from(hash.algorithm).is_ok()
                && Params::try_from(&hash).is_ok_and(|params| params.m_cost() <= MAX_MEMORY_KIB)
        });
        is_usable.then(|| Self(text.into())).ok_or(PasswordHashError)
    }
}

impl<'de> Deserialize<'de> for PasswordHash {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

impl fmt::Display for PasswordHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl fmt::Debug for PasswordHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(hidden)")
    }
}

/// A password in the clear, for a venue that is only for tests. It cannot be shown or stored.
#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(transparent)]
pub struct Password(Text<10>);

impl Password {
    pub(crate) fn reveal(self) -> Text<10> {
        self.0
    }

    /// It takes the same time wherever the difference is.
    pub(crate) fn matches(&self, password: Text<10>) -> bool {
        self.0.0.iter().zip(password.0).fold(0, |difference, (a, b)| difference | (a ^ b)) == 0
    }
}

impl From<Text<10>> for Password {
    fn from(text: Text<10>) -> Self {
        Self(text)
    }
}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(hidden)")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hash_matches_its_password_and_no_other() {
        let hash = PasswordHash::of(Text::truncated("secret")).unwrap();
        let read: PasswordHash = hash.to_string().parse().unwrap();
        assert!(read.matches(Text::truncated("secret")));
        assert!(!read.matches(Text::truncated("secret1")));
    }

    #[test]
    fn a_password_is_not_taken_for_a_hash() {
        assert_eq!("secret".parse::<PasswordHash>(), Err(PasswordHashError));
        assert_eq!("$argon2id$v=19".parse::<PasswordHash>(), Err(PasswordHashError));
    }
}
