//! The drop copy's FIX session.

#![no_main]

use legwork_fuzz::{Rig, mutants};

const CONFIG: &str = "
feeds = {}
drop-copy.listen = '127.0.0.1:0'
drop-copy.comp-id = 'V'
drop-copy.recipient = [{ comp-id = 'R', password = 'demo', efids = ['BD01'] }]
";

const LOGON: &str = "35=A|34=1|49=R|56=V|98=0|108=30|141=N|95=4|96=demo|";
const TEMPLATES: [&str; 7] = [
    LOGON,
    "35=0|34=2|49=R|56=V|",
    "35=1|34=2|49=R|56=V|112=x|",
    "35=2|34=2|49=R|56=V|7=000000000000000001|16=000000000000000000|",
    "35=4|34=2|49=R|56=V|43=Y|123=Y|36=000000000000000009|",
    "35=D|34=3|49=R|56=V|",
    "35=5|34=3|49=R|56=V|",
];

fn body(text: &str) -> Vec<u8> {
    text.replace('|', "\x01").into()
}

fn framed(body: &[u8]) -> Vec<u8> {
    let message = [format!("8=FIX.4.2\x019={}\x01", body.len()).as_bytes(), body].concat();
    let checksum = message.iter().copied().fold(0, u8::wrapping_add);
    [message, format!("10={checksum:03}\x01").into()].concat()
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut rig = Rig::new(CONFIG);
    let conn = rig.connect("drop copy");
    assert!(!rig.send(conn, &framed(&body(LOGON))).is_empty());
    for (_, message) in mutants(bytes, &TEMPLATES.map(body)) {
        rig.send(conn, &framed(&message));
    }
    for first_words in [bytes, &framed(bytes)] {
        let stranger = rig.connect("drop copy");
        rig.send(stranger, first_words);
    }
});
