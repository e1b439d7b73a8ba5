//! TOML as people type it: keys and choices in any letter case, `_` for `-`, and prices as numbers.

use std::ops::Range;

use anyhow::anyhow;
use serde::de::DeserializeOwned;
use toml::de::{DeTable, DeValue};

use super::classes::plain_amount;

/// Mends the text in place, keeping every byte's position, so that errors point into the file.
pub(super) fn read<T: DeserializeOwned>(original: &str, file: &str) -> anyhow::Result<T> {
    let explain = |error: toml::de::Error, text: &str| explain(&error, original, text, file);
    let table = DeTable::parse(original).map_err(|error| explain(error, original))?;
    let mut entries = Vec::new();
    collect(table.get_ref(), &mut entries);
    let mut text = original.to_owned();
    for entry in &entries {
        mend(&mut text, &entry.key);
    }
    loop {
        let error = match toml::from_str(&text) {
            Ok(value) => return Ok(value),
            Err(error) => error,
        };
        if let Some(reworded) = reword_amounts(original, &entries, &error) {
            return read(&reworded, file);
        }
        // A dotted key or a header may name a table again, and the parser keeps only its first place.
        let is_spelling = ["unknown variant", "unknown field"]
            .iter()
            .any(|start| error.message().starts_with(start));
        let Some(span) =
            error.span().filter(|span| is_spelling && !text[span.clone()].contains('\n'))
        else {
            return Err(explain(error, &text));
        };
        let before = text.clone();
        let key = entries
            .iter()
            .find(|entry| entry.value == span)
            .map(|entry| &before[entry.key.clone()]);
        let is_alike = |entry: &&Entry| {
            Some(&before[entry.key.clone()]) == key
                && before[entry.value.clone()] == before[span.clone()]
        };
        entries
            .iter()
            .filter(is_alike)
            .map(|entry| &entry.value)
            .chain([&span])
            .for_each(|at| mend(&mut text, at));
        if text == before {
            return Err(explain(error, &text));
        }
    }
}

/// Where a price was expected and a bare number or a decimal comma was found: the text with each
/// such value of that key as a plain amount in quotation marks. Lines keep their numbers.
fn reword_amounts(text: &str, entries: &[Entry], error: &toml::de::Error) -> Option<String> {
    let message = error.message();
    let wants_text = message.contains("expected a string") || message.contains("a price such as");
    let faulty =
        entries.iter().find(|entry| wants_text && Some(&entry.value) == error.span().as_ref())?;
    let is_alike = |entry: &&Entry| text[entry.key.clone()] == text[faulty.key.clone()];
    let mut values: Vec<_> =
        entries.iter().filter(is_alike).map(|entry| entry.value.clone()).collect();
    values.sort_by_key(|value| std::cmp::Reverse(value.start));
    let mut reworded = text.to_owned();
    for value in values {
        let typed = &text[value.clone()];
        let amount = match typed.strip_prefix(['"', '\'']) {
            Some(quoted) if message.contains("a price such as") => {
                plain_amount(quoted.trim_end_matches(['"', '\'']))
            }
            Some(_) => None,
            None => plain_amount(&typed.replace('_', "")),
        };
        if let Some(amount) = amount {
            reworded.replace_range(value, &format!("\"{amount}\""));
        }
    }
    (reworded != text).then_some(reworded)
}

/// Where a key and its value are.
struct Entry {
    key: Range<usize>,
    value: Range<usize>,
}

fn collect(table: &DeTable<'_>, entries: &mut Vec<Entry>) {
    for (key, value) in table {
        entries.push(Entry { key: key.span(), value: value.span() });
        match value.get_ref() {
            DeValue::Table(table) => collect(table, entries),
            DeValue::Array(items) => {
                items
                    .iter()
                    .filter_map(|item| item.get_ref().as_table())
                    .for_each(|table| collect(table, entries));
            }
            _ => {}
        }
    }
}

fn mend(text: &mut String, span: &Range<usize>) {
    let mended = text[span.clone()].to_ascii_lowercase().replace('_', "-");
    text.replace_range(span.clone(), &mended);
}

/// The line itself is not shown, since it may hold a password.
fn explain(error: &toml::de::Error, original: &str, text: &str, file: &str) -> anyhow::Error {
    let message = error
        .message()
        .trim()
        .replace("unknown field", "unknown key")
        .replace("unknown variant", "unknown choice");
    let Some(span) = error.span().filter(|span| original.get(span.clone()).is_some()) else {
        return anyhow!("{file}: {message}");
    };
    let named = |text: &str| format!("`{}`", text[span.clone()].trim_matches(['"', '\'']));
    let message = message.replacen(&named(text), &named(original), 1);
    let above = &original[..span.start];
    let line_start = above.rsplit('\n').next().unwrap_or_default();
    let key =
        line_start.trim_end().strip_suffix('=').and_then(|start| start.rsplit(['{', ',']).next());
    let is_password = key.is_some_and(|key| key.trim().to_ascii_lowercase().ends_with("password"));
    let is_bare = !original[span.start..].starts_with(['"', '\'']);
    let message = if is_password && is_bare { "put it in quotation marks" } else { &message };
    let key = key.map(|key| format!("{}: ", key.trim())).unwrap_or_default();
    let cause: String =
        format!("{key}{message}").chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
    anyhow!("{file}:{}: {cause}", above.matches('\n').count() + 1)
}
