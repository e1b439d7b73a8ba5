//! The series list: a CSV file of `underlying,expiry,strike,type`, or a file of OSI symbols.

mod cell;
mod sample;
mod table;
#[cfg(test)]
mod tests;

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use anyhow::{Context, anyhow, bail, ensure};
use csv::StringRecord;
use legwork_core::{Contract, Price, Root};

pub(crate) use cell::root as parse_root;
pub(crate) use sample::sample_chain;
use table::{Columns, Table, hides_rows};

use crate::day::engine_date;

const MAX_FILE_BYTES: u64 = 512 << 20;
/// How many faulty rows an error lists.
const FAULTS_SHOWN: usize = 10;
const RAW_PRICE_PER_MILL: i64 = 10;

/// Series in the order of their file, each once.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SeriesList {
    contracts: Vec<Contract>,
    /// For a file with both a root and an underlying column.
    underlyings: BTreeMap<Root, Root>,
}

impl SeriesList {
    /// Reads a file. An error gives the file, the line and the cause of each of the first faults.
    pub fn load(path: &Path) -> anyhow::Result<Self> {
        let file = path.display().to_string();
        Self::parse(&legwork_text::read(path, MAX_FILE_BYTES).context(file.clone())?, &file)
    }

    /// The series.
    pub fn contracts(&self) -> &[Contract] {
        &self.contracts
    }

    pub(crate) fn underlying(&self, root: Root) -> Option<Root> {
        self.underlyings.get(&root).copied()
    }

    /// Reads text whose lines end in a line feed. Errors call it `file`.
    pub fn parse(text: &str, file: &str) -> anyhow::Result<Self> {
        ensure!(!text.trim().is_empty(), "{file} is empty");
        let table = Table::find(text).map_err(|(line, cause)| anyhow!("{file}:{line}: {cause}"))?;
        let mark = decimal_mark(&table);
        let (mut list, mut lines) = (Self::default(), HashMap::new());
        let (mut faults, mut fault_count) = (Vec::new(), 0);
        let mut rows = table.rows();
        while let Some((line, row)) = rows.next() {
            let added =
                list.read_row(&table, row, mark).and_then(|contract| match lines.entry(contract) {
                    Entry::Occupied(first) => {
                        Err(format!("{contract} is also on line {}", first.get()))
                    }
                    Entry::Vacant(entry) => {
                        entry.insert(line);
                        list.contracts.push(contract);
                        Ok(())
                    }
                });
            if let Err(cause) = added {
                fault_count += 1;
                if fault_count <= FAULTS_SHOWN {
                    faults.push(format!(
                        "{file}:{line}: {}",
                        cause.chars().take(300).collect::<String>()
                    ));
                }
            }
        }
        match fault_count {
            0 if list.contracts.is_empty() => bail!("{file} has a header but no series"),
            0 => Ok(list),
            1..=FAULTS_SHOWN => bail!("{}", faults.join("\n")),
            _ => {
                bail!("{}\nand {} more faulty rows", faults.join("\n"), fault_count - FAULTS_SHOWN)
            }
        }
    }

    fn read_row(
        &mut self,
        table: &Table<'_>,
        row: &StringRecord,
        mark: Option<char>,
    ) -> Result<Contract, String> {
        if hides_rows(row, table.delimiter) {
            return Err("a quotation mark is not closed".to_owned());
        }
        let mut beyond = row.iter().skip(table.width.unwrap_or(1)).map(cell::trim);
        match table.width {
            Some(width) if beyond.any(|cell| !cell.is_empty()) => {
                return Err(format!(
                    "there are more than {width} values; a value with a comma in it needs quotation marks"
                ));
            }
            None if beyond.any(cell::is_osi) => {
                return Err("there is more than one symbol; give each a line".to_owned());
            }
            _ => {}
        }
        let at = |column: usize, name: &str| {
            row.get(column)
                .map(cell::trim)
                .filter(|cell| !cell.is_empty())
                .ok_or_else(|| format!("the {name} is missing"))
        };
        let is_lone_symbol = at(0, "").is_ok_and(cell::is_osi)
            && row.iter().skip(1).all(|cell| cell.trim().is_empty());
        let ((root, expiry, mills, right), underlying) = match table.columns {
            Columns::Osi { symbol, underlying } => (cell::osi(at(symbol, "symbol")?)?, underlying),
            Columns::Fields { .. } if is_lone_symbol => (cell::osi(at(0, "symbol")?)?, None),
            Columns::Fields { root, underlying, expiry, strike, right } => {
                let root = cell::root(at(root, "underlying")?)?;
                let expiry = cell::expiry(at(expiry, "expiry")?)?;
                let mills = cell::strike(at(strike, "strike")?, mark)?;
                ((root, expiry, mills, cell::right(at(right, "type")?)?), underlying)
            }
        };
        if let Some(column) = underlying {
            let underlying = cell::root(at(column, "underlying")?)?;
            let earlier = *self.underlyings.entry(root).or_insert(underlying);
            if earlier != underlying {
                return Err(format!(
                    "the root {root} has the underlying {earlier} on an earlier line"
                ));
            }
        }
        let strike = Price::from_raw(mills as i64 * RAW_PRICE_PER_MILL);
        Ok(Contract { root, expiry: engine_date(expiry), strike, right })
    }
}

/// The decimal mark of the strikes that can be read in only one way, if they agree. Where commas
/// part the columns and no strike has one, it is the point.
fn decimal_mark(table: &Table<'_>) -> Option<char> {
    let Columns::Fields { strike, .. } = table.columns else { return None };
    let (mut rows, mut found, mut has_comma) = (table.rows(), None, false);
    while let Some((_, row)) = rows.next() {
        let cell = cell::trim(row.get(strike).unwrap_or_default());
        has_comma |= cell.contains(',');
        if let Some(mark) = cell::decimal_mark(cell)
            && *found.get_or_insert(mark) != mark
        {
            return None;
        }
    }
    found.or((table.delimiter == b',' && !has_comma).then_some('.'))
}
