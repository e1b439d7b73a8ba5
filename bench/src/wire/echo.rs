//! The floor: a TCP echo that does nothing but spin on its sockets.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};

/// Accepts `connections`, echoes on them until one closes, and starts again, for ever. It uses
/// its core only while it has them all.
pub fn serve_echo(listener: &TcpListener, connections: usize) -> io::Result<()> {
    // SAFETY: the call takes no pointers. It only lengthens the queue, which std leaves at 128.
    unsafe { libc::listen(listener.as_raw_fd(), 4096) };
    let mut buffer = vec![1; 64 << 10];
    loop {
        let accept = |_| {
            let (stream, _) = listener.accept()?;
            stream.set_nodelay(true)?;
            stream.set_nonblocking(true)?;
            Ok(stream)
        };
        match &(0..connections).map(accept).collect::<io::Result<Vec<_>>>()?[..] {
            [only] => while echo(only, &mut buffer) {},
            many => echo_many(many, &mut buffer)?,
        }
    }
}

/// Whether the connection is still open.
#[inline]
fn echo(mut stream: &TcpStream, buffer: &mut [u8]) -> bool {
    let mut unsent = match stream.read(buffer) {
        Ok(0) => return false,
        Ok(len) => &buffer[..len],
        Err(error) => return error.kind() == ErrorKind::WouldBlock,
    };
    while !unsent.is_empty() {
        match stream.write(unsent) {
            Ok(len) => unsent = &unsent[len..],
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            Err(_) => return false,
        }
    }
    true
}

/// Reading each socket in turn would be slower than asking epoll, and so flatter the venue.
fn echo_many(streams: &[TcpStream], buffer: &mut [u8]) -> io::Result<()> {
    let checked = |result| if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) };
    // SAFETY: the call takes no pointers, and the descriptor that it returns is new.
    let epoll = unsafe { OwnedFd::from_raw_fd(checked(libc::epoll_create1(libc::EPOLL_CLOEXEC))?) };
    let set = epoll.as_raw_fd();
    for (number, stream) in (0..).zip(streams) {
        let mut event = libc::epoll_event { events: libc::EPOLLIN as u32, u64: number };
        // SAFETY: `event` outlives the call.
        checked(unsafe {
            libc::epoll_ctl(set, libc::EPOLL_CTL_ADD, stream.as_raw_fd(), &mut event)
        })?;
    }
    let mut events = [libc::epoll_event { events: 0, u64: 0 }; 64];
    loop {
        // SAFETY: the kernel writes at most as many events as there is room for.
        let ready = unsafe { libc::epoll_wait(set, events.as_mut_ptr(), events.len() as i32, 0) };
        for event in &events[..ready.max(0) as usize] {
            if !echo(&streams[event.u64 as usize], buffer) {
                return Ok(());
            }
        }
    }
}
