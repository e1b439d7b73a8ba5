//! The XDP program that picks our frames out, written as BPF instructions so that no compiler is
//! needed. It is attached through a link, which the kernel undoes when the process ends.

use std::io::{self, ErrorKind};
use std::net::SocketAddrV4;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};

use smoltcp::wire::IpProtocol;

use super::Interface;
use crate::io::context;
use crate::io::sockets::checked;

const MAX_SOCKETS: u32 = 64;
const MAX_FLOWS: u32 = 1024;

const MAP_CREATE: u32 = 0;
const MAP_UPDATE: u32 = 2;
const MAP_DELETE: u32 = 3;
const PROG_LOAD: u32 = 5;
const LINK_CREATE: u32 = 28;
const MAP_TYPE_HASH: u32 = 1;
const MAP_TYPE_XSKMAP: u32 = 17;
const PROG_TYPE_XDP: u32 = 6;
const ATTACH_TYPE_XDP: u32 = 37;

/// A destination, as the program reads it from a frame: address, port, protocol and a zero.
#[derive(Clone, Copy)]
pub(super) struct Flow([u8; 8]);

impl Flow {
    pub fn new(protocol: IpProtocol, to: SocketAddrV4) -> Self {
        let ([a, b, c, d], [high, low]) = (to.ip().octets(), to.port().to_be_bytes());
        Self([a, b, c, d, high, low, protocol.into(), 0])
    }
}

/// The attached program and its two tables: flow to slot, and slot to socket.
pub(super) struct Steering {
    _link: OwnedFd,
    flows: OwnedFd,
    sockets: OwnedFd,
    free_slots: Vec<u32>,
}

impl Steering {
    pub fn attach(interface: &Interface) -> io::Result<Self> {
        let refused = |error| context("the kernel refused the XDP program", error);
        let flows = create(MAP_CREATE, &[MAP_TYPE_HASH, 8, 4, MAX_FLOWS]).map_err(refused)?;
        let sockets = create(MAP_CREATE, &[MAP_TYPE_XSKMAP, 4, 4, MAX_SOCKETS]).map_err(refused)?;
        let code = assemble(interface.queue, flows.as_raw_fd(), sockets.as_raw_fd());
        let request = Load {
            kind: PROG_TYPE_XDP,
            count: code.len() as u32,
            code: code.as_ptr() as u64,
            licence: c"MIT".as_ptr() as u64,
        };
        let program = create(PROG_LOAD, &request).map_err(refused)?;
        let request = [program.as_raw_fd() as u32, interface.index, ATTACH_TYPE_XDP, 0];
        let link = create(LINK_CREATE, &request).map_err(|error| match error.kind() {
            ErrorKind::ResourceBusy | ErrorKind::AlreadyExists => {
                context(format_args!("{} already has an XDP program", interface.name), error)
            }
            _ => refused(error),
        })?;
        Ok(Self { _link: link, flows, sockets, free_slots: (0..MAX_SOCKETS).collect() })
    }

    /// Sends `flows` to `socket`. Returns the slot to pass to [`remove`](Self::remove).
    pub fn add(&mut self, socket: RawFd, flows: &[Flow]) -> io::Result<u32> {
        let slot = self.free_slots.pop().ok_or_else(|| io::Error::other("too many sockets"))?;
        let added =
            change(MAP_UPDATE, &self.sockets, &slot, Some(&(socket as u32))).and_then(|()| {
                flows
                    .iter()
                    .try_for_each(|flow| change(MAP_UPDATE, &self.flows, &flow.0, Some(&slot)))
            });
        added.inspect_err(|_| self.remove(slot, flows)).map(|()| slot)
    }

    pub fn remove(&mut self, slot: u32, flows: &[Flow]) {
        for flow in flows {
            let _ = change(MAP_DELETE, &self.flows, &flow.0, None);
        }
        let _ = change(MAP_DELETE, &self.sockets, &slot, None);
        self.free_slots.push(slot);
    }
}

#[repr(C)]
struct Load {
    kind: u32,
    count: u32,
    code: u64,
    licence: u64,
}

#[repr(C)]
struct Change {
    map: u32,
    padding: u32,
    key: u64,
    value: u64,
}

/// `request` is the start of a `union bpf_attr`. The kernel takes the rest as zeros.
fn bpf<T>(command: u32, request: &T) -> io::Result<RawFd> {
    // SAFETY: the request outlives the call, and these commands only read it and what it points to.
    checked(unsafe { libc::syscall(libc::SYS_bpf, command, request, size_of::<T>()) } as RawFd)
}

fn create<T>(command: u32, request: &T) -> io::Result<OwnedFd> {
    // SAFETY: each command that is passed here returns a new descriptor.
    bpf(command, request).map(|fd| unsafe { OwnedFd::from_raw_fd(fd) })
}

fn change<K>(command: u32, map: &OwnedFd, key: &K, value: Option<&u32>) -> io::Result<()> {
    let (map, key) = (map.as_raw_fd() as u32, key as *const K as u64);
    let value = value.map_or(0, |value| value as *const u32 as u64);
    bpf(command, &Change { map, padding: 0, key, value }).map(drop)
}

/// `struct bpf_insn`.
#[repr(C)]
struct Instruction {
    code: u8,
    registers: u8,
    offset: i16,
    immediate: i32,
}

const LOAD_8: u8 = 0x71;
const LOAD_16: u8 = 0x69;
const LOAD_32: u8 = 0x61;
const STORE_16: u8 = 0x6b;
const STORE_32: u8 = 0x63;
const STORE_8: u8 = 0x73;
const STORE_8_CONSTANT: u8 = 0x72;
/// With source register 1, and followed by a zero instruction.
const LOAD_MAP: u8 = 0x18;
const COPY: u8 = 0xbf;
const SET: u8 = 0xb7;
const ADD: u8 = 0x07;
const PASS_IF_EQUAL: u8 = 0x15;
const PASS_IF_ABOVE: u8 = 0x2d;
const PASS_IF_ANY_BIT: u8 = 0x45;
const PASS_UNLESS_EQUAL: u8 = 0x55;
const CALL: u8 = 0x85;
const EXIT: u8 = 0x95;

fn assemble(queue: u32, flows: RawFd, sockets: RawFd) -> Vec<Instruction> {
    const XDP_PASS: i32 = 2;
    const MAP_LOOKUP: i32 = 1;
    const REDIRECT_MAP: i32 = 51;
    const STACK: u8 = 10;
    let on_wire = |value: u16| i32::from(value.to_be());
    // Each line is the operation, the destination register, the source, an offset and a constant.
    let lines = [
        // Only our queue, and only a frame with room for Ethernet, IPv4 and both ports.
        (LOAD_32, 2, 1, 16, 0),
        (PASS_UNLESS_EQUAL, 2, 0, 0, queue as i32),
        (LOAD_32, 2, 1, 0, 0),
        (LOAD_32, 3, 1, 4, 0),
        (COPY, 4, 2, 0, 0),
        (ADD, 4, 0, 0, 38),
        (PASS_IF_ABOVE, 4, 3, 0, 0),
        // Only IPv4, with no options, and not a fragment.
        (LOAD_16, 4, 2, 12, 0),
        (PASS_UNLESS_EQUAL, 4, 0, 0, on_wire(0x0800)),
        (LOAD_8, 4, 2, 14, 0),
        (PASS_UNLESS_EQUAL, 4, 0, 0, 0x45),
        (LOAD_16, 4, 2, 20, 0),
        (PASS_IF_ANY_BIT, 4, 0, 0, on_wire(0x3fff)),
        // Build the `Flow` on the stack.
        (LOAD_32, 4, 2, 30, 0),
        (STORE_32, STACK, 4, -8, 0),
        (LOAD_16, 4, 2, 36, 0),
        (STORE_16, STACK, 4, -4, 0),
        (LOAD_8, 4, 2, 23, 0),
        (STORE_8, STACK, 4, -2, 0),
        (STORE_8_CONSTANT, STACK, 0, -1, 0),
        // Look it up.
        (LOAD_MAP, 1, 1, 0, flows),
        (0, 0, 0, 0, 0),
        (COPY, 2, STACK, 0, 0),
        (ADD, 2, 0, 0, -8),
        (CALL, 0, 0, 0, MAP_LOOKUP),
        (PASS_IF_EQUAL, 0, 0, 0, 0),
        // Redirect to its socket, or pass if that has gone.
        (LOAD_32, 2, 0, 0, 0),
        (LOAD_MAP, 1, 1, 0, sockets),
        (0, 0, 0, 0, 0),
        (SET, 3, 0, 0, XDP_PASS),
        (CALL, 0, 0, 0, REDIRECT_MAP),
        (EXIT, 0, 0, 0, 0),
        // Every jump lands here: the frame is the kernel's.
        (SET, 0, 0, 0, XDP_PASS),
        (EXIT, 0, 0, 0, 0),
    ];
    let pass = lines.len() as i16 - 2;
    let encode = |((code, to, from, offset, immediate), at): ((u8, u8, u8, i16, i32), i16)| {
        let jumps = [PASS_IF_EQUAL, PASS_IF_ABOVE, PASS_IF_ANY_BIT, PASS_UNLESS_EQUAL];
        let offset = if jumps.contains(&code) { pass - at - 1 } else { offset };
        let registers =
            if cfg!(target_endian = "little") { from << 4 | to } else { to << 4 | from };
        Instruction { code, registers, offset, immediate }
    };
    lines.into_iter().zip(0..).map(encode).collect()
}
