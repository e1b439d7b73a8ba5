//! The config file, and the text forms of class settings: prices, periods, tables and lists.

#![no_main]

use std::collections::BTreeMap;

use legwork::Config;
use legwork_core::ClassSettings;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = legwork_text::decode(bytes) else { return };
    _ = Config::parse(&text);
    let (key, ..) = ClassSettings::KEYS[text.len() % ClassSettings::KEYS.len()];
    if let Ok(class) = ClassSettings::from_pairs([(key, &text)]) {
        // The journal holds settings as text, so they must read back as they were.
        assert_eq!(ClassSettings::try_from(BTreeMap::from(class.clone())), Ok(class));
    }
});
