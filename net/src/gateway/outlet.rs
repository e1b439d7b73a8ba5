//! The bytes on their way to one member.

use std::collections::VecDeque;

use crate::io::{ConnId, Tcp};

/// Adds room for bursts to the transport's small queue, and notices a member that does not read.
pub(super) struct Outlet {
    conn: ConnId,
    limit_bytes: usize,
    /// What the transport had no room for, or what waits for the end of a replay.
    backlog: VecDeque<u8>,
    is_held: bool,
    has_overflowed: bool,
    handed_bytes: u64,
    /// `handed_bytes`, and how many of them the network had taken, at the last tick.
    seen: (u64, u64),
    /// Ticks since anything was sent.
    pub idle_ticks: u32,
    /// Ticks for which bytes have waited and the network has taken none.
    pub stalled_ticks: u32,
}

impl Outlet {
    pub fn new(conn: ConnId, limit_bytes: usize) -> Self {
        let (backlog, is_held, has_overflowed, handed_bytes, seen) = Default::default();
        let (idle_ticks, stalled_ticks) = (0, 0);
        Self {
            conn,
            limit_bytes,
            backlog,
            is_held,
            has_overflowed,
            handed_bytes,
            seen,
            idle_ticks,
            stalled_ticks,
        }
    }

    /// Sends after all that came before. Returns false if the outlet now needs to be
    /// [`drain`](Self::drain)ed.
    #[inline]
    pub fn send(&mut self, tcp: &mut Tcp, bytes: &[u8]) -> bool {
        if self.is_clear() && !self.is_held && self.send_ahead(tcp, bytes) {
            return true;
        }
        // Once a message has been left out, so is every later one.
        self.has_overflowed |= self.backlog.len() + bytes.len() > self.limit_bytes;
        if !self.has_overflowed {
            self.backlog.extend(bytes);
        }
        false
    }

    /// Sends ahead of what is held, if the transport has room.
    #[inline]
    pub fn send_ahead(&mut self, tcp: &mut Tcp, bytes: &[u8]) -> bool {
        let fits = tcp.send(self.conn, bytes).is_ok();
        self.handed_bytes += if fits { bytes.len() as u64 } else { 0 };
        fits
    }

    /// While held, what is sent waits.
    pub fn hold(&mut self, is_held: bool) {
        self.is_held = is_held;
    }

    /// Forgets what was held, since it cannot follow a replay that was cut short.
    pub fn discard_held(&mut self) {
        if std::mem::take(&mut self.is_held) {
            self.backlog.clear();
        }
    }

    /// Hands the transport what it has room for, and returns how many bytes.
    pub fn drain(&mut self, tcp: &mut Tcp) -> usize {
        let front = self.backlog.as_slices().0;
        let len = front.len().min(tcp.send_room(self.conn));
        if self.is_held || len == 0 || tcp.send(self.conn, &front[..len]).is_err() {
            return 0;
        }
        self.handed_bytes += len as u64;
        self.backlog.drain(..len);
        len
    }

    #[inline]
    pub fn is_clear(&self) -> bool {
        self.backlog.is_empty() && !self.has_overflowed
    }

    pub fn has_overflowed(&self) -> bool {
        self.has_overflowed
    }

    pub fn tick(&mut self, tcp: &Tcp) {
        let unsent = tcp.unsent(self.conn) as u64;
        let now = (self.handed_bytes, self.handed_bytes.saturating_sub(unsent));
        let before = std::mem::replace(&mut self.seen, now);
        self.idle_ticks = if now.0 == before.0 { self.idle_ticks + 1 } else { 0 };
        self.stalled_ticks =
            if unsent > 0 && now.1 == before.1 { self.stalled_ticks + 1 } else { 0 };
    }
}
