//! The connections between nodes. Each node dials every other, so a pair has up to two.

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;

use legwork_net::io::{ConnId, Tcp, TcpEvent, TcpLimits};

use crate::channel::{Channel, Forged, Key, Read};
use crate::error::Result;
use crate::message::{Condition, Message, Standing};
use crate::settings::ELECTION_TICKS;
use crate::{Member, NodeId, Site};

const LIMITS: TcpLimits =
    TcpLimits { connections: 32, receive_bytes: 256 << 10, send_bytes: 256 << 10 };
/// Connections that have not said who they are. The oldest gives way to a new one.
const MAX_STRANGERS: usize = 12;
/// More than Raft lets be in flight. A peer that leaves this much unread is dialled anew.
const MAX_UNSENT_BYTES: usize = 32 << 20;
/// Timeouts count ticks, so a pause of this process does not look like the silence of its peers.
const SILENT_TICKS: u64 = 6 * ELECTION_TICKS as u64;
const STANDING_TICKS: u64 = 4;
/// Refusals come with each redial, and are logged this rarely.
const COMPLAINT_TICKS: u64 = 400;
const FORGED: &str = "it does not have this cluster's name and key";

pub(crate) enum News {
    /// A new connection. What was sent on an earlier one may be lost, and the node may have restarted.
    Met(NodeId),
    /// An encoded [`Message`].
    Said(NodeId, ConnId, Vec<u8>),
}

struct Link {
    channel: Channel,
    address: SocketAddr,
    dialled: Option<NodeId>,
    /// The node and its run, once it has been admitted.
    peer: Option<(NodeId, u64)>,
    /// How many links came before it.
    arrival: u64,
    heard_at: u64,
}

pub(crate) struct Mesh {
    tcp: Tcp,
    key: Key,
    /// This node's, which goes out with the next tick.
    pub standing: Standing,
    pub members: Vec<Member>,
    links: BTreeMap<ConnId, Link>,
    /// The last that was heard of each node, connected or not.
    heard: BTreeMap<NodeId, Standing>,
    /// Why a node that was dialled has not been admitted.
    refusals: BTreeMap<NodeId, &'static str>,
    news: VecDeque<News>,
    arrivals: u64,
    ticks: u64,
    complain_at: u64,
}

impl Mesh {
    pub fn open(site: &Site, history: Option<u64>, run: u64) -> Result<Self> {
        let (node, members) = (site.settings.node, site.settings.nodes.clone());
        let own: Vec<_> = members.iter().filter(|it| it.id == node).map(|it| it.address).collect();
        let (shape, condition) = (site.shape, Condition::Empty);
        Ok(Self {
            tcp: site.network.tcp(&own, LIMITS)?,
            key: site.key.clone(),
            standing: Standing {
                shape,
                node,
                run,
                history,
                condition,
                boe: None,
                has_entries: false,
                checkpoint: 0,
                applied: 0,
                states_agree_at: None,
                hashes: Vec::new(),
            },
            members,
            links: BTreeMap::new(),
            heard: BTreeMap::new(),
            refusals: BTreeMap::new(),
            news: VecDeque::new(),
            arrivals: 0,
            ticks: 0,
            complain_at: 0,
        })
    }

    pub fn address(&self) -> SocketAddr {
        self.tcp.local_addresses()[0]
    }

    /// The connection to a node, by choice the one that this node dialled.
    pub fn conn(&self, node: NodeId) -> Option<ConnId> {
        let its = self.links.iter().filter(|(_, link)| link.peer.is_some_and(|(id, _)| id == node));
        its.max_by_key(|(_, link)| link.dialled.is_some()).map(|(conn, _)| *conn)
    }

    /// What a node has last said of itself, if it is connected.
    pub fn peer(&self, node: NodeId) -> Option<&Standing> {
        self.conn(node).and(self.heard.get(&node))
    }

    /// Every node that is connected, member or not.
    pub fn peers(&self) -> impl Iterator<Item = &Standing> {
        self.heard.keys().filter_map(|node| self.peer(*node))
    }

    pub fn last_heard(&self, node: NodeId) -> Option<&Standing> {
        self.heard.get(&node)
    }

    pub fn refusal(&self, node: NodeId) -> Option<&'static str> {
        self.refusals.get(&node).copied()
    }

    /// The other members.
    pub fn others(&self) -> impl Iterator<Item = NodeId> {
        self.members.iter().map(|member| member.id).filter(|id| *id != self.standing.node)
    }

    /// How many bytes wait for a connection. `None` once it has ended.
    pub fn unsent(&self, conn: ConnId) -> Option<usize> {
        self.links.get(&conn).map(|link| link.channel.unsent.len())
    }

    pub fn send(&mut self, conn: ConnId, message: &Message<'_>) {
        if let Some(link) = self.links.get_mut(&conn) {
            link.channel.write(&postcard::to_stdvec(message).expect("a vector has room"));
        }
    }

    pub fn announce(&mut self) {
        let standing = Message::Standing(self.standing.clone());
        self.conns(|_| true).into_iter().for_each(|conn| self.send(conn, &standing));
    }

    pub fn hang_up(&mut self, conn: ConnId) {
        self.links.remove(&conn);
        self.tcp.abort(conn);
    }

    pub fn next_news(&mut self) -> Option<News> {
        self.news.pop_front()
    }

    pub fn poll(&mut self, now_ns: u64) -> Result<usize> {
        let work = self.tcp.poll(now_ns)?;
        while let Some(event) = self.tcp.next_event() {
            match event {
                TcpEvent::Accepted { conn, peer, .. } => {
                    let strangers =
                        self.conns(|link| link.peer.is_none() && link.dialled.is_none());
                    let oldest = strangers.iter().min_by_key(|conn| self.links[conn].arrival);
                    if let Some(oldest) = oldest.filter(|_| strangers.len() >= MAX_STRANGERS) {
                        self.hang_up(*oldest);
                    }
                    self.add(conn, peer, None);
                }
                TcpEvent::Readable(conn) => self.read(conn),
                TcpEvent::Closed { conn, .. } => {
                    self.read(conn);
                    self.hang_up(conn);
                }
                TcpEvent::Connected(_) => {}
            }
        }
        Ok(work)
    }

    pub fn flush(&mut self) -> Result<usize> {
        for (conn, Link { channel, .. }) in &mut self.links {
            let waiting = channel.unsent.as_slices().0;
            let len = waiting.len().min(self.tcp.send_room(*conn));
            if len > 0 && self.tcp.send(*conn, &waiting[..len]).is_ok() {
                channel.unsent.drain(..len);
            }
        }
        Ok(self.tcp.flush()?)
    }

    pub fn tick(&mut self) {
        self.ticks += 1;
        let is_dead = |link: &Link| {
            self.ticks - link.heard_at > SILENT_TICKS
                || link.channel.unsent.len() > MAX_UNSENT_BYTES
        };
        self.conns(is_dead).into_iter().for_each(|conn| self.hang_up(conn));
        if self.ticks % STANDING_TICKS != 1 {
            return;
        }
        self.announce();
        for Member { id, address } in self.members.clone() {
            if id != self.standing.node
                && self.links.values().all(|link| link.dialled != Some(id))
                && let Ok(conn) = self.tcp.connect(address)
            {
                self.add(conn, address, Some(id));
            }
        }
    }

    fn conns(&self, is_wanted: impl Fn(&Link) -> bool) -> Vec<ConnId> {
        self.links.iter().filter(|(_, link)| is_wanted(link)).map(|(conn, _)| *conn).collect()
    }

    fn add(&mut self, conn: ConnId, address: SocketAddr, dialled: Option<NodeId>) {
        let Ok(channel) = Channel::new(&self.key, dialled.is_some()) else {
            return self.tcp.abort(conn);
        };
        let (arrival, heard_at) = (self.arrivals, self.ticks);
        self.links.insert(conn, Link { channel, address, dialled, peer: None, arrival, heard_at });
        self.arrivals += 1;
    }

    fn read(&mut self, conn: ConnId) {
        while let Some(link) = self.links.get_mut(&conn) {
            let (read, len) = match link.channel.read(self.tcp.received(conn)) {
                Ok((Read::Starved, _)) => return,
                Ok(read) => read,
                Err(Forged) => return self.refuse(conn, FORGED),
            };
            self.tcp.consume(conn, len);
            link.heard_at = self.ticks;
            match (read, link.peer) {
                (Read::Opened, _) => self.send(conn, &Message::Standing(self.standing.clone())),
                (Read::Message(bytes), peer) => match (postcard::from_bytes(&bytes), peer) {
                    (Ok(Message::Standing(standing)), _) => self.admit(conn, standing),
                    (Ok(_), Some((node, _))) => self.news.push_back(News::Said(node, conn, bytes)),
                    _ => self.refuse(conn, "it runs a release whose messages differ"),
                },
                _ => {}
            }
        }
    }

    fn admit(&mut self, conn: ConnId, theirs: Standing) {
        let (ours, link, node) = (&self.standing, &self.links[&conn], theirs.node);
        let is_other_run =
            |link: &Link| link.peer.is_some_and(|(id, run)| id == node && run != theirs.run);
        let fault = if theirs.shape != ours.shape {
            Some("its matching.split-at or its format version differs")
        } else if theirs.history.zip(ours.history).is_some_and(|(theirs, ours)| theirs != ours) {
            Some("its data folder is of another venue")
        } else if node == ours.node
            || link.dialled.or(link.peer.map(|(id, _)| id)).is_some_and(|id| id != node)
        {
            Some("its cluster.node is not that of its address")
        } else if link.dialled.is_none()
            && self.links.values().any(|it| it.dialled.is_some() && is_other_run(it))
        {
            Some("a node of its number is still connected")
        } else {
            None
        };
        if let Some(fault) = fault {
            return self.refuse(conn, fault);
        }
        self.conns(is_other_run).into_iter().for_each(|stale| self.hang_up(stale));
        let Some(link) = self.links.get_mut(&conn) else { return };
        let is_new = link.peer.replace((node, theirs.run)).is_none();
        let before = self.heard.insert(node, theirs.clone());
        if let Condition::Diverged(why) = &theirs.condition
            && before.is_none_or(|before| before.condition != theirs.condition)
        {
            tracing::error!(%node, why, "a node has diverged, and has left the cluster");
        }
        if is_new {
            self.refusals.remove(&node);
            self.news.push_back(News::Met(node));
        }
    }

    fn refuse(&mut self, conn: ConnId, why: &'static str) {
        let link = &self.links[&conn];
        self.refusals.extend(link.dialled.map(|node| (node, why)));
        if self.ticks >= self.complain_at {
            self.complain_at = self.ticks + COMPLAINT_TICKS;
            tracing::warn!(peer = %link.address, "a connection to the cluster is refused: {why}");
        }
        self.hang_up(conn);
    }
}

#[cfg(test)]
mod tests {
    use legwork_journal::{FakeDisk, Folder};
    use legwork_net::io::FakeNetwork;

    use super::*;
    use crate::Settings;

    #[test]
    fn strangers_that_come_within_one_tick_give_way_in_their_order() {
        let (network, id) = (FakeNetwork::new(0).network(), NodeId::new(1).unwrap());
        let address = "127.0.0.1:9500".parse().unwrap();
        let settings = Settings {
            name: "test".to_owned(),
            node: id,
            nodes: vec![Member { id, address }],
            key_file: Default::default(),
            election_timeout_ms: 250,
            log_kib: 16,
            compare_seconds: 0,
        };
        let site = Site {
            settings,
            journal: Default::default(),
            folder: Folder::fake(&FakeDisk::new(0)),
            network: network.clone(),
            units: 1,
            shape: 0,
            key: Key::new("test", b"secret"),
        };
        let (mut mesh, mut flood) =
            (Mesh::open(&site, None, 0).unwrap(), network.tcp(&[], LIMITS).unwrap());
        let (mut conns, mut closed) = (Vec::new(), Vec::new());
        for _ in 0..2 * MAX_STRANGERS {
            conns.push(flood.connect(address).unwrap());
            mesh.poll(0).unwrap();
            flood.poll(0).unwrap();
            while let Some(event) = flood.next_event() {
                if let TcpEvent::Closed { conn, .. } = event {
                    closed.push(conn);
                }
            }
        }
        assert_eq!(closed, conns[..MAX_STRANGERS]);
    }
}
