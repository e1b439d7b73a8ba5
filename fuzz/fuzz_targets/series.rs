//! The series list in each of its forms, with the text decoder and the date reader under it.

#![no_main]

use legwork::SeriesList;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = legwork_text::decode(bytes) else { return };
    _ = legwork_text::date(&text);
    for start in ["", "underlying,expiry,strike,type\nXYZ,", "XYZ   2703"] {
        if let Err(error) = SeriesList::parse(&format!("{start}{text}"), "file") {
            assert!(format!("{error:#}").starts_with("file"), "{error:#} names no file");
        }
    }
});
