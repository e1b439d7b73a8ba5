//! Serves `GET /metrics`, one request a connection.

use std::collections::VecDeque;

use legwork_net::io::{ConnId, Tcp, TcpEvent, TcpLimits};
use legwork_pin::{Stage, StageError};

use super::Metrics;

const REQUEST_WITHIN_NS: u64 = 5_000_000_000;
/// Connections whose request has not come. The oldest gives way to a new one.
const MAX_WAITING: usize = Exporter::LIMITS.connections / 2;

pub(crate) struct Exporter {
    tcp: Tcp,
    metrics: Metrics,
    /// Oldest first.
    deadlines_ns: VecDeque<(ConnId, u64)>,
}

impl Exporter {
    pub const LIMITS: TcpLimits =
        TcpLimits { connections: 16, receive_bytes: 8 << 10, send_bytes: 1 << 20 };

    pub fn new(tcp: Tcp, metrics: Metrics) -> Self {
        Self { tcp, metrics, deadlines_ns: VecDeque::new() }
    }

    /// `None` until the request's head is all there.
    fn response(&self, request: &[u8], now_ns: u64) -> Option<String> {
        let is_whole = request.windows(2).any(|it| it == b"\n\n")
            || request.windows(3).any(|it| it == b"\n\r\n");
        let mut words = request.split(|byte| b" ?".contains(byte));
        let (status, body) = match (words.next()?, words.next()) {
            _ if !is_whole && request.len() < Self::LIMITS.receive_bytes => return None,
            _ if !is_whole => ("431 Request Header Fields Too Large", String::new()),
            (b"GET", Some(b"/metrics")) => ("200 OK", self.metrics.text(now_ns)),
            _ => ("404 Not Found", "There is only GET /metrics.\n".to_owned()),
        };
        let head = "Content-Type: text/plain; version=0.0.4\r\nConnection: close";
        Some(format!("HTTP/1.1 {status}\r\n{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len()))
    }

    fn close(&mut self, conn: ConnId) {
        self.deadlines_ns.retain(|&(other, _)| other != conn);
        self.tcp.close(conn);
    }
}

impl Stage for Exporter {
    fn poll(&mut self, now_ns: u64) -> Result<usize, StageError> {
        let work = self.tcp.poll(now_ns)?;
        while let Some(event) = self.tcp.next_event() {
            match event {
                TcpEvent::Accepted { conn, .. } => {
                    self.deadlines_ns.push_back((conn, now_ns + REQUEST_WITHIN_NS))
                }
                TcpEvent::Readable(conn) => {
                    if let Some(response) = self.response(self.tcp.received(conn), now_ns) {
                        if self.tcp.send(conn, response.as_bytes()).is_err() {
                            tracing::warn!(
                                bytes = response.len(),
                                "the metrics are too large to send"
                            );
                        }
                        self.close(conn);
                    }
                }
                TcpEvent::Closed { conn, .. } => self.close(conn),
                TcpEvent::Connected(_) => {}
            }
        }
        while let Some(&(oldest, deadline_ns)) = self.deadlines_ns.front()
            && (deadline_ns <= now_ns || self.deadlines_ns.len() > MAX_WAITING)
        {
            self.deadlines_ns.pop_front();
            self.tcp.abort(oldest);
        }
        Ok(work)
    }

    fn can_wait(&self) -> bool {
        self.deadlines_ns.is_empty() && !self.tcp.is_closing()
    }
}
