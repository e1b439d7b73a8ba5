//! The sessions of the Gap Request Proxy and the Spin Server.

#![no_main]

use legwork_feed::Text;
use legwork_feed::cboe::{PacketBuilder, SessionMessage};
use legwork_fuzz::{Rig, mutants};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (session_sub_id, username, password) =
        (Text::new("0001"), Text::new("BD01"), Text::new("demo"));
    let messages = [
        SessionMessage::Login { session_sub_id, username, password },
        SessionMessage::GapRequest { unit: 1, sequence: 1, count: 5 },
        SessionMessage::SpinRequest { sequence: 1 },
        SessionMessage::InstrumentRequest { sequence: 0 },
    ];
    let templates = messages.map(|it| PacketBuilder::unsequenced(&it.encode()).bytes().to_vec());
    let mut rig = Rig::new("");
    for service in ["pitch gap proxy", "pitch spin 1"] {
        let conn = rig.connect(service);
        assert!(!rig.send(conn, &templates[0]).is_empty());
        mutants(bytes, &templates).for_each(|(_, message)| _ = rig.send(conn, &message));
        let stranger = rig.connect(service);
        rig.send(stranger, bytes);
    }
});
