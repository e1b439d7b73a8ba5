//! Finding the table in a file: its delimiter, its header, and which column holds what.

use csv::{ReaderBuilder, StringRecord};

use super::cell;

/// A title may take this many lines above the table.
const MAX_TITLE_LINES: usize = 50;
const DELIMITERS: [u8; 5] = *b",;\t| ";

/// What a column holds.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Heading {
    Underlying,
    Root,
    /// An OSI symbol, or the underlying's if the table has the other columns.
    Symbol,
    Expiry,
    Strike,
    Right,
}

impl Heading {
    /// Ignores case, spaces, punctuation and a remark in brackets.
    fn of(cell: &str) -> Option<Self> {
        let name = cell.split('(').next().unwrap_or_default();
        let name: String = name.chars().filter(char::is_ascii_alphanumeric).collect();
        Some(match name.to_ascii_lowercase().as_str() {
            "underlying" | "underlyingsymbol" => Self::Underlying,
            "root" | "osiroot" | "class" => Self::Root,
            "symbol" | "ticker" | "osi" | "osisymbol" | "optionsymbol" => Self::Symbol,
            "expiry" | "expirydate" | "expiration" | "expirationdate" | "maturity" => Self::Expiry,
            "strike" | "strikeprice" => Self::Strike,
            "type" | "optiontype" | "right" | "putcall" | "callput" | "cp" => Self::Right,
            _ => return None,
        })
    }
}

/// Where a row's values are.
#[derive(Clone, Copy)]
pub(super) enum Columns {
    Fields { root: usize, underlying: Option<usize>, expiry: usize, strike: usize, right: usize },
    Osi { symbol: usize, underlying: Option<usize> },
}

impl Columns {
    fn of_header(row: &StringRecord) -> Result<Option<Self>, String> {
        let headings: Vec<_> = row.iter().map(|name| Heading::of(cell::trim(name))).collect();
        let find = |wanted| headings.iter().position(|heading| *heading == Some(wanted));
        let root = find(Heading::Root).or(find(Heading::Underlying)).or(find(Heading::Symbol));
        let wanted = [root, find(Heading::Expiry), find(Heading::Strike), find(Heading::Right)];
        if let [Some(root), Some(expiry), Some(strike), Some(right)] = wanted {
            let underlying = find(Heading::Underlying).filter(|at| *at != root);
            let is_repeated = |at: &usize| headings[at + 1..].contains(&headings[*at]);
            return match [root, expiry, strike, right].into_iter().find(is_repeated) {
                Some(at) => {
                    Err(format!("the header has two columns like {:?}", cell::trim(&row[at])))
                }
                None => Ok(Some(Self::Fields { root, underlying, expiry, strike, right })),
            };
        }
        let missing = wanted
            .iter()
            .zip(["underlying", "expiry", "strike", "type"])
            .filter(|(at, _)| at.is_none());
        let missing: Vec<_> = missing.map(|(_, name)| name).collect();
        match find(Heading::Symbol) {
            Some(symbol) if missing.len() > 1 => {
                Ok(Some(Self::Osi { symbol, underlying: find(Heading::Underlying) }))
            }
            _ if missing.len() <= 2 => {
                Err(format!("the header has no {} column", missing.join(" or ")))
            }
            _ => Ok(None),
        }
    }

    /// For a table without a header. One faulty value does not make a row a title, and nor do
    /// more if it `may_go_by_shape`.
    fn of_data(row: &StringRecord, may_go_by_shape: bool) -> Option<Self> {
        let at = |column| cell::trim(row.get(column).unwrap_or_default());
        if cell::resembles_osi(at(0)) {
            return Some(Self::Osi { symbol: 0, underlying: None });
        }
        let sound = [
            cell::expiry(at(1)).is_ok(),
            cell::strike(at(2), Some('.')).is_ok(),
            cell::right(at(3)).is_ok(),
        ];
        let has_digit = |column| at(column).contains(|c: char| c.is_ascii_digit());
        let has_its_shape = may_go_by_shape && has_digit(1) && has_digit(2) && !at(3).is_empty();
        let is_data = has_its_shape || sound.into_iter().filter(|is_sound| *is_sound).count() >= 2;
        is_data.then_some(Self::Fields {
            root: 0,
            underlying: None,
            expiry: 1,
            strike: 2,
            right: 3,
        })
    }
}

/// The rows of a series list.
pub(super) struct Table<'a> {
    pub(super) columns: Columns,
    /// How many cells a row may fill. Symbols without a header may have anything beside them.
    pub(super) width: Option<usize>,
    pub(super) delimiter: u8,
    /// The text from the first row on, and the number of the line before it.
    body: &'a str,
    lines_above: usize,
}

impl<'a> Table<'a> {
    /// An error is a line number and a cause.
    pub(super) fn find(text: &'a str) -> Result<Self, (usize, String)> {
        let (mut offset, mut near_miss) = (0, None);
        let lines = text.split_inclusive('\n').enumerate().map(|(above, line)| {
            offset += line.len();
            (above, line, offset)
        });
        let lines = lines.filter(|(_, line, _)| !line.trim().is_empty() && !is_comment(line));
        let lines: Vec<_> = lines.take(MAX_TITLE_LINES).collect();
        let last_header = lines.iter().rfind(|(_, line, _)| starts_with_full_header(line));
        for &(above, line, end) in &lines {
            let has_header_below = last_header.is_some_and(|header| header.0 > above);
            let table = |columns, row: &StringRecord, delimiter, start, lines_above| {
                let filled =
                    row.iter().enumerate().filter(|(_, cell)| !cell::trim(cell).is_empty());
                let width = filled.last().map(|(last, _)| last + 1);
                Self { columns, width, delimiter, body: &text[start..], lines_above }
            };
            let rows =
                DELIMITERS.map(|delimiter| (delimiter, Rows::new(line, delimiter, 0).into_first()));
            // A delimiter that is not in the line cannot be told from any other.
            let is_likely = |(delimiter, row): &&(u8, StringRecord)| {
                row.len() > 1 || *delimiter == b',' && !line.contains([';', '\t', '|'])
            };
            for (delimiter, row) in rows.iter().filter(is_likely) {
                let may_go_by_shape = *delimiter != b' ' && !has_header_below;
                match (Columns::of_header(row), Columns::of_data(row, may_go_by_shape)) {
                    (_, Some(columns)) => {
                        let table = table(columns, row, *delimiter, end - line.len(), above);
                        let is_fields = matches!(columns, Columns::Fields { .. });
                        return near_miss
                            .map_or(Ok(Self { width: is_fields.then_some(4), ..table }), Err);
                    }
                    // A title has spaces too, and may have any of the headings among its words.
                    (Ok(Some(Columns::Osi { .. })) | Err(_), _) if *delimiter == b' ' => {}
                    (Ok(Some(Columns::Osi { .. })), _) if starts_with_full_header(&text[end..]) => {
                    }
                    (Ok(Some(columns)), _) => {
                        return Ok(table(columns, row, *delimiter, end, above + 1));
                    }
                    (Err(cause), _) => near_miss = near_miss.or(Some((above + 1, cause))),
                    (Ok(None), None) => {}
                }
            }
        }
        let cause = "there is neither a header such as underlying,expiry,strike,type nor a row that is a series";
        Err(near_miss.unwrap_or((1, cause.to_owned())))
    }

    pub(super) fn rows(&self) -> Rows<'a> {
        Rows::new(self.body, self.delimiter, self.lines_above)
    }
}

fn starts_with_full_header(text: &str) -> bool {
    let line = text.lines().find(|line| !line.trim().is_empty()).unwrap_or_default();
    DELIMITERS.into_iter().any(|delimiter| {
        let columns = Columns::of_header(&Rows::new(line, delimiter, 0).into_first());
        matches!(columns, Ok(Some(Columns::Fields { .. })))
    })
}

/// Whether a cell runs on over lines that look like series, as after a stray quotation mark.
pub(super) fn hides_rows(row: &StringRecord, delimiter: u8) -> bool {
    let is_like_a_row = |line: &str| {
        let cells = || line.split(char::from(delimiter));
        cells().count() >= 4 || cells().any(|it| cell::resembles_osi(cell::trim(it)))
    };
    row.iter().flat_map(|cell| cell.split('\n').skip(1)).any(is_like_a_row)
}

/// A spreadsheet's failed formula starts with `#` too.
fn is_comment(start: &str) -> bool {
    let failures = ["#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#ERROR!"];
    start.starts_with('#') && !failures.iter().any(|failure| start.starts_with(failure))
}

/// Gives each row that is not blank, a comment or a repeated header.
pub(super) struct Rows<'a> {
    reader: csv::Reader<&'a [u8]>,
    text: &'a [u8],
    delimiter: u8,
    row: StringRecord,
    /// The line on which the byte at `counted` is.
    line: usize,
    counted: usize,
}

impl<'a> Rows<'a> {
    fn new(text: &'a str, delimiter: u8, lines_above: usize) -> Self {
        let text = text.as_bytes();
        let reader = ReaderBuilder::new()
            .delimiter(delimiter)
            .has_headers(false)
            .flexible(true)
            .from_reader(text);
        Self {
            reader,
            text,
            delimiter,
            row: StringRecord::new(),
            line: lines_above + 1,
            counted: 0,
        }
    }

    fn into_first(mut self) -> StringRecord {
        self.read();
        self.row
    }

    /// A flexible reader of valid text in memory has no errors.
    fn read(&mut self) -> bool {
        self.reader.read_record(&mut self.row).unwrap_or(false)
    }

    /// The next row and the number of its line.
    pub(super) fn next(&mut self) -> Option<(usize, &StringRecord)> {
        while self.read() {
            let is_heading = |name: &str| Heading::of(name).is_some() || name.trim().is_empty();
            let first = self.row.get(0).unwrap_or_default();
            let is_skipped = is_comment(first) && !hides_rows(&self.row, self.delimiter)
                || self.row.iter().all(|cell| cell::trim(cell).is_empty())
                || first.len() > 5 && self.row.iter().all(is_heading);
            if !is_skipped {
                // The reader's position is before any empty lines that it has passed over.
                let from =
                    self.row.position().map_or(self.counted, |position| position.byte() as usize);
                let start = from
                    + self.text[from..]
                        .iter()
                        .take_while(|byte| matches!(byte, b'\r' | b'\n'))
                        .count();
                self.line +=
                    self.text[self.counted..start].iter().filter(|byte| **byte == b'\n').count();
                self.counted = start;
                return Some((self.line, &self.row));
            }
        }
        None
    }
}
