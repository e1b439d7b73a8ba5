//! AF_XDP sockets, and the frame memory that they share.
//!
//! Each stage has a socket with its own receive and transmit rings. Only the stock of free frames
//! is common. A stage visits it once in 32 frames or more, and only if no other is there: it
//! never waits.

use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};
use std::{ptr, slice, thread};

use libc::xdp_desc;
use socket2::{Domain, Socket, Type};

use super::program::Flow;
use super::queue::{Mapping, Queue, get_option, set_option};
use super::{Interface, Port};
use crate::io::context;
use crate::io::sockets::checked;

const FRAME_BYTES: u64 = 2048;
/// Frames for receiving, and as many again for transmitting.
const FRAMES: u32 = 4096;
const RECEIVE_RING: u32 = 1024;
const TRANSMIT_RING: u32 = 512;
const FRAMES_A_VISIT: usize = 32;
/// The kernel frees a queue some time after its last socket has closed.
const QUEUE_PATIENCE: Duration = Duration::from_secs(5);

/// A frame is the kernel's while it is in a ring, and otherwise belongs to the list that holds it.
pub(super) struct Umem {
    stock: Mutex<Stock>,
    _transmit: Queue<xdp_desc>,
    owner: Socket,
    frames: Mapping,
}

struct Stock {
    fill: Queue<u64>,
    completion: Queue<u64>,
    free: Vec<u64>,
}

fn open_socket() -> io::Result<Socket> {
    Socket::new(Domain::from(libc::AF_XDP), Type::from(libc::SOCK_RAW), None)
        .map_err(|error| context("cannot open an AF_XDP socket", error))
}

/// With no flags the kernel picks zero copy if the driver has it.
fn bind(socket: &Socket, interface: &Interface, sharing: Option<&Socket>) -> io::Result<()> {
    let address = libc::sockaddr_xdp {
        sxdp_family: libc::AF_XDP as u16,
        sxdp_flags: sharing.map_or(0, |_| libc::XDP_SHARED_UMEM),
        sxdp_ifindex: interface.index,
        sxdp_queue_id: interface.queue,
        sxdp_shared_umem_fd: sharing.map_or(0, |owner| owner.as_raw_fd() as u32),
    };
    let (pointer, len) = (ptr::from_ref(&address).cast(), size_of_val(&address) as u32);
    // SAFETY: the address is as long as stated.
    checked(unsafe { libc::bind(socket.as_raw_fd(), pointer, len) })
        .map(drop)
        .map_err(|error| context(format_args!("cannot bind to queue {}", interface.queue), error))
}

impl Umem {
    pub fn bind(interface: &Interface) -> io::Result<Self> {
        let began = Instant::now();
        loop {
            match Self::try_bind(interface) {
                Err(error)
                    if error.kind() == ErrorKind::ResourceBusy
                        && began.elapsed() < QUEUE_PATIENCE =>
                {
                    thread::sleep(Duration::from_millis(20));
                }
                outcome => return outcome,
            }
        }
    }

    fn try_bind(interface: &Interface) -> io::Result<Self> {
        let len = 2 * u64::from(FRAMES) * FRAME_BYTES;
        let (owner, frames) = (open_socket()?, Mapping::new(len as usize, None)?);
        // `struct xdp_umem_reg`, in its first form: the address, length, frame size and headroom.
        #[repr(C)]
        struct Registration(u64, u64, u32, u32);
        let registration = Registration(frames.start as u64, len, FRAME_BYTES as u32, 0);
        set_option(&owner, libc::XDP_UMEM_REG, &registration).map_err(|error| {
            context("locking 16 MiB of frames needs CAP_IPC_LOCK or a higher LimitMEMLOCK", error)
        })?;
        let mut fill = Queue::new(&owner, libc::XDP_UMEM_FILL_RING, FRAMES)?;
        let completion = Queue::new(&owner, libc::XDP_UMEM_COMPLETION_RING, FRAMES)?;
        // The kernel binds no socket without a ring of its own.
        let transmit = Queue::new(&owner, libc::XDP_TX_RING, 1)?;
        let mut addresses = (0..len).step_by(FRAME_BYTES as usize);
        addresses.by_ref().take(FRAMES as usize).for_each(|address| fill.push(address));
        bind(&owner, interface, None)?;
        let stock = Mutex::new(Stock { fill, completion, free: addresses.collect() });
        Ok(Self { stock, _transmit: transmit, owner, frames })
    }

    pub fn is_zero_copy(&self) -> bool {
        // SAFETY: the options are one integer.
        let options = unsafe { get_option::<u32>(&self.owner, libc::XDP_OPTIONS) };
        options.is_ok_and(|flags| flags & libc::XDP_OPTIONS_ZEROCOPY != 0)
    }
}

/// The receiving half of a socket.
pub(super) struct Receiver {
    port: Arc<Port>,
    ring: Queue<xdp_desc>,
    /// Frames that have been read, on their way back to the kernel.
    spent: Vec<u64>,
    slot: u32,
    flows: Vec<Flow>,
    _socket: Arc<Socket>,
}

/// The transmitting half of a socket.
pub(super) struct Transmitter {
    port: Arc<Port>,
    ring: Queue<xdp_desc>,
    spare: Vec<u64>,
    socket: Arc<Socket>,
}

/// A socket that receives `flows`.
pub(super) fn open(port: &Arc<Port>, flows: Vec<Flow>) -> io::Result<(Receiver, Transmitter)> {
    let socket = Arc::new(open_socket()?);
    let receive = Queue::new(&socket, libc::XDP_RX_RING, RECEIVE_RING)?;
    let transmit = Queue::new(&socket, libc::XDP_TX_RING, TRANSMIT_RING)?;
    bind(&socket, &port.interface, Some(&port.umem.owner))?;
    let mut steering = port.steering.lock().unwrap_or_else(PoisonError::into_inner);
    let slot = steering.add(socket.as_raw_fd(), &flows)?;
    let (spent, spare) = (Vec::with_capacity(FRAMES as usize), Vec::with_capacity(FRAMES_A_VISIT));
    Ok((
        Receiver { port: port.clone(), ring: receive, spent, slot, flows, _socket: socket.clone() },
        Transmitter { port: port.clone(), ring: transmit, spare, socket },
    ))
}

impl Receiver {
    /// The next frame, from its Ethernet header on.
    #[inline]
    pub fn next(&mut self) -> Option<&[u8]> {
        if self.spent.len() >= FRAMES_A_VISIT
            && let Ok(mut stock) = self.port.umem.stock.try_lock()
        {
            self.spent.drain(..).for_each(|address| stock.fill.push(address));
        }
        let frame = self.ring.pop()?;
        self.spent.push(frame.addr & !(FRAME_BYTES - 1));
        let start = self.port.umem.frames.start.wrapping_add(frame.addr as usize);
        // SAFETY: the kernel has handed this frame over, and gets it back in a later call.
        Some(unsafe { slice::from_raw_parts(start, frame.len as usize) })
    }
}

impl Drop for Receiver {
    fn drop(&mut self) {
        let mut steering = self.port.steering.lock().unwrap_or_else(PoisonError::into_inner);
        steering.remove(self.slot, &self.flows);
        drop(steering);
        while self.next().is_some() {}
        let mut stock = self.port.umem.stock.lock().unwrap_or_else(PoisonError::into_inner);
        self.spent.drain(..).for_each(|address| stock.fill.push(address));
    }
}

impl Transmitter {
    /// Whether [`push`](Self::push) would take a frame now.
    #[inline]
    pub fn has_room(&mut self) -> bool {
        if self.spare.is_empty()
            && let Ok(mut stock) = self.port.umem.stock.try_lock()
        {
            while let Some(address) = stock.completion.pop() {
                stock.free.push(address);
            }
            let keep = stock.free.len().saturating_sub(FRAMES_A_VISIT);
            self.spare.extend(stock.free.drain(keep..));
        }
        !self.spare.is_empty() && self.ring.len() < TRANSMIT_RING
    }

    /// Queues a frame of `len` bytes that `write` fills in. The caller has checked for room.
    #[inline]
    pub fn push<R>(&mut self, len: usize, write: impl FnOnce(&mut [u8]) -> R) -> R {
        assert!(len as u64 <= FRAME_BYTES, "a frame is too long");
        let address = self.spare.pop().expect("there is room");
        let start = self.port.umem.frames.start.wrapping_add(address as usize);
        // SAFETY: the frame was in our list, so nobody else uses it until it is in the ring.
        let outcome = write(unsafe { slice::from_raw_parts_mut(start, len) });
        self.ring.push(xdp_desc { addr: address, len: len as u32, options: 0 });
        outcome
    }

    /// Tells the kernel to send what is queued.
    #[inline]
    pub fn kick(&mut self) -> io::Result<()> {
        let mut queued = self.ring.len();
        // In copy mode one call sends at most 32 frames.
        while queued > 0 {
            if let Err(error) = self.socket.send_with_flags(&[], libc::MSG_DONTWAIT) {
                use libc::{EAGAIN, EBUSY, EINTR, ENETDOWN, ENOBUFS};
                if !matches!(
                    error.raw_os_error(),
                    Some(EAGAIN | EBUSY | EINTR | ENETDOWN | ENOBUFS)
                ) {
                    return Err(context("the AF_XDP interface has failed", error));
                }
            }
            let before = std::mem::replace(&mut queued, self.ring.len());
            if queued == before {
                break;
            }
        }
        Ok(())
    }
}

impl Drop for Transmitter {
    fn drop(&mut self) {
        let _ = self.kick();
        let mut stock = self.port.umem.stock.lock().unwrap_or_else(PoisonError::into_inner);
        stock.free.append(&mut self.spare);
    }
}
