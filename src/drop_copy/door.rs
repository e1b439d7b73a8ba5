//! Connections that have not logged on yet.
//!
//! A caller who fails learns nothing: as FIX asks, the connection is closed without a message.

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::thread::JoinHandle;

use legwork_net::io::{ConnId, Tcp};
use legwork_pin::spawn_background;

use super::TCP_LIMITS;
use super::fix::{Message, kind, tag};
use super::settings::Recipient;

const LOGON_WITHIN_NS: u64 = 10_000_000_000;
/// After a wrong password, the next one from that address waits this long for its check.
const RETRY_AFTER_NS: u64 = 1_000_000_000;
const CALLERS_AN_ADDRESS: usize = 16;
/// From all addresses. The oldest gives way to a new one.
const MAX_CALLERS: usize = TCP_LIMITS.connections / 2;

struct Caller {
    conn: ConnId,
    peer: IpAddr,
    deadline_ns: u64,
}

/// A Logon whose password is being checked.
struct Check {
    caller: Caller,
    account: usize,
    logon: Message,
    verdict: Verdict,
}

enum Verdict {
    Known(bool),
    Awaited(JoinHandle<bool>),
}

impl Verdict {
    /// A hash takes long to check, so that gets a thread.
    fn ask(recipient: &Recipient, peer: IpAddr, password: &str) -> io::Result<Self> {
        if recipient.password_hash.is_none() {
            return Ok(Self::Known(recipient.admits(peer, password)));
        }
        let (recipient, password) = (recipient.clone(), password.to_owned());
        spawn_background("drop-logon", move || recipient.admits(peer, &password)).map(Self::Awaited)
    }

    fn is_in(&self) -> bool {
        !matches!(self, Self::Awaited(thread) if !thread.is_finished())
    }

    fn admits(self) -> bool {
        match self {
            Self::Known(admits) => admits,
            Self::Awaited(thread) => thread.join().unwrap_or(false),
        }
    }
}

#[derive(Default)]
pub(super) struct Door {
    /// Oldest first.
    callers: Vec<Caller>,
    check: Option<Check>,
    barred_until_ns: BTreeMap<IpAddr, u64>,
}

impl Door {
    pub fn greet(&mut self, tcp: &mut Tcp, conn: ConnId, peer: SocketAddr, now_ns: u64) {
        if self.callers.iter().filter(|caller| caller.peer == peer.ip()).count()
            >= CALLERS_AN_ADDRESS
        {
            return tcp.abort(conn);
        }
        if self.callers.len() >= MAX_CALLERS {
            tcp.abort(self.callers.remove(0).conn);
        }
        self.callers.push(Caller { conn, peer: peer.ip(), deadline_ns: now_ns + LOGON_WITHIN_NS });
    }

    pub fn forget(&mut self, conn: ConnId) {
        self.callers.retain(|caller| caller.conn != conn);
        // Its verdict is still awaited, so that hanging up gains a guesser nothing.
        self.check
            .iter_mut()
            .filter(|check| check.caller.conn == conn)
            .for_each(|check| check.caller.deadline_ns = 0);
    }

    pub fn has_verdict(&self) -> bool {
        self.check.as_ref().is_some_and(|check| check.verdict.is_in())
    }

    /// A caller who has proved to be one of the recipients, with its Logon.
    pub fn poll<'a>(
        &mut self,
        tcp: &mut Tcp,
        comp_id: &str,
        recipients: impl Iterator<Item = &'a Recipient> + Clone,
        now_ns: u64,
    ) -> io::Result<Option<(usize, ConnId, Message)>> {
        self.barred_until_ns.retain(|_, until_ns| *until_ns > now_ns);
        if let Some(Check { caller, account, logon, verdict }) =
            self.check.take_if(|it| it.verdict.is_in())
        {
            if verdict.admits() {
                return Ok((caller.deadline_ns > 0).then_some((account, caller.conn, logon)));
            }
            self.barred_until_ns.insert(caller.peer, now_ns + RETRY_AFTER_NS);
            refuse(tcp, &caller, "the password or the address is wrong");
        }
        for caller in std::mem::take(&mut self.callers) {
            let may_check =
                self.check.is_none() && !self.barred_until_ns.contains_key(&caller.peer);
            match Message::split(tcp.received(caller.conn)) {
                Err(why) => refuse(tcp, &caller, why),
                Ok(Some((logon, _))) if logon.kind() != kind::LOGON => {
                    refuse(tcp, &caller, "the first message is no Logon")
                }
                Ok(Some((logon, len))) if may_check => {
                    let is_named = |it: &Recipient| it.comp_id == logon.text(tag::SENDER_COMP_ID);
                    let found =
                        recipients.clone().enumerate().find(|(_, recipient)| is_named(recipient));
                    let Some((account, recipient)) =
                        found.filter(|_| logon.text(tag::TARGET_COMP_ID) == comp_id)
                    else {
                        refuse(tcp, &caller, "no recipient has these CompIDs");
                        continue;
                    };
                    tcp.consume(caller.conn, len);
                    let given = [tag::PASSWORD, tag::RAW_DATA]
                        .map(|tag| logon.text(tag))
                        .into_iter()
                        .find(|it| !it.is_empty());
                    let verdict = Verdict::ask(recipient, caller.peer, given.unwrap_or_default())?;
                    self.check = Some(Check { caller, account, logon, verdict });
                }
                _ if now_ns >= caller.deadline_ns => refuse(tcp, &caller, "no Logon in time"),
                _ => self.callers.push(caller),
            }
        }
        Ok(None)
    }
}

fn refuse(tcp: &mut Tcp, caller: &Caller, why: &str) {
    tracing::warn!(peer = %caller.peer, why, "drop copy logon refused");
    tcp.abort(caller.conn);
}
