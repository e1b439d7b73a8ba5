//! BOE in both directions: whatever decodes comes back the same from its own encoding.

#![no_main]

use legwork_net::boe::{Frame, Report, Request};

macro_rules! round_trip {
    ($direction:ident, $frame:expr) => {
        if let Ok(message) = $direction::decode($frame) {
            let mut bytes = Vec::new();
            message.encode($frame.sequence(), &mut bytes);
            let again = Frame::split(&bytes).unwrap().unwrap();
            let mut rewritten = Vec::new();
            $direction::decode(again).unwrap().encode(again.sequence(), &mut rewritten);
            assert_eq!(bytes, rewritten, "{message:?}");
        }
    };
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // The bytes as a stream, and as one message whose start and length are right.
    let framed =
        [&[0xBA, 0xBA], &(bytes.len() as u16).wrapping_add(2).to_le_bytes(), bytes].concat();
    for frame in Frame::iter(bytes).chain(Frame::iter(&framed)) {
        round_trip!(Request, frame);
        round_trip!(Report, frame);
    }
});
