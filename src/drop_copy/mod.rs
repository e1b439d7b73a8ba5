//! DROP, rule 21.15(b)(3): a member's executions and corrections as FIX 4.2 Execution Reports.

mod door;
mod fix;
mod report;
mod session;
mod settings;
mod source;
mod store;

use std::io;
use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use legwork_core::Date;
use legwork_net::io::{Tcp, TcpEvent, TcpLimits};
use legwork_pin::{Stage, StageError};

use door::Door;
use fix::Message;
use session::{Link, Session};
use settings::Recipient;
pub(crate) use settings::Settings;
use source::Source;
use store::Store;

use crate::ledger::Tracker;
use crate::venue::Status;

pub(crate) const TCP_LIMITS: TcpLimits =
    TcpLimits { connections: 256, receive_bytes: 16 << 10, send_bytes: 128 << 10 };
const MARK_EVERY_NS: u64 = 5_000_000_000;

/// A recipient, with its day's messages and its connection.
struct Account {
    recipient: Recipient,
    store: Store,
    link: Option<Link>,
}

/// The stage that recipients connect to. It reads and writes files, so it needs a thread of its own.
pub(crate) struct DropCopy {
    comp_id: String,
    status: Arc<Status>,
    tcp: Tcp,
    door: Door,
    accounts: Vec<Account>,
    sources: Vec<Source>,
    next_mark_ns: u64,
    /// How far each journal had come when the venue was ready.
    starts: Option<Vec<u64>>,
}

/// A session that is ahead of the journal, as after a power loss, holds reports of trades that are
/// gone or that will be applied again. It is made afresh.
fn open_store(path: &Path, recovered: &[Tracker]) -> io::Result<Store> {
    let (mut store, mut ledgers) = (Store::open(path)?, recovered.iter().map(|it| &it.ledger));
    let today = ledgers.clone().filter_map(|ledger| ledger.day).max();
    if store.day() > today || ledgers.any(|it| store.seen(it.unit) > Some(it.records)) {
        let what = "a drop copy session is ahead of the journal, and starts the day again at 1";
        tracing::warn!(path = %path.display(), "{what}");
        store.clear()?;
    }
    Ok(store)
}

impl DropCopy {
    /// Sessions are stored in `dir`, or in memory without one.
    pub fn open(
        settings: &Settings,
        tcp: Tcp,
        status: Arc<Status>,
        folder: &legwork_journal::Folder,
        recovered: Vec<Tracker>,
        dir: Option<&Path>,
    ) -> anyhow::Result<Self> {
        let mut accounts = Vec::new();
        for recipient in &settings.recipients {
            let store = dir.map_or_else(
                || Ok(Store::default()),
                |dir| {
                    let path = dir.join(format!("{}.session", recipient.comp_id));
                    let store =
                        std::fs::create_dir_all(dir).and_then(|()| open_store(&path, &recovered));
                    store.with_context(|| format!("cannot use {}", path.display()))
                },
            )?;
            accounts.push(Account { recipient: recipient.clone(), store, link: None });
        }
        let sources =
            recovered.into_iter().map(|tracker| Source::open(folder, tracker, &mut accounts));
        let sources = sources.collect::<Result<_, _>>()?;
        Ok(Self {
            comp_id: settings.comp_id.clone(),
            status,
            tcp,
            door: Door::default(),
            accounts,
            sources,
            next_mark_ns: 0,
            starts: None,
        })
    }

    /// Gives a logged-on account's session a turn, stores what it said, and only then sends it.
    fn turn(
        &mut self,
        account: usize,
        now_ns: u64,
        act: impl FnOnce(&mut Session<'_>, &mut Tcp) -> io::Result<usize>,
    ) -> io::Result<usize> {
        let Account { recipient, store, link: slot } = &mut self.accounts[account];
        let Some(link) = slot else { return store.flush().map(|()| 0) };
        let mut session =
            Session { venue: &self.comp_id, recipient, store, link, now_ns, out: Vec::new() };
        let work = act(&mut session, &mut self.tcp)?;
        let out = session.out;
        store.flush()?;
        if !out.is_empty() && self.tcp.send(link.conn, &out).is_err() {
            link.ending = Some("it does not read".to_owned());
        }
        if let Some(why) = &link.ending {
            tracing::info!(recipient = recipient.comp_id, why, "drop copy session ended");
            self.tcp.close(link.conn);
            *slot = None;
        }
        Ok(work)
    }

    fn log_out(&mut self, account: usize, why: &str, now_ns: u64) -> io::Result<usize> {
        self.turn(account, now_ns, |session, tcp| {
            let work = session.write(tcp.send_room(session.link.conn));
            session.log_out(why);
            work
        })
    }

    fn take_events(&mut self, now_ns: u64) -> io::Result<()> {
        while let Some(event) = self.tcp.next_event() {
            match event {
                TcpEvent::Accepted { conn, peer, .. } => {
                    self.door.greet(&mut self.tcp, conn, peer, now_ns)
                }
                TcpEvent::Closed { conn, .. } => {
                    let is_its = |account: &Account| {
                        account.link.as_ref().is_some_and(|link| link.conn == conn)
                    };
                    if let Some(account) = self.accounts.iter().position(is_its) {
                        self.turn(account, now_ns, |session, tcp| {
                            let work = session.read(tcp);
                            session.link.ending.get_or_insert_with(|| "it disconnected".to_owned());
                            Ok(work)
                        })?;
                    }
                    self.door.forget(conn);
                    self.tcp.close(conn);
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn admit(
        &mut self,
        account: usize,
        link: Link,
        logon: &Message,
        now_ns: u64,
    ) -> io::Result<usize> {
        let Account { recipient, link: slot, .. } = &mut self.accounts[account];
        if slot.is_some() {
            tracing::warn!(
                recipient = recipient.comp_id,
                "drop copy logon refused: the session is in use"
            );
            self.tcp.close(link.conn);
            return Ok(1);
        }
        tracing::info!(recipient = recipient.comp_id, "drop copy logon");
        *slot = Some(link);
        self.turn(account, now_ns, |session, _| {
            session.log_on(logon);
            Ok(1)
        })
    }

    fn follow_journals(&mut self, now_ns: u64) -> Result<usize, StageError> {
        let mut work = 0;
        for unit in 0..self.sources.len() {
            let day = self.sources[unit].day();
            if self.has_reports_to_come_before(day) {
                continue;
            }
            for account in 0..self.accounts.len() {
                if let Some(day) = day.filter(|day| self.accounts[account].store.day() < Some(*day))
                {
                    self.log_out(account, "End of day: sequence numbers start again at 1", now_ns)?;
                    let Account { recipient, store, .. } = &mut self.accounts[account];
                    if let reports @ 1.. = store.undelivered(&recipient.efids) {
                        let what = "drop copies of the last day were never collected; `legwork journal trades` has them";
                        tracing::warn!(recipient = recipient.comp_id, reports, "{what}");
                    }
                    store.start_day(day)?;
                }
            }
            let released = self.status.units()[unit].journal().released();
            work += self.sources[unit].follow(released, &mut self.accounts)?;
        }
        if now_ns >= self.next_mark_ns {
            self.next_mark_ns = now_ns + MARK_EVERY_NS;
            self.sources.iter().for_each(|source| source.mark(&mut self.accounts));
        }
        Ok(work)
    }

    /// Units start a day one by one, and a crash may come between them. A session that went by the
    /// first would begin with what is left of the others' last day.
    fn has_reports_to_come_before(&self, day: Option<Date>) -> bool {
        let is_new = self.accounts.iter().any(|account| account.store.day() < day);
        is_new
            && self.sources.iter().zip(self.status.units()).any(|(source, unit)| {
                source.day() < day
                    && (!self.status.is_ready() || source.position() < unit.applied())
            })
    }

    /// Logons wait for this, since the start may have begun a new day, which would end them at once.
    fn has_caught_up(&mut self) -> bool {
        if self.starts.is_none() && self.status.is_ready() {
            self.starts = Some(self.status.units().iter().map(|unit| unit.applied()).collect());
        }
        let is_past = |(source, start): (&Source, &u64)| source.position() >= *start;
        self.starts.as_ref().is_some_and(|starts| self.sources.iter().zip(starts).all(is_past))
    }

    fn step(&mut self, now_ns: u64) -> Result<usize, StageError> {
        let mut work = self.tcp.poll(now_ns)? + self.follow_journals(now_ns)?;
        self.take_events(now_ns)?;
        let has_caught_up = self.has_caught_up();
        let recipients = self.accounts.iter().map(|account| &account.recipient);
        if has_caught_up
            && let Some((account, conn, logon)) =
                self.door.poll(&mut self.tcp, &self.comp_id, recipients, now_ns)?
        {
            work += self.admit(account, Link::new(conn, now_ns), &logon, now_ns)?;
        }
        for account in 0..self.accounts.len() {
            work += self.turn(account, now_ns, |session, tcp| {
                let work = session.read(tcp) + session.write(tcp.send_room(session.link.conn))?;
                session.keep_alive();
                Ok(work)
            })?;
        }
        Ok(work + self.tcp.flush()?)
    }
}

impl Stage for DropCopy {
    fn poll(&mut self, now_ns: u64) -> Result<usize, StageError> {
        Ok(self.step(now_ns)? + usize::from(self.door.has_verdict()))
    }

    fn is_busy(&self) -> bool {
        self.sources
            .iter()
            .zip(self.status.units())
            .any(|(source, unit)| source.position() < unit.journal().released())
    }

    fn finish(&mut self, now_ns: u64) -> Result<bool, StageError> {
        self.next_mark_ns = 0;
        self.follow_journals(now_ns)?;
        for account in 0..self.accounts.len() {
            self.log_out(account, "The venue is stopping", now_ns)?;
        }
        self.tcp.poll(now_ns)?;
        Ok(!self.tcp.is_closing())
    }
}
