//! The six feeds and their recovery sessions, as far as a subscriber's book.

#![no_main]

use legwork_feed::Image;
use legwork_feed::cboe::{BookKind, Message, Packet, SessionMessage};

fn read(messages: &[&[u8]]) {
    for book in [BookKind::Simple, BookKind::Complex] {
        let mut image = Image::default();
        for message in messages.iter().filter_map(|bytes| Message::decode(book, bytes).ok()) {
            image.apply(&message);
        }
        image.depths(|_| true);
    }
    messages.iter().for_each(|bytes| _ = SessionMessage::decode(bytes));
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(Some((packet, _))) = Packet::split(bytes) {
        read(&packet.messages().collect::<Vec<_>>());
    }
    // Without a packet's header, whose count and length are seldom hit upon.
    let (mut messages, mut rest) = (Vec::new(), bytes);
    while let Some((message, after)) =
        rest.first().and_then(|&len| rest.split_at_checked(len.max(1).into()))
    {
        messages.push(message);
        rest = after;
    }
    read(&messages);
});
