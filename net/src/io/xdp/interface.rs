//! What the kernel knows of a network interface.

use std::io::{self, ErrorKind};
use std::net::Ipv4Addr;

use super::frame::{MTU, Mac};
use crate::io::sockets::{ask_interface, interface_address};

const ETHTOOL_GCHANNELS: u32 = 0x3c;

pub(super) struct Interface {
    pub name: String,
    pub index: u32,
    pub queue: u32,
    pub mac: Mac,
    pub address: Ipv4Addr,
    pub broadcast: Ipv4Addr,
}

impl Interface {
    pub fn find(name: &str, queue: Option<u32>) -> io::Result<Self> {
        let address = interface_address(name)?;
        let ask = |request| ask_interface(name, request, |_| {}).map(|answer| answer.ifr_ifru);
        // SAFETY: each request fills in the member that is read.
        let (index, hardware, mtu, mask) = unsafe {
            (
                ask(libc::SIOCGIFINDEX)?.ifru_ifindex as u32,
                ask(libc::SIOCGIFHWADDR)?.ifru_hwaddr,
                ask(libc::SIOCGIFMTU)?.ifru_mtu as usize,
                ask(libc::SIOCGIFNETMASK)?.ifru_netmask.sa_data,
            )
        };
        let refuse = |message: String| Err(io::Error::new(ErrorKind::InvalidInput, message));
        if hardware.sa_family != libc::ARPHRD_ETHER || mtu < MTU {
            return refuse(format!("{name} is not Ethernet with an MTU of at least {MTU}"));
        }
        let queue = match (queue, receive_queues(name)) {
            (None, 1) => 0,
            (Some(queue), queues) if queue < queues => queue,
            (_, queues) => {
                return refuse(format!(
                    "{name} has {queues} receive queues; leave it one (`ethtool -L {name} \
                     combined 1`), or steer the venue's ports to one (`ethtool -N`) and set \
                     `queue` to its number, from 0"
                ));
            }
        };
        let mac = std::array::from_fn(|at| hardware.sa_data[at] as u8);
        let broadcast = address | !Ipv4Addr::from([2, 3, 4, 5].map(|at| mask[at] as u8));
        Ok(Self { name: name.to_owned(), index, queue, mac, address, broadcast })
    }
}

fn receive_queues(name: &str) -> u32 {
    // `struct ethtool_channels`: the command, four maximums, then rx, tx, other and combined.
    let mut channels = [ETHTOOL_GCHANNELS, 0, 0, 0, 0, 0, 0, 0, 0];
    let data = channels.as_mut_ptr().cast();
    match ask_interface(name, libc::SIOCETHTOOL, |request| request.ifr_ifru.ifru_data = data) {
        Ok(_) => (channels[5] + channels[8]).max(1),
        Err(_) => 1,
    }
}
