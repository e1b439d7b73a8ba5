//! Two members and a subscriber that keep going through whatever happens to the cluster.

use std::net::{SocketAddr, SocketAddrV4};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::Duration;

use legwork_core::Event;
use legwork_feed::{Feed, Servers, Subscriber, Subscription};
use legwork_journal::Folder;
use legwork_net::boe::{Credentials, LoginResponse, Message, OrderAck, OrderRejected};
use legwork_net::client::{Client, ClientError, Session};
use legwork_net::io::{Network, NetworkSettings, UdpEndpoint};

use crate::cluster::{Cluster, GAP_PROXY_PORT, SPIN_PORT};
use crate::harness::{PATIENCE, wait_for};
use crate::history::{Published, Reports, assert_one_history, order};

const LOGINS: [&str; 2] = ["BD01", "BD02"];
/// Orders that a member has on their way at a time, and the most that it sends in all.
const WINDOW: usize = 16;
const MAX_ORDERS: usize = 40_000;
const PACE: Duration = Duration::from_millis(2);
/// Nodes that may be added later are tried too.
const MAX_NODES: usize = 5;

#[derive(Default)]
struct Shared {
    members_stop: AtomicBool,
    subscriber_stops: AtomicBool,
    acknowledged: AtomicUsize,
    /// The node that each member had its last acknowledgment from.
    nodes: [AtomicUsize; 2],
    published: Mutex<Published>,
    /// The trades that the subscriber has been told of, and how often it could not fill a gap.
    trades: AtomicUsize,
    losses: AtomicUsize,
}

pub struct Load {
    shared: Arc<Shared>,
    members: Vec<JoinHandle<Reports>>,
    subscriber: Option<JoinHandle<()>>,
}

pub fn client(cluster: &Cluster, login: &str) -> Client {
    client_of(cluster, Session::new(Credentials::new(login, "demo").unwrap()))
}

pub fn client_of(cluster: &Cluster, session: Session) -> Client {
    let nodes: Vec<_> = (1..=MAX_NODES).map(|node| cluster.boe(node)).collect();
    let client = Client::new(&nodes, session);
    let mut client = client.with_patience(PATIENCE).with_failover(Duration::from_secs(3));
    client.connect().unwrap();
    client
}

pub fn node_of(client: &Client) -> usize {
    let Some(SocketAddr::V4(address)) = client.address() else { panic!("not logged in") };
    address.ip().octets()[3].into()
}

impl Load {
    /// Returns once trading is under way.
    pub fn start(cluster: &Cluster) -> Self {
        let shared = Arc::<Shared>::default();
        let subscriber = Some(subscribe(cluster, shared.clone()));
        let members = LOGINS.iter().enumerate().map(|(member, login)| {
            let (client, shared) = (client(cluster, login), shared.clone());
            std::thread::spawn(move || trade(client, member, &shared))
        });
        let load = Self { members: members.collect(), shared, subscriber };
        load.wait_for_orders(200);
        load
    }

    /// The node that both members trade on.
    pub fn leader(&self) -> usize {
        wait_for("both members to trade on one node", || {
            self.wait_for_orders(2 * WINDOW + 1);
            let [first, second] = self.shared.nodes.each_ref().map(|node| node.load(SeqCst));
            (first == second).then_some(first)
        })
    }

    pub fn wait_for_another_leader(&self, old: usize) {
        wait_for("another leader", || (self.leader() != old).then_some(()));
    }

    pub fn wait_for_orders(&self, count: usize) {
        let goal = self.counts().0 + count;
        wait_for("orders to be acknowledged", || {
            assert!(!self.members.iter().any(JoinHandle::is_finished), "a member has failed");
            (self.counts().0 >= goal).then_some(())
        });
    }

    /// Of acknowledgments, and of the feed's messages.
    pub fn counts(&self) -> (usize, usize) {
        (self.shared.acknowledged.load(SeqCst), self.shared.published.lock().unwrap().len())
    }

    /// Stops the members and then the nodes, which must all be running, and checks the history.
    pub fn finish(mut self, cluster: &mut Cluster) {
        self.shared.members_stop.store(true, SeqCst);
        let seen: Vec<_> = self.members.drain(..).map(|member| member.join().unwrap()).collect();
        let mut acknowledged = 0;
        for (seen, login) in seen.iter().zip(LOGINS) {
            let (mut client, mut replay) = (client(cluster, login), Reports::default());
            while let Some(frame) = client.poll_frame().unwrap() {
                replay.take(frame);
            }
            seen.assert_kept_in(&replay);
            acknowledged += replay.acknowledged();
        }
        cluster.compare();
        let nodes = cluster.members.clone();
        let folders: Vec<_> =
            nodes.iter().map(|node| Folder::open(cluster.node(*node).data()).unwrap()).collect();
        let events = assert_one_history(&folders);
        let count =
            |is_kind: fn(&Event) -> bool| events.iter().filter(|event| is_kind(event)).count();
        assert_eq!(count(|event| matches!(event, Event::Accepted(_))), acknowledged);

        // A spin gives the book without the trades that led to it.
        let trades = count(|event| matches!(event, Event::Trade(_)));
        let has_all =
            || self.shared.trades.load(SeqCst) == trades || self.shared.losses.load(SeqCst) > 0;
        wait_for("the subscriber to have every trade", || has_all().then_some(()));
        self.shared.subscriber_stops.store(true, SeqCst);
        self.subscriber.take().unwrap().join().unwrap();
        nodes.into_iter().for_each(|node| drop(cluster.node(node).stop()));
    }
}

impl Drop for Load {
    fn drop(&mut self) {
        self.shared.members_stop.store(true, SeqCst);
        self.shared.subscriber_stops.store(true, SeqCst);
    }
}

fn trade(mut client: Client, member: usize, shared: &Shared) -> Reports {
    let (mut reports, mut random) = (Reports::default(), fastrand::Rng::new());
    let (mut names, mut unanswered) = (0..MAX_ORDERS, 0_usize);
    while !shared.members_stop.load(SeqCst) || unanswered > 0 {
        if unanswered < WINDOW && !shared.members_stop.load(SeqCst) {
            client
                .send(&order(names.next().expect("the test takes too long"), &mut random))
                .unwrap();
            unanswered += 1;
        }
        loop {
            let frame = match client.recv_frame(PACE) {
                Err(ClientError::Timeout) => break,
                frame => frame.unwrap(),
            };
            reports.take(frame);
            match frame.message_type() {
                LoginResponse::TYPE => unanswered = 0,
                OrderRejected::TYPE => panic!("{:?}", OrderRejected::decode(frame)),
                OrderAck::TYPE => {
                    unanswered = unanswered.saturating_sub(1);
                    shared.nodes[member].store(node_of(&client), SeqCst);
                    shared.acknowledged.fetch_add(1, SeqCst);
                }
                _ => {}
            }
        }
    }
    reports
}

/// Our subscriber, and beside it a plain socket that hears all that each node publishes.
fn subscribe(cluster: &Cluster, shared: Arc<Shared>) -> JoinHandle<()> {
    let units = if cluster.extra.contains("split-at") { 2 } else { 1 };
    let [SocketAddr::V4(a), SocketAddr::V4(gap)] = cluster.feed else { unreachable!() };
    let mut subscription = Subscription::new(Feed::Pitch, a.into());
    (subscription.units, subscription.gap) = (units, Some(gap.into()));
    let mut servers = Servers::new("BD03", "0001", "demo");
    for ip in cluster.members.iter().map(|node| cluster.ip(*node)) {
        servers.add_node(Some((ip, GAP_PROXY_PORT).into()), Some((ip, SPIN_PORT).into()), units);
    }
    let (is_listening, listening) = std::sync::mpsc::channel();
    let thread = std::thread::spawn(move || {
        let mut subscriber = Subscriber::open(&subscription).unwrap();
        subscriber.recover_from(servers).unwrap();
        let ports = (a.port()..).take(units.into());
        let endpoints: Vec<UdpEndpoint> =
            ports.map(|port| SocketAddrV4::new(*a.ip(), port).into()).collect();
        let mut socket =
            Network::open(&NetworkSettings::default()).unwrap().udp_receiver(&endpoints).unwrap();
        let mut spins_before = None;
        while !shared.subscriber_stops.load(SeqCst) {
            while socket
                .poll(|_, datagram| shared.published.lock().unwrap().take(datagram))
                .unwrap()
                > 0
            {}
            let count = |update: legwork_feed::Update<'_>| {
                shared.trades.fetch_add(update.trade.iter().count(), SeqCst);
            };
            while subscriber.poll(count).unwrap() > 0 {}
            let counts = subscriber.counts();
            if spins_before.is_none() && subscriber.is_current() && counts.packets > 0 {
                spins_before = Some(counts.spins);
                is_listening.send(()).unwrap();
            }
            assert_eq!(counts.lost, 0);
            shared
                .losses
                .store(spins_before.map_or(0, |before| counts.spins - before) as usize, SeqCst);
            std::thread::sleep(PACE);
        }
    });
    listening.recv_timeout(PATIENCE).unwrap();
    thread
}
