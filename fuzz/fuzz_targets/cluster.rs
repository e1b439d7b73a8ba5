//! Frames between a cluster's nodes. Without the key, no bytes open a channel or give a message.

#![no_main]

#[path = "../../cluster/src/channel.rs"]
mod channel;

use channel::{Channel, Key, Read};

fn carry(from: &mut Channel, to: &mut Channel) -> Read {
    let (read, len) = to.read(from.unsent.make_contiguous()).unwrap();
    from.unsent.drain(..len);
    read
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let key = Key::new("east", b"secret");
    let refuses = |mut channel: Channel| {
        assert!(matches!(channel.read(bytes), Err(_) | Ok((Read::Starved, 0))));
    };
    let ends = || [true, false].map(|is_dialled| Channel::new(&key, is_dialled).unwrap());
    ends().into_iter().for_each(refuses);

    let [mut near, mut far] = ends();
    assert_eq!(
        [carry(&mut near, &mut far), carry(&mut far, &mut near)],
        [Read::Opened, Read::Opened]
    );
    near.write(bytes);
    assert_eq!(carry(&mut near, &mut far), Read::Message(bytes.to_vec()));
    refuses(far);
});
