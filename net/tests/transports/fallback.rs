//! A host that refuses io_uring, as Docker's default profile does.

use legwork_net::io::{Network, Transport};

use crate::rig::Rig;

/// Makes `io_uring_setup` fail with EPERM on the calling thread.
fn forbid_io_uring() {
    use libc::{BPF_ABS, BPF_JEQ, BPF_JMP, BPF_LD, BPF_RET, BPF_W};
    let line = |code: u32, jf, k| libc::sock_filter { code: code as u16, jt: 0, jf, k };
    let mut filter = [
        line(BPF_LD | BPF_W | BPF_ABS, 0, 0),
        line(BPF_JMP | BPF_JEQ, 1, libc::SYS_io_uring_setup as u32),
        line(BPF_RET, 0, libc::SECCOMP_RET_ERRNO | libc::EPERM as u32),
        line(BPF_RET, 0, libc::SECCOMP_RET_ALLOW),
    ];
    let program = libc::sock_fprog { len: filter.len() as u16, filter: filter.as_mut_ptr() };
    // SAFETY: the program outlives the call, which copies it.
    unsafe {
        assert_eq!(libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1_u64, 0_u64, 0_u64, 0_u64), 0);
        let mode = u64::from(libc::SECCOMP_MODE_FILTER);
        assert_eq!(libc::prctl(libc::PR_SET_SECCOMP, mode, &program), 0);
    }
}

#[test]
fn where_io_uring_is_refused_the_default_says_so_and_runs_on_epoll() {
    let test = || {
        forbid_io_uring();
        let network = Network::open(&Transport::Auto.into()).unwrap();
        let notice = "epoll, because io_uring is refused: a seccomp profile, such as Docker's";
        assert!(network.description().starts_with(notice), "{}", network.description());
        let insisted = Network::open(&Transport::IoUring.into()).err().unwrap();
        assert!(insisted.to_string().starts_with("cannot use io_uring: a seccomp profile"));
        let rig = Rig::loopback(Transport::Auto);
        crate::tcp::bytes_arrive_whole_and_in_order_on_many_connections(&rig);
    };
    std::thread::spawn(test).join().unwrap();
}
