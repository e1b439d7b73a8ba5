//! Requests to the metrics server.

#![no_main]

use legwork_fuzz::{Rig, mutants};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut rig = Rig::new("feeds = {}\nmetrics.listen = '127.0.0.1:0'");
    let templates = [b"GET /metrics?a=b HTTP/1.1\r\nHost: venue\r\n\r\n".to_vec()];
    let mutant = mutants(bytes, &templates).next().unwrap_or_default().1;
    for request in [bytes, &mutant] {
        let conn = rig.connect("metrics");
        let answer = rig.send(conn, request);
        assert!(answer.is_empty() || answer.starts_with(b"HTTP/1.1 "));
    }
});
