//! From a file's bytes to its text.

use std::fs::File;
use std::io::Read;
use std::path::Path;

/// What Windows-1252 has from 0x80 to 0x9f. Its other bytes are their own code points.
const WINDOWS_1252: &str = "€\u{fffd}‚ƒ„…†‡ˆ‰Š‹Œ\u{fffd}Ž\u{fffd}\u{fffd}‘’“”•–—˜™š›œ\u{fffd}žŸ";

/// Why a file has no text. The caller adds the file's name.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TextError {
    /// It could not be opened or read.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// It has more than this many bytes.
    #[error("the file is larger than the limit of {} MiB", .0.div_ceil(1 << 20))]
    TooLarge(u64),
    /// It is a workbook, an archive, a program or the like.
    #[error("this is not a text file; save it as plain text or CSV, in UTF-8")]
    NotText,
    /// It starts as UTF-16 or UTF-32 and does not go on so.
    #[error("line {0}: the text is cut short or damaged; save the file again, in UTF-8")]
    Damaged(usize),
}

/// Reads and [`decode`]s a file of at most `max_bytes`.
pub fn read(path: impl AsRef<Path>, max_bytes: u64) -> Result<String, TextError> {
    let mut bytes = Vec::new();
    File::open(path)?.take(max_bytes.saturating_add(1)).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > max_bytes {
        return Err(TextError::TooLarge(max_bytes));
    }
    decode(&bytes)
}

/// The text in UTF-8 or UTF-16 with or without a byte-order mark, or in UTF-32 with one. Anything
/// else is taken as Windows-1252; outside comments, our files need only ASCII. Lines end in `\n`.
///
/// ```
/// assert_eq!(legwork_text::decode(b"\xff\xfea\0\r\0\n\0").unwrap(), "a\n");
/// ```
pub fn decode(bytes: &[u8]) -> Result<String, TextError> {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] => utf32(bytes, u32::from_le_bytes)?,
        [0, 0, 0xfe, 0xff, ..] => utf32(bytes, u32::from_be_bytes)?,
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => match str::from_utf8(bytes) {
            Ok(text) => text.into(),
            Err(_) => windows_1252(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes)),
        },
    };
    // Files that were joined have a mark in the middle, and DOS tools end a file with Ctrl-Z.
    let text = text.trim_end_matches(['\x1a', '\0']).replace('\u{feff}', "");
    if text.contains('\0') {
        return Err(TextError::NotText);
    }
    Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, TextError> {
    let (units, rest) = bytes.as_chunks();
    gather(char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok), rest)
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, TextError> {
    let (units, rest) = bytes.as_chunks();
    gather(units.iter().copied().map(unit).map(char::from_u32), rest)
}

fn gather(chars: impl Iterator<Item = Option<char>>, rest: &[u8]) -> Result<String, TextError> {
    let damaged = |text: &str| TextError::Damaged(text.matches('\n').count() + 1);
    let mut text = String::new();
    for next in chars {
        text.push(next.ok_or_else(|| damaged(&text))?);
    }
    if rest.is_empty() { Ok(text) } else { Err(damaged(&text)) }
}

fn windows_1252(bytes: &[u8]) -> String {
    let special = |byte: u8| WINDOWS_1252.chars().nth(byte.checked_sub(0x80)?.into());
    bytes.iter().map(|&byte| special(byte).unwrap_or(byte.into())).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAVED: &str = "\u{feff}# café – 5€\r\nopen\rclose\n";
    const TEXT: &str = "# café – 5€\nopen\nclose\n";

    #[test]
    fn every_encoding_gives_the_same_text() {
        for saved in [SAVED, &SAVED[3..]] {
            let little: Vec<_> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<_> = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [saved.as_bytes(), &little, &big] {
                assert_eq!(decode(bytes).unwrap(), TEXT);
            }
        }
        assert_eq!([b"\xdc\0b\0", b"\0\xdc\0b"].map(|it| decode(it).unwrap()), ["Üb"; 2]);
        let wide: Vec<_> = SAVED.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect();
        assert_eq!(decode(&wide).unwrap(), TEXT);
        assert_eq!(decode(b"# caf\xe9 \x96 5\x80\r\nopen\r\nclose\r\n\x1a").unwrap(), TEXT);
    }

    #[test]
    fn a_workbook_and_a_cut_file_are_refused() {
        assert!(matches!(decode(b"PK\x03\x04\x14\0\x06\0xl"), Err(TextError::NotText)));
        assert!(matches!(decode(b"\xff\xfea\0\n\0b"), Err(TextError::Damaged(2))));
    }

    #[test]
    fn an_endless_file_stops_at_the_limit() {
        assert!(matches!(read("/dev/zero", 1 << 20), Err(TextError::TooLarge(_))));
    }
}
