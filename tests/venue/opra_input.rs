//! OPRA's end of a venue's line to it.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::time::Instant;

use legwork_core::Time;
use legwork_feed::opra::{Block, BlockBuilder, Body, Interface, Message};

use crate::harness::{PATIENCE, wait_for};

/// Takes participant E's messages until one `is_last`, and hangs up.
pub fn listen_until(listener: &TcpListener, mut is_last: impl FnMut(&Body) -> bool) {
    listener.set_nonblocking(true).unwrap();
    let deadline = Instant::now() + PATIENCE;
    // A venue that gets no answer in time connects again.
    loop {
        let (mut stream, _) = wait_for("the venue to connect", || listener.accept().ok());
        let (mut received, mut buffer) = (Vec::new(), [0; 1024]);
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        while let Ok(len @ 1..) = stream.read(&mut buffer) {
            assert!(Instant::now() < deadline, "the last message has not come");
            received.extend(&buffer[..len]);
            while let Some((block, rest)) = Block::split(Interface::Input, &received).unwrap() {
                for message in block.messages().map(Result::unwrap) {
                    assert_eq!(message.participant, b'E');
                    if message.body == Body::SequenceInquiry {
                        _ = stream.write_all(&nothing_received_yet());
                    } else if is_last(&message.body) {
                        return;
                    }
                }
                received = rest.to_vec();
            }
        }
    }
}

fn nothing_received_yet() -> Vec<u8> {
    let (mut block, body) = (BlockBuilder::new(Interface::Input), Body::SequenceStatus(0));
    assert!(block.push(&Message { participant: b'O', body }.encode(Interface::Input)));
    block.finish(0, Time(0)).to_vec()
}
