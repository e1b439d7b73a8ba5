//! Making a data folder fit to be a node's, before a venue runs on it.
//!
//! A cluster is founded only when every node is there and at most one has data. Each other folder
//! gets a copy. Until it has one it has no vote, so an emptied node cannot help to elect a leader
//! that lacks what the node once acknowledged.

use legwork_journal::Folder;
use legwork_journal::replication::{Import, Note, RaftLog};
use legwork_net::io::ConnId;

use crate::error::{Error, Result};
use crate::mesh::{Mesh, News};
use crate::message::{Condition, Message};
use crate::settings::ELECTION_TICKS;
use crate::state::{Checkpoint, Stage, State, Vote};
use crate::{NodeId, Site};

/// Whether a folder is, or is becoming, a node's.
pub fn belongs_to_a_cluster(folder: &Folder) -> Result<bool> {
    Ok(Note::State.read::<State>(folder)?.is_some())
}

/// Founds the cluster, or takes a copy from one of its nodes. Its polls block on the disk.
pub struct Joiner {
    site: Site,
    mesh: Mesh,
    /// The entry that a copy must reach, if this node remembers its votes.
    least: Option<u64>,
    copy: Option<(ConnId, Vec<Import>)>,
    next_tick_ns: u64,
    next_try_ns: u64,
    refusal: Option<String>,
    activity: String,
    is_done: bool,
}

impl Joiner {
    /// `None` if the folder has joined already.
    pub fn open(site: Site, now_ns: u64) -> Result<Option<Self>> {
        let (history, least) = match State::load(&site)? {
            Some(State { history, stage: Stage::Copying(least), .. }) => (Some(history), least),
            Some(_) => return Ok(None),
            None => (None, None),
        };
        let mut mesh = Mesh::open(&site, history, now_ns)?;
        if history.is_none() && !site.folder.units()?.is_empty() {
            mesh.standing.condition = Condition::Alone;
        }
        Ok(Some(Self {
            site,
            mesh,
            least,
            copy: None,
            next_tick_ns: 0,
            next_try_ns: 0,
            refusal: None,
            activity: "looking for the other nodes".to_owned(),
            is_done: false,
        }))
    }

    /// Whether the folder has joined. Drop this then, which frees its address for the node.
    pub fn is_done(&self) -> bool {
        self.is_done
    }

    /// What it is doing or waiting for, as a line for the operator.
    pub fn activity(&self) -> &str {
        &self.activity
    }

    /// Does some work and returns how much.
    pub fn poll(&mut self, now_ns: u64) -> Result<usize> {
        let mut work = self.mesh.poll(now_ns)?;
        while let Some(news) = self.mesh.next_news().filter(|_| !self.is_done) {
            if let News::Said(node, conn, bytes) = news
                && let Ok(message) = postcard::from_bytes(&bytes)
            {
                self.hear(node, conn, message, now_ns)?;
            }
            work += 1;
        }
        if now_ns >= self.next_tick_ns && !self.is_done {
            self.next_tick_ns = now_ns + self.site.settings.tick_ns();
            self.mesh.tick();
            self.copy.take_if(|(conn, _)| self.mesh.unsent(*conn).is_none());
            if self.copy.is_none() && now_ns >= self.next_try_ns {
                self.look_around(now_ns)?;
            }
        }
        Ok(work + self.mesh.flush()?)
    }

    fn look_around(&mut self, now_ns: u64) -> Result<()> {
        let (mesh, own) = (&self.mesh, self.site.settings.node);
        // The leader may have replaced a node, and so be missing from this node's config.
        let peers = || mesh.peers();
        let has_data = mesh.standing.condition == Condition::Alone;
        let rival =
            peers().find(|peer| peer.history.is_some() || peer.condition == Condition::Alone);
        if let Some(rival) = rival.filter(|_| has_data) {
            let path = self.site.folder.path().to_owned();
            return Err(Error::TwoHistories { path, other: rival.node });
        }
        let absent = mesh.others().find(|node| mesh.peer(*node).is_none());
        let is_new = mesh.standing.history.is_none() && rival.is_none();
        if is_new && absent.is_none() && (has_data || mesh.others().all(|other| own < other)) {
            return self.finish(now_ns ^ fastrand::u64(..), Stage::Founding);
        }
        // A founder may have been away while the others traded, and only they can tell.
        let is_unused = absent.is_none() && peers().all(|peer| !peer.has_entries);
        let donor = peers().find(|peer| match self.least {
            Some(least) => peer.condition.runs_raft() && peer.checkpoint >= least,
            None if peer.condition == Condition::Founder => is_unused,
            None => peer.condition == Condition::Leader,
        });
        if let Some((node, history)) = donor.and_then(|donor| Some((donor.node, donor.history?))) {
            return self.ask_for_copy(node, history);
        }
        self.activity = match (absent, is_new) {
            (Some(node), _) if let Some(why) = mesh.refusal(node) => {
                format!("node {node} is refused: {why}")
            }
            (Some(node), true) => {
                format!("waiting for node {node}: a new cluster needs all its nodes")
            }
            _ => "waiting for a leader to copy from".to_owned(),
        };
        Ok(())
    }

    fn ask_for_copy(&mut self, donor: NodeId, history: u64) -> Result<()> {
        let (Site { folder, journal, units, .. }, node) = (&self.site, self.site.settings.node);
        let Some(conn) = self.mesh.conn(donor) else { return Ok(()) };
        if self.mesh.standing.history.replace(history).is_none() {
            State { node, history, stage: Stage::Copying(None) }.save(folder)?;
        }
        let imports = (1..=*units).map(|unit| Import::open(folder, unit, journal));
        let imports = imports.collect::<std::result::Result<Vec<_>, _>>()?;
        let held = imports.iter().map(Import::position).collect();
        self.mesh.send(conn, &Message::WantCopy { held, is_amnesiac: self.least.is_none() });
        self.copy = Some((conn, imports));
        self.activity =
            self.refusal.clone().unwrap_or_else(|| format!("copying from node {donor}"));
        Ok(())
    }

    fn hear(
        &mut self,
        node: NodeId,
        conn: ConnId,
        message: Message<'_>,
        now_ns: u64,
    ) -> Result<()> {
        if matches!(message, Message::Replaced) {
            return Err(Error::Replaced);
        }
        let Some((_, imports)) = self.copy.as_mut().filter(|(ours, _)| *ours == conn) else {
            return Ok(());
        };
        match message {
            Message::Piece { unit, piece } => {
                if self.refusal.take().is_some() {
                    self.activity = format!("copying from node {node}");
                }
                imports.get_mut(usize::from(unit)).map_or(Ok(()), |import| import.take(piece))?;
            }
            Message::Copied { checkpoint, term } => self.complete(node, checkpoint, term)?,
            Message::NoCopy(why) => {
                self.activity = format!("node {node} gives no copy: {why}");
                (self.copy, self.refusal) = (None, Some(self.activity.clone()));
                self.next_try_ns = now_ns + ELECTION_TICKS as u64 * self.site.settings.tick_ns();
            }
            _ => {}
        }
        Ok(())
    }

    fn complete(&mut self, donor: NodeId, checkpoint: Checkpoint, term: u64) -> Result<()> {
        let (Some((_, imports)), Some(history)) = (self.copy.take(), self.mesh.standing.history)
        else {
            return Ok(());
        };
        let folder = &self.site.folder;
        imports.into_iter().try_for_each(Import::finish)?;
        RaftLog::remove(folder)?;
        // It may have voted in the donor's term before it was emptied, so it does not again.
        let remembered = Note::Vote.read::<Vote>(folder)?.filter(|vote| vote.term >= term);
        let vote = remembered.unwrap_or(Vote { term, vote: donor.get(), commit: 0 });
        Note::Vote.write(folder, &Vote { commit: 0, ..vote })?;
        self.finish(history, Stage::Member(checkpoint))
    }

    fn finish(&mut self, history: u64, stage: Stage) -> Result<()> {
        State { node: self.site.settings.node, history, stage }.save(&self.site.folder)?;
        self.is_done = true;
        Ok(())
    }
}
