//! UDP on io_uring: a batch of sends in one system call, and multishot receive.

use std::io;
use std::os::fd::AsRawFd;

use io_uring::types::{CancelBuilder, Fd};
use io_uring::{cqueue, opcode};
use socket2::Socket;

use super::Ring;
use super::buffers::BufferGroup;
use crate::io::udp::{BATCH, Datagram, Outcome, RECEIVE_BUFFER_BYTES, ReceiveDriver, SendDriver};

pub(crate) struct UringSender {
    ring: Ring,
    sockets: Vec<Socket>,
}

impl UringSender {
    pub fn new(sockets: Vec<Socket>) -> io::Result<Self> {
        let ring = Ring::new(BATCH as u32, 2 * BATCH as u32, 0)?;
        Ok(Self { ring, sockets })
    }
}

impl SendDriver for UringSender {
    fn send(&mut self, batch: &mut [Datagram]) -> io::Result<()> {
        for (at, datagram) in (0..).zip(&*batch) {
            let (socket, bytes) = (self.sockets[datagram.endpoint].as_raw_fd(), datagram.bytes());
            let send = opcode::Send::new(Fd(socket), bytes.as_ptr(), bytes.len() as u32);
            // SAFETY: a send that must not wait completes during its submission, just below.
            unsafe { self.ring.push(send.flags(libc::MSG_DONTWAIT).build().user_data(at))? };
        }
        let mut pending = batch.len();
        while pending > 0 {
            self.ring.enter()?;
            while let Some(done) = self.ring.completion() {
                let error =
                    (done.result() < 0).then(|| io::Error::from_raw_os_error(-done.result()));
                batch[done.user_data() as usize].outcome = Outcome::of(error.map_or(Ok(()), Err));
                pending -= 1;
            }
        }
        Ok(())
    }
}

pub(crate) struct UringReceiver {
    ring: Ring,
    sockets: Vec<(Socket, BufferGroup)>,
    /// Sockets with no receive in flight.
    resting: Vec<usize>,
}

impl UringReceiver {
    pub fn new(sockets: Vec<Socket>, busy_poll_us: u32) -> io::Result<Self> {
        let ring = Ring::new(32, 1024, busy_poll_us)?;
        let with_buffers = |(socket, group)| {
            Ok((socket, BufferGroup::new(&ring, group, 64, RECEIVE_BUFFER_BYTES)?))
        };
        let sockets: Vec<_> =
            sockets.into_iter().zip(0..).map(with_buffers).collect::<io::Result<_>>()?;
        Ok(Self { ring, resting: (0..sockets.len()).collect(), sockets })
    }
}

impl ReceiveDriver for UringReceiver {
    fn receive(&mut self, deliver: &mut dyn FnMut(usize, &[u8])) -> io::Result<usize> {
        for endpoint in self.resting.drain(..) {
            let socket = Fd(self.sockets[endpoint].0.as_raw_fd());
            let receive = opcode::RecvMulti::new(socket, endpoint as u16).build();
            // SAFETY: the socket and its buffers live as long as the ring.
            unsafe { self.ring.push(receive.user_data(endpoint as u64))? };
        }
        self.ring.poll()?;
        for count in 0..BATCH {
            let Some(done) = self.ring.completion() else { return Ok(count) };
            let (endpoint, result) = (done.user_data() as usize, done.result());
            if !cqueue::more(done.flags()) {
                self.resting.push(endpoint);
            }
            if let Some(id) = cqueue::buffer_select(done.flags()) {
                let buffers = &mut self.sockets[endpoint].1;
                deliver(endpoint, &buffers.get(id)[..result.max(0) as usize]);
                buffers.give_back(id);
            } else if !matches!(-result, 0 | libc::ENOBUFS | libc::EINTR | libc::EAGAIN) {
                return Err(io::Error::from_raw_os_error(-result));
            }
        }
        Ok(BATCH)
    }
}

impl Drop for UringReceiver {
    /// Frees the ports now, not when the kernel gets round to the ring.
    fn drop(&mut self) {
        if self.ring.enabled {
            let timeout = std::time::Duration::from_secs(1).into();
            let submitter = self.ring.ring.submitter();
            let _ = submitter.register_sync_cancel(Some(timeout), CancelBuilder::any());
            let _ = self.ring.enter();
        }
    }
}
