//! One line as words, and the values in them, as people type them.

use std::time::Duration;

use legwork_core::{Price, Qty, parse_duration};

/// What was wrong, without the file and the line.
pub(super) type Parsed<T> = Result<T, String>;

pub(super) fn wrong<T>(expected: &str, found: &str) -> Parsed<T> {
    let found: String = found.chars().take(40).collect();
    Err(format!("expected {expected}, found `{found}`"))
}

/// A line with plain spaces and signs in place of those of word processors and spreadsheets, and
/// with nothing that a terminal would act on.
pub(super) fn plain(line: &str) -> String {
    let plain = |c: char| match c {
        ';' | '"' | '“' | '”' | '\u{200b}' => ' ',
        '−' | '–' | '—' | '‐' | '‑' => '-',
        '×' => 'x',
        c if c.is_whitespace() => ' ',
        c if c.is_control() => '\u{fffd}',
        c => c,
    };
    line.chars().map(plain).collect::<String>().split_whitespace().collect::<Vec<_>>().join(" ")
}

pub(super) struct Words {
    /// Last word first.
    rest: Vec<String>,
}

impl Words {
    /// `@` is a word of its own, and `key = value` is one word.
    pub fn new(plain: &str) -> Self {
        let text =
            plain.replace('@', " @ ").replace(" =", "=").replace("= ", "=").replace("$ ", " ");
        let words = text.split(' ').map(|word| word.trim_end_matches(','));
        Self {
            rest: words.filter(|word| !matches!(*word, "" | "$")).rev().map(Into::into).collect(),
        }
    }

    pub fn remaining(&self) -> usize {
        self.rest.len()
    }

    pub fn peek(&self) -> Option<&str> {
        self.rest.last().map(String::as_str)
    }

    pub fn next(&mut self, expected: &str) -> Parsed<String> {
        self.rest.pop().ok_or_else(|| format!("expected {expected}, found the end of the line"))
    }

    /// Takes the next word if it is `keyword`.
    pub fn take(&mut self, keyword: &str) -> bool {
        self.rest.pop_if(|word| word.eq_ignore_ascii_case(keyword)).is_some()
    }

    pub fn keyword(&mut self, keyword: &str) -> Parsed<()> {
        self.choice(&[(keyword, ())])
    }

    pub fn choice<T: Copy>(&mut self, choices: &[(&str, T)]) -> Parsed<T> {
        choice(&self.next(&one_of(choices))?, choices)
    }

    pub fn end(&mut self) -> Parsed<()> {
        self.peek().map_or(Ok(()), |word| wrong("the end of the line", word))
    }

    pub fn price(&mut self) -> Parsed<Price> {
        price(&self.next("a price")?)
    }

    pub fn qty(&mut self) -> Parsed<Qty> {
        number(&self.next("a quantity")?).map(Qty)
    }

    /// `10@1.05`.
    pub fn lot(&mut self) -> Parsed<(Qty, Price)> {
        let qty = self.qty()?;
        self.keyword("@")?;
        Ok((qty, self.price()?))
    }

    /// `1.05x10`, or `-` for an empty side.
    pub fn level(&mut self) -> Parsed<Option<(Price, Qty)>> {
        const LEVEL: &str = "a price and size such as 1.05x10, or -";
        let mut word = self.next(LEVEL)?;
        if word == "-" {
            return Ok(None);
        }
        if self.take("x") {
            word = format!("{word}x{}", self.next("a size")?);
        }
        match word.split_once(['x', 'X']) {
            Some((at, size)) => Ok(Some((price(at)?, Qty(number(size)?)))),
            None => wrong(LEVEL, &word),
        }
    }

    /// `100ms` or `100 ms`.
    pub fn period(&mut self) -> Parsed<Duration> {
        let mut word = self.next("a period such as 100ms")?;
        if !word.ends_with(char::is_alphabetic) {
            word.extend(self.rest.pop());
        }
        period(&word)
    }

    /// The next of the line's closing `key` and `key=value` words, with the key in lower case.
    pub fn option(&mut self) -> Option<(String, Option<String>)> {
        let word = self.rest.pop()?;
        Some(match word.split_once('=') {
            Some((key, value)) => (key.to_lowercase(), Some(value.into())),
            None => (word.to_lowercase(), None),
        })
    }
}

fn one_of<T>(choices: &[(&str, T)]) -> String {
    let words: Vec<_> = choices.iter().map(|(word, _)| format!("`{word}`")).collect();
    match &words[..] {
        [most @ .., last] if !most.is_empty() => format!("{} or {last}", most.join(", ")),
        _ => words.concat(),
    }
}

pub(super) fn choice<T: Copy>(word: &str, choices: &[(&str, T)]) -> Parsed<T> {
    let found = choices.iter().find(|(choice, _)| choice.eq_ignore_ascii_case(word));
    found.map_or_else(|| wrong(&one_of(choices), word), |found| Ok(found.1))
}

/// A whole number, which may have commas between its thousands.
pub(super) fn number<T: std::str::FromStr>(word: &str) -> Parsed<T> {
    let is_grouped = word.split(',').skip(1).all(|group| group.len() == 3);
    let number = word.replace(',', "").parse().ok().filter(|_| is_grouped);
    number.map_or_else(|| wrong("a whole number within range", word), Ok)
}

/// For values that BOE leaves out by sending zero.
pub(super) fn positive<T: std::str::FromStr + Default + PartialEq>(word: &str) -> Parsed<T> {
    let number = number(word)?;
    if number == T::default() { wrong("a number above zero", word) } else { Ok(number) }
}

/// A price with either decimal mark, and perhaps a dollar sign.
pub(super) fn price(word: &str) -> Parsed<Price> {
    let text = word.replacen('$', "", 1);
    let text = text.strip_prefix('+').unwrap_or(&text);
    let text = match text.rsplit_once(['.', ',']) {
        Some((whole, fraction)) if text.ends_with(&format!(",{fraction}")) => {
            let digits = whole.trim_start_matches('-');
            if fraction.len() == 3 && !digits.starts_with('0') && !whole.contains('.') {
                return Err(format!(
                    "`{word}` may have a decimal mark or a thousands mark; write it with a decimal point"
                ));
            }
            ungrouped(whole, '.').map(|whole| format!("{whole}.{fraction}"))
        }
        Some((whole, fraction)) => ungrouped(whole, ',').map(|whole| format!("{whole}.{fraction}")),
        None => Some(text.into()),
    };
    text.and_then(|text| text.parse().ok()).map_or_else(|| wrong("a price such as 1.05", word), Ok)
}

fn ungrouped(whole: &str, mark: char) -> Option<String> {
    whole.split(mark).skip(1).all(|group| group.len() == 3).then(|| whole.replace(mark, ""))
}

pub(super) fn period(word: &str) -> Parsed<Duration> {
    parse_duration(&setting(word)?).or_else(|_| wrong("a period such as 100ms or 1s", word))
}

/// A setting's value with decimal points for commas between digits, and without dollar signs.
pub(super) fn setting(value: &str) -> Parsed<String> {
    let mut parts = value.split(',');
    let mut text = String::from(parts.next().unwrap_or_default());
    for part in parts {
        let digits = part.bytes().take_while(u8::is_ascii_digit).count();
        let is_numeric = digits > 0 && text.ends_with(|c: char| c.is_ascii_digit());
        match digits {
            3 if is_numeric && text.trim_start_matches('$') != "0" => {
                return Err(format!(
                    "`{value}` may have a decimal mark or a thousands mark; write it without a comma"
                ));
            }
            _ => text.push(if is_numeric { '.' } else { ',' }),
        }
        text += part;
    }
    Ok(text.replace('$', ""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_price_may_have_either_decimal_mark_and_a_dollar_sign() {
        for word in ["1052.5", "$1052.50", "1052,50", "1,052.50", "1.052,50", "1052,50$", "+1052.5"]
        {
            assert_eq!(price(word), Ok(Price::cents(105_250)), "{word}");
        }
        for word in ["-0.10", "-$0,10", "$-.1", "-0,100"] {
            assert_eq!(price(word), Ok(Price::cents(-10)), "{word}");
        }
    }

    #[test]
    fn a_comma_that_could_be_read_in_two_ways_is_refused() {
        assert!(price("1,250").unwrap_err().contains("thousands mark"));
        assert!(period("1,000ms").unwrap_err().contains("thousands mark"));
        assert!(
            price("1,2,3").is_err() && price("1.0.5").is_err() && number::<u32>("1,5").is_err()
        );
        assert_eq!(number("1,000"), Ok(1_000));
    }
}
