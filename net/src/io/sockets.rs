//! Kernel sockets, set up alike for io_uring and epoll.

use std::ffi::CString;
use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::time::Duration;

use socket2::{Domain, Socket, Type};

use super::{UdpEndpoint, context};

/// Asked for each UDP socket's buffer. The kernel caps it at `net.core.rmem_max` or `wmem_max`.
const UDP_BUFFER_BYTES: usize = 8 << 20;
/// How long a listener rests after the host has refused an accept, as for want of descriptors.
pub(super) const ACCEPT_PAUSE_NS: u64 = 100_000_000;

pub(super) fn listen(address: SocketAddr) -> io::Result<Socket> {
    let open = || {
        let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
        socket.set_reuse_address(true)?;
        // Accepted sockets inherit it.
        socket.set_tcp_nodelay(true)?;
        socket.bind(&address.into())?;
        socket.listen(4096)?;
        Ok(socket)
    };
    open().map_err(|error| context(format_args!("cannot listen on {address}"), error))
}

pub(super) fn local_address(socket: &Socket) -> io::Result<SocketAddr> {
    socket.local_addr()?.as_socket().ok_or_else(|| ErrorKind::Unsupported.into())
}

/// A socket that turns writable once it has connected or failed.
pub(super) fn start_connect(peer: SocketAddr) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(peer), Type::STREAM.nonblocking(), None)?;
    socket.set_tcp_nodelay(true)?;
    match socket.connect(&peer.into()) {
        Err(error) if error.raw_os_error() != Some(libc::EINPROGRESS) => Err(error),
        _ => Ok(socket),
    }
}

pub(super) fn connect_error(socket: &Socket) -> Option<ErrorKind> {
    socket.take_error().unwrap_or_else(Some).map(|error| error.kind())
}

/// Makes the coming close a reset, so that the kernel keeps nothing for a peer that does not read.
pub(super) fn reset_on_close(socket: &Socket) {
    let _ = socket.set_linger(Some(Duration::ZERO));
}

pub(super) fn udp_sender(endpoint: &UdpEndpoint) -> io::Result<Socket> {
    let open = || {
        let socket = Socket::new(Domain::IPV4, Type::DGRAM.nonblocking(), None)?;
        socket.set_broadcast(true)?;
        socket.set_send_buffer_size(UDP_BUFFER_BYTES)?;
        if is_multicast(endpoint)? {
            socket.set_multicast_if_v4(&interface_of(endpoint)?)?;
            socket.set_multicast_ttl_v4(endpoint.ttl.unwrap_or(1).into())?;
        }
        if endpoint.address.port() == 0 {
            return Err(io::Error::new(ErrorKind::InvalidInput, "the port is 0"));
        }
        // The route is then looked up once, not for each datagram.
        socket.connect(&endpoint.address.into())?;
        Ok(socket)
    };
    open().map_err(|error| context(format_args!("cannot send to {endpoint}"), error))
}

pub(super) fn udp_receiver(endpoint: &UdpEndpoint) -> io::Result<(Socket, SocketAddrV4)> {
    let open = || {
        let (socket, ip) = (Socket::new(Domain::IPV4, Type::DGRAM, None)?, *endpoint.address.ip());
        // Listeners on a group or a broadcast address each get a copy. On a host's address one
        // would take the other's datagrams, so there a second listener is refused.
        let is_shared = is_multicast(endpoint)? || is_broadcast(ip);
        socket.set_reuse_address(is_shared)?;
        socket.set_recv_buffer_size(UDP_BUFFER_BYTES)?;
        socket.bind(&endpoint.address.into())?;
        if ip.is_multicast() {
            socket.set_multicast_all_v4(false)?;
            socket.join_multicast_v4(&ip, &interface_of(endpoint)?)?;
        }
        let address = SocketAddrV4::new(ip, local_address(&socket)?.port());
        Ok((socket, address))
    };
    open().map_err(|error| context(format_args!("cannot listen on {endpoint}"), error))
}

/// Refuses multicast settings on another kind of address, where they would do nothing.
fn is_multicast(endpoint: &UdpEndpoint) -> io::Result<bool> {
    let is_multicast = endpoint.address.ip().is_multicast();
    if !is_multicast && (endpoint.interface.is_some() || endpoint.ttl.is_some()) {
        let message = "`interface` and `ttl` are only for multicast groups";
        return Err(io::Error::new(ErrorKind::InvalidInput, message));
    }
    Ok(is_multicast)
}

/// The kernel knows: it refuses to aim a plain socket at a broadcast address. Nothing is sent.
fn is_broadcast(ip: Ipv4Addr) -> bool {
    let aim = |socket: Socket| socket.connect(&SocketAddrV4::new(ip, 1).into());
    let aimed = Socket::new(Domain::IPV4, Type::DGRAM, None).and_then(aim);
    ip.is_broadcast() || aimed.is_err_and(|error| error.raw_os_error() == Some(libc::EACCES))
}

/// The address of the endpoint's interface, or 0.0.0.0 if it names none.
pub(super) fn interface_of(endpoint: &UdpEndpoint) -> io::Result<Ipv4Addr> {
    match &endpoint.interface {
        None => Ok(Ipv4Addr::UNSPECIFIED),
        Some(name) => name.parse().or_else(|_| interface_address(name)),
    }
}

pub(super) fn interface_address(name: &str) -> io::Result<Ipv4Addr> {
    let answer = ask_interface(name, libc::SIOCGIFADDR, |_| {}).map_err(|error| {
        context(format_args!("no interface {name:?} with an IPv4 address"), error)
    })?;
    // SAFETY: the request fills in this member.
    let data = unsafe { answer.ifr_ifru.ifru_addr.sa_data };
    Ok(Ipv4Addr::from([2, 3, 4, 5].map(|at| data[at] as u8)))
}

/// Makes one of the `SIOC` requests that take a `struct ifreq`.
pub(super) fn ask_interface(
    name: &str,
    request: libc::c_ulong,
    prepare: impl FnOnce(&mut libc::ifreq),
) -> io::Result<libc::ifreq> {
    use std::os::fd::AsRawFd;

    let name = CString::new(name).ok().filter(|name| name.count_bytes() < libc::IFNAMSIZ);
    let name = name.ok_or_else(|| io::Error::from_raw_os_error(libc::ENODEV))?;
    let socket = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
    // SAFETY: all zeros is a valid `ifreq`.
    let mut ifreq: libc::ifreq = unsafe { std::mem::zeroed() };
    ifreq.ifr_name.iter_mut().zip(name.as_bytes()).for_each(|(to, &from)| *to = from as _);
    prepare(&mut ifreq);
    // SAFETY: the request takes an `ifreq`, and this one outlives the call.
    checked(unsafe { libc::ioctl(socket.as_raw_fd(), request as _, &mut ifreq) })?;
    Ok(ifreq)
}

/// The result of a system call that returns -1 on failure.
pub(super) fn checked<T: Default + PartialOrd>(result: T) -> io::Result<T> {
    if result < T::default() { Err(io::Error::last_os_error()) } else { Ok(result) }
}

/// The usual soft limit of 1,024 descriptors is below what the gateway alone may need.
pub(super) fn raise_descriptor_limit() {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `limit` is valid for both calls. On failure the limit stays as it was.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) == 0 {
            limit.rlim_cur = limit.rlim_max;
            libc::setrlimit(libc::RLIMIT_NOFILE, &limit);
        }
    }
}
