//! One suite of tests, run over every transport.

mod fake;
mod fallback;
mod rig;
mod tcp;
mod udp;
mod xdp;

use legwork_net::io::{NetworkSettings, Transport};
use rig::Rig;

#[global_allocator]
static ALLOCATOR: legwork_pin::CountingAllocator = legwork_pin::CountingAllocator;

macro_rules! tests {
    ($(ignore $what:literal,)? at $rig:expr;) => {};
    ($(ignore $what:literal,)? at $rig:expr; $module:ident::$test:ident $($rest:tt)*) => {
        #[test]
        $(#[ignore = $what])?
        fn $test() {
            crate::$module::$test(&$rig);
        }
        tests!($(ignore $what,)? at $rig; $($rest)*);
    };
}

/// What holds whatever the network loses.
macro_rules! reliable {
    ($($setup:tt)*) => {
        tests!($($setup)*;
            tcp::bytes_arrive_whole_and_in_order_on_many_connections
            tcp::a_close_delivers_the_last_bytes_even_with_input_unread
            tcp::a_peer_that_does_not_read_delays_nobody_else
            tcp::unconsumed_input_holds_the_peer_back_and_nothing_is_lost
        );
    };
}

macro_rules! suite {
    ($($setup:tt)*) => {
        reliable!($($setup)*);
        tests!($($setup)*;
            tcp::a_stale_id_cannot_reach_the_next_connection
            tcp::a_connection_past_the_limit_is_closed
            tcp::a_dropped_server_ends_its_connections_and_frees_its_port
            tcp::a_port_in_use_is_an_error_that_names_it
            udp::datagrams_reach_their_own_endpoints_in_order
            udp::every_listener_gets_a_broadcast
            udp::a_late_listener_misses_nothing_sent_after_it_came
            udp::a_full_queue_refuses_and_loses_nothing
        );
    };
}

macro_rules! on_veth {
    ($settings:expr) => {
        suite!(ignore "needs root, ip and ethtool", at Rig::veth($settings, 0));
        tests!(ignore "needs root, ip and ethtool", at Rig::veth($settings, 0);
            udp::multicast_crosses_the_link_both_ways
            tcp::a_warm_echo_allocates_nothing
        );
        mod with_loss {
            use super::*;
            reliable!(ignore "needs root, ip, ethtool and nft", at Rig::veth($settings, 3));
        }
    };
}

/// Where the kernel refuses io_uring, this is the fallback.
mod io_uring {
    use super::*;
    suite!(at Rig::loopback(Transport::Auto));
    tests!(at Rig::loopback(Transport::Auto); tcp::a_warm_echo_allocates_nothing);
}

mod epoll {
    use super::*;
    suite!(at Rig::loopback(Transport::Epoll));
    tests!(at Rig::loopback(Transport::Epoll); tcp::a_warm_echo_allocates_nothing);
}

mod in_memory {
    use super::*;
    suite!(at Rig::fake());
}

mod io_uring_on_veth {
    use super::*;
    on_veth!(Transport::IoUring.into());
}

mod epoll_on_veth {
    use super::*;
    on_veth!(Transport::Epoll.into());
}

mod io_uring_busy_polling_on_veth {
    use super::*;

    fn settings() -> NetworkSettings {
        let mut settings = NetworkSettings::from(Transport::IoUring);
        settings.busy_poll_us = 5;
        settings
    }

    on_veth!(settings());
}

mod af_xdp_on_veth {
    use super::*;
    on_veth!(xdp::settings());
}
