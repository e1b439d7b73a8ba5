//! The `[drop-copy]` table of the config.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use anyhow::{Context, ensure};
use ipnet::IpNet;
use legwork_core::Efid;
use legwork_net::gateway::{Login, Password, PasswordHash};
use serde::Deserialize;

const MAX_RECIPIENTS: usize = 128;

/// With no recipient, nothing listens.
#[derive(Clone, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields, default)]
pub(crate) struct Settings {
    pub listen: SocketAddr,
    /// The venue's own CompID.
    pub(super) comp_id: String,
    #[serde(rename = "recipient")]
    pub(super) recipients: Vec<Recipient>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 9401).into(),
            comp_id: "LEGWORK".to_owned(),
            recipients: Vec::new(),
        }
    }
}

/// A member, or someone whom it has authorised.
#[derive(Clone, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub(super) struct Recipient {
    pub comp_id: String,
    /// Whose executions it gets.
    pub efids: Vec<Efid>,
    pub password_hash: Option<PasswordHash>,
    password: Option<Password>,
    allow: Option<Vec<String>>,
}

impl Recipient {
    /// By the rules of a BOE login, and as slowly.
    pub fn admits(&self, peer: IpAddr, password: &str) -> bool {
        let (Ok(allow), Ok(password)) = (self.networks(), password.parse()) else { return false };
        let mut login = Login::default();
        (login.password_hash, login.password, login.allow) =
            (self.password_hash.clone(), self.password, allow);
        login.admits(peer, password)
    }

    fn networks(&self) -> anyhow::Result<Option<Vec<IpNet>>> {
        let read = |text: &String| {
            let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
            network.ok().with_context(|| {
                format!("{text:?} in `allow` is not an address or a network such as 10.1.0.0/16")
            })
        };
        self.allow.as_ref().map(|texts| texts.iter().map(read).collect()).transpose()
    }

    fn validate(&self, logins: &[Login]) -> anyhow::Result<()> {
        check_comp_id(&self.comp_id)?;
        ensure!(
            self.password.is_some() != self.password_hash.is_some(),
            "it needs either password-hash or password"
        );
        ensure!(self.password != Some(legwork_net::boe::Text::EMPTY.into()), "password is empty");
        ensure!(!self.efids.is_empty(), "efids is empty");
        for efid in &self.efids {
            let is_known = logins
                .iter()
                .any(|login| login.efids().contains(efid) || login.give_ups.contains(efid));
            ensure!(is_known, "no login has the EFID {efid}");
        }
        self.networks().map(drop)
    }
}

/// A recipient's CompID names its file too.
fn check_comp_id(id: &str) -> anyhow::Result<()> {
    let is_plain = id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    ensure!(
        is_plain && (1..=32).contains(&id.len()),
        "comp-id must be 1 to 32 letters, digits, `-` or `_`"
    );
    Ok(())
}

impl Settings {
    pub fn is_off(&self) -> bool {
        self.recipients.is_empty()
    }

    pub fn validate(&self, logins: &[Login]) -> anyhow::Result<()> {
        check_comp_id(&self.comp_id).context("[drop-copy]")?;
        ensure!(
            self.recipients.len() <= MAX_RECIPIENTS,
            "[drop-copy] has more than {MAX_RECIPIENTS} recipients"
        );
        for (index, recipient) in self.recipients.iter().enumerate() {
            let name = format!("drop-copy recipient {:?}", recipient.comp_id);
            ensure!(
                self.recipients[..index].iter().all(|other| other.comp_id != recipient.comp_id),
                "{name} is there twice"
            );
            recipient.validate(logins).context(name)?;
        }
        Ok(())
    }
}
