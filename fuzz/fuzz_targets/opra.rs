//! OPRA's blocks and messages, on the output feed and on the participant's input line.

#![no_main]

use legwork_core::Time;
use legwork_feed::opra::{Block, BlockBuilder, Interface};

fn read(interface: Interface, stream: &[u8]) {
    if let Ok(Some((block, _))) = Block::split(interface, stream) {
        block.messages().for_each(drop);
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for interface in [Interface::Output, Interface::Input] {
        read(interface, bytes);
        // The same bytes as up to four messages in a block whose checksum is right.
        let mut block = BlockBuilder::new(interface);
        bytes.chunks(bytes.len().div_ceil(4).max(1)).for_each(|part| _ = block.push(part));
        read(interface, block.finish(1, Time(0)));
    }
});
