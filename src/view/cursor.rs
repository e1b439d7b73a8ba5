//! What the user has selected.

use legwork_feed::cboe::BookKind;
use ratatui::crossterm::event::KeyCode;

use super::catalog::{Chain, Key};
use super::market::Market;

#[derive(Default)]
pub(super) struct Cursor {
    pub chain: usize,
    pub row: usize,
    pub on_put: bool,
    /// The strategy, if the cursor is among the strategies.
    pub strategy: Option<usize>,
    /// Until a key is pressed, the cursor stays on the series with this symbol, or else the first.
    pub home: Option<Option<String>>,
    /// Whether the symbol of `home` was listed at the last look.
    pub found_home: bool,
}

impl Cursor {
    /// Keeps it within the market, which may have changed.
    pub fn settle(&mut self, market: &Market, strategies: &[Key]) {
        let chains = &market.catalog.chains;
        if let Some(wanted) = &self.home {
            let places = chains.iter().enumerate().flat_map(|(chain, it)| {
                let keys = it.rows.iter().flat_map(|(_, pair)| pair).enumerate();
                keys.filter_map(move |(at, key)| {
                    Some((key.as_ref()?.1, chain, at / 2, at % 2 == 1))
                })
            });
            let is_wanted =
                |symbol: &[u8]| wanted.as_ref().is_some_and(|it| it.as_bytes() == symbol);
            let best = places.min_by_key(|place| (!is_wanted(place.0.trimmed()), place.0));
            if let Some((_, chain, row, on_put)) = best {
                (self.chain, self.row, self.on_put) = (chain, row, on_put);
            }
            self.strategy = strategies.iter().position(|key| is_wanted(key.1.trimmed()));
            self.found_home =
                self.strategy.is_some() || best.is_some_and(|place| is_wanted(place.0.trimmed()));
        }
        self.chain = self.chain.min(chains.len().saturating_sub(1));
        self.row = self.row.min(chains.get(self.chain).map_or(0, |chain| chain.rows.len() - 1));
        self.strategy = self.strategy.and_then(|at| Some(at.min(strategies.len().checked_sub(1)?)));
    }

    pub fn press(&mut self, key: KeyCode, chains: &[Chain]) {
        self.home = None;
        let (line, count) = (self.strategy.as_mut().unwrap_or(&mut self.row), chains.len().max(1));
        match key {
            KeyCode::Up | KeyCode::Char('k') => *line = line.saturating_sub(1),
            KeyCode::Down | KeyCode::Char('j') => *line += 1,
            KeyCode::PageUp => *line = line.saturating_sub(10),
            KeyCode::PageDown => *line += 10,
            KeyCode::Left | KeyCode::Char('h') => self.on_put = false,
            KeyCode::Right | KeyCode::Char('l') => self.on_put = true,
            KeyCode::Tab => self.chain = (self.chain + 1) % count,
            KeyCode::BackTab => self.chain = (self.chain + count - 1) % count,
            KeyCode::Char('c') => {
                let root = chains.get(self.chain).map(|chain| chain.root);
                self.chain = chains.iter().position(|chain| Some(chain.root) > root).unwrap_or(0);
            }
            KeyCode::Char('s') => self.strategy = self.strategy.xor(Some(0)),
            _ => {}
        }
    }

    pub fn selected(&self, chains: &[Chain], strategies: &[Key]) -> Option<(BookKind, Key)> {
        match self.strategy {
            Some(at) => Some((BookKind::Complex, *strategies.get(at)?)),
            None => {
                let (_, pair) = chains.get(self.chain)?.rows.get(self.row)?;
                Some((BookKind::Simple, pair[usize::from(self.on_put)]?))
            }
        }
    }
}
