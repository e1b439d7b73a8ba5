//! Rows as aligned text, CSV or JSON Lines.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use legwork_core::Price;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// The main columns, for a person
    Text,
    /// All columns, with a header
    Csv,
    /// One JSON object a line
    Jsonl,
}

#[derive(clap::Args)]
pub(super) struct Output {
    /// By default, as the extension of --out says, or else text
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Write to this file, and not to standard output
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
}

/// A column's name, and its width as text. A width of 0 leaves it out of the text.
pub(super) type Column = (&'static str, usize);

pub(super) enum Cell {
    Empty,
    Count(u64),
    Price(Price),
    /// Ids are text too, since a spreadsheet or a JSON reader would round them.
    Text(String),
}

impl Cell {
    pub fn text(value: impl Display) -> Self {
        Some(value.to_string()).filter(|text| !text.is_empty()).map_or(Self::Empty, Self::Text)
    }

    pub fn maybe(value: Option<impl Display>) -> Self {
        value.map_or(Self::Empty, Self::text)
    }

    pub fn price(price: Option<Price>) -> Self {
        price.map_or(Self::Empty, Self::Price)
    }

    pub fn qty(qty: Option<legwork_core::Qty>) -> Self {
        qty.map_or(Self::Empty, |qty| Self::Count(qty.0.into()))
    }

    fn plain(&self) -> String {
        match self {
            Self::Empty => String::new(),
            Self::Count(count) => count.to_string(),
            Self::Price(price) => price.to_string(),
            Self::Text(text) => text.replace(char::is_control, "?"),
        }
    }

    /// A member's text must not be taken for a formula.
    fn for_spreadsheet(&self) -> String {
        let text = self.plain();
        let is_formula =
            matches!(self, Self::Text(_)) && text.trim_start().starts_with(['=', '+', '-', '@']);
        if is_formula { format!("'{text}") } else { text }
    }

    fn json(&self) -> String {
        match self {
            Self::Empty => "null".to_owned(),
            Self::Text(text) => serde_json::Value::from(text.as_str()).to_string(),
            number => number.plain(),
        }
    }
}

/// Standard output, or a new file.
pub(super) fn open(path: Option<&Path>) -> anyhow::Result<Box<dyn Write>> {
    Ok(match path {
        Some(path) => Box::new(BufWriter::new(
            File::create(path).with_context(|| format!("cannot write {}", path.display()))?,
        )),
        None => Box::new(BufWriter::new(io::stdout().lock())),
    })
}

enum Sink {
    Text(Box<dyn Write>),
    Csv(Box<csv::Writer<Box<dyn Write>>>),
    Jsonl(Box<dyn Write>),
}

pub(super) struct Table<const N: usize> {
    columns: [Column; N],
    sink: Sink,
}

impl Output {
    pub fn table<const N: usize>(&self, columns: [Column; N]) -> anyhow::Result<Table<N>> {
        let extension = self
            .out
            .as_ref()
            .and_then(|path| path.extension()?.to_str())
            .map(str::to_ascii_lowercase);
        let out = open(self.out.as_deref())?;
        let sink = match (self.format, extension.as_deref()) {
            (Some(Format::Csv), _) | (None, Some("csv")) => {
                Sink::Csv(Box::new(csv::Writer::from_writer(out)))
            }
            (Some(Format::Jsonl), _) | (None, Some("jsonl" | "ndjson" | "json")) => {
                Sink::Jsonl(out)
            }
            _ => Sink::Text(out),
        };
        let mut table = Table { columns, sink };
        if !matches!(table.sink, Sink::Jsonl(_)) {
            table.row(columns.map(|(name, _)| Cell::text(name)))?;
        }
        Ok(table)
    }

    /// Whether a progress bar would get in among the rows.
    pub fn is_terminal(&self) -> bool {
        self.out.is_none() && io::stdout().is_terminal()
    }
}

impl<const N: usize> Table<N> {
    pub fn row(&mut self, cells: [Cell; N]) -> io::Result<()> {
        let named = self.columns.iter().zip(&cells);
        match &mut self.sink {
            Sink::Text(out) => {
                let shown = named.filter(|((_, width), _)| *width > 0);
                let line: String = shown
                    .map(|((name, width), cell)| {
                        format!("{:1$}  ", cell.plain(), name.len().max(*width))
                    })
                    .collect();
                writeln!(out, "{}", line.trim_end())
            }
            Sink::Csv(out) => {
                out.write_record(cells.iter().map(Cell::for_spreadsheet)).map_err(|error| {
                    match error.into_kind() {
                        csv::ErrorKind::Io(cause) => cause,
                        other => io::Error::other(format!("{other:?}")),
                    }
                })
            }
            Sink::Jsonl(out) => {
                let members: Vec<_> =
                    named.map(|((name, _), cell)| format!("\"{name}\":{}", cell.json())).collect();
                writeln!(out, "{{{}}}", members.join(","))
            }
        }
    }

    pub fn finish(mut self) -> anyhow::Result<()> {
        Ok(match &mut self.sink {
            Sink::Text(out) | Sink::Jsonl(out) => out.flush(),
            Sink::Csv(out) => out.flush(),
        }?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_no_formula_and_no_escape_sequence_but_a_credit_stays_a_number() {
        assert_eq!(Cell::text("=1+1").for_spreadsheet(), "'=1+1");
        assert_eq!(Cell::text("a\x1b[2J\n").plain(), "a?[2J?");
        assert_eq!(Cell::Price(Price::cents(-5)).for_spreadsheet(), "-0.05");
        assert_eq!(Cell::text("\"").json(), r#""\"""#);
    }
}
