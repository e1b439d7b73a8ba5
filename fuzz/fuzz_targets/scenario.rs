//! Scenario files. One that parses is played on the engine too.

#![no_main]

use legwork_sim::{Direct, Scenario, play};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = legwork_text::decode(bytes) else { return };
    match text.parse::<Scenario>() {
        Ok(scenario) => _ = play(&scenario, &mut Direct::new(&scenario), &mut std::io::sink()),
        Err(error) => assert!(!error.to_string().is_empty()),
    }
});
