//! Draws the market.

use std::ops::Range;

use legwork_feed::Feed;
use legwork_feed::cboe::{BookKind, Level, Status};
use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Cell, Padding, Paragraph, Row, Table, Widget};

use super::catalog::{self, Key};
use super::cursor::Cursor;
use super::market::{Market, Quote};
use super::words;

const KEYS: &str = "↑↓ strike  ←→ call, put  Tab expiry  c class  s strategies  q quit";
const QUOTE_HEADINGS: [&str; 6] = ["size", "bid", "ask", "size", "last", "vol"];
const SIDE_COLORS: [Color; 2] = [Color::Green, Color::Red];
/// Columns from which the depth fits beside the chain.
const WIDE: u16 = 120;
const CUSTOMER: Color = Color::Yellow;

pub(super) struct Screen<'a> {
    pub market: &'a Market,
    pub cursor: &'a Cursor,
    pub strategies: &'a [Key],
    /// The caller's own line, at the foot.
    pub note: &'a str,
}

impl Widget for Screen<'_> {
    fn render(self, area: Rect, buffer: &mut Buffer) {
        let [head, body, foot] = Layout::vertical([Length(1), Fill(1), Length(1)]).areas(area);
        let strikes =
            self.market.catalog.chains.get(self.cursor.chain).map_or(0, |it| it.rows.len());
        let [chain, depth, strategies, auctions, trades] = panes(body, strikes);
        self.heading().render(head, buffer);
        self.chain(chain, buffer);
        self.depth(depth, buffer);
        self.strategies(strategies, buffer);
        self.auctions(auctions, buffer);
        self.trades(trades, buffer);
        let fault = self.market.subscribers.values().find_map(|it| it.fault());
        let note =
            fault.map_or(self.note.bold(), |fault| format!("cannot recover from {fault}").red());
        let gap = if note.content.is_empty() { "" } else { "   " };
        Line::from(vec![" ".into(), note, gap.into(), KEYS.dark_gray()]).render(foot, buffer);
    }
}

/// The chain, the depth, the strategies, the auctions and the trades.
fn panes(area: Rect, strikes: usize) -> [Rect; 5] {
    let chain_height = |least: usize| (strikes.max(least) + 3).min((area.height / 2).into()) as u16;
    if area.width < WIDE {
        let heights = [Length(chain_height(1)), Fill(3), Fill(2), Fill(2)];
        let [chain, middle, strategies, auctions] = Layout::vertical(heights).areas(area);
        let [depth, trades] = Layout::horizontal([Length(31), Fill(1)]).areas(middle);
        return [chain, depth, strategies, auctions, trades];
    }
    let [upper, lower] = Layout::vertical([Length(chain_height(6)), Fill(1)]).areas(area);
    let [chain, depth] = Layout::horizontal([Fill(7), Fill(3)]).areas(upper);
    let [left, trades] = Layout::horizontal([Fill(4), Fill(3)]).areas(lower);
    let [strategies, auctions] = Layout::vertical([Fill(3), Fill(2)]).areas(left);
    [chain, depth, strategies, auctions, trades]
}

/// A default cell spans no column, and would shift those after it.
fn blank() -> Cell<'static> {
    Cell::new("")
}

fn pane(title: impl std::fmt::Display) -> Block<'static> {
    let block = Block::bordered().border_type(BorderType::Rounded).border_style(Color::DarkGray);
    block.padding(Padding::horizontal(1)).title(format!(" {title} ").reset().bold())
}

fn right(text: impl ToString, style: impl Into<Style>) -> Cell<'static> {
    Cell::new(Line::from(text.to_string()).right_aligned()).style(style.into())
}

fn plain(text: impl ToString) -> Cell<'static> {
    right(text, Style::new())
}

fn headings<'a>(cells: impl IntoIterator<Item = Cell<'a>>) -> Row<'a> {
    Row::new(cells).dark_gray()
}

/// The size and the price. A size with a Priority Customer in it is marked.
fn level_cells(level: Option<Level>, side: usize) -> [Cell<'static>; 2] {
    let Some(level) = level else { return [blank(), blank()] };
    let size = match level.customer_qty.is_zero() {
        true => plain(level.qty),
        false => right(format!("*{}", level.qty), CUSTOMER),
    };
    [size, right(level.price, SIDE_COLORS[side])]
}

fn two_sides([bid, offer]: [Option<Level>; 2]) -> [Cell<'static>; 4] {
    let ([bid_size, bid], [offer_size, offer]) = (level_cells(bid, 0), level_cells(offer, 1));
    [bid_size, bid, offer, offer_size]
}

fn quote_cells(quote: Option<&Quote>, is_selected: bool) -> Vec<Cell<'static>> {
    let Some(quote) = quote else { return vec![blank(); QUOTE_HEADINGS.len()] };
    let mut cells = two_sides(quote.top).to_vec();
    match quote.status {
        Some(Status::Halted) => cells[1] = right("halt", Color::Magenta),
        Some(Status::Queuing | Status::Rotation) => cells[1] = right("queue", Color::Magenta),
        _ => {}
    }
    cells.push(quote.last.map_or_else(blank, plain));
    cells.push(if quote.volume > 0 { right(quote.volume, Color::Cyan) } else { blank() });
    cells
        .into_iter()
        .map(|cell| if is_selected { cell.bold().bg(Color::Indexed(237)) } else { cell })
        .collect()
}

/// The lines of a pane with a heading that fit, with the selected one in the middle.
fn window(len: usize, selected: usize, area: Rect) -> Range<usize> {
    let height = usize::from(area.height.saturating_sub(3));
    let start = selected.saturating_sub(height / 2).min(len.saturating_sub(height));
    start..len.min(start + height)
}

impl Screen<'_> {
    fn heading(&self) -> Line<'static> {
        let time = format!("  {} ET  ", words::clock(self.market.seconds()));
        let feeds =
            self.market.subscribers.iter().map(|(feed, subscriber)| match subscriber.counts() {
                _ if subscriber.is_current() => format!(" ● {feed} ").green(),
                counts if counts.packets == 0 => format!(" ○ {feed} silent ").dark_gray(),
                counts if counts.lost > 0 => format!(" ○ {feed} incomplete ").red(),
                _ => format!(" ○ {feed} recovering ").yellow(),
            });
        [" Legwork".bold(), time.into()].into_iter().chain(feeds).collect()
    }

    fn chain(&self, area: Rect, buffer: &mut Buffer) {
        let Some(chain) = self.market.catalog.chains.get(self.cursor.chain) else {
            return Paragraph::new("Waiting for the feeds. Is `legwork serve` running?")
                .block(pane("Option chain"))
                .render(area, buffer);
        };
        let shown = window(chain.rows.len(), self.cursor.row, area);
        let keys: Vec<_> =
            chain.rows[shown.clone()].iter().flat_map(|row| row.1).flatten().collect();
        let quotes = self.market.quotes(BookKind::Simple, &keys);
        let rows = shown.map(|at| {
            let (strike, pair) = chain.rows[at];
            let [calls, puts] = [false, true].map(|is_put| {
                let is_here = (self.cursor.row, self.cursor.on_put) == (at, is_put);
                let quote = pair[usize::from(is_put)].and_then(|key| quotes.get(&key));
                quote_cells(quote, is_here && self.cursor.strategy.is_none())
            });
            Row::new([calls, vec![plain(catalog::strike(strike)).bold()], puts].concat())
        });
        let names = [&QUOTE_HEADINGS[..], &["strike"], &QUOTE_HEADINGS].concat();
        let widths = names.iter().map(|&name| match name {
            "strike" => Length(7),
            "size" | "vol" => Fill(5),
            _ => Fill(6),
        });
        Table::new(rows, widths)
            .column_spacing(0)
            .header(headings(names.iter().map(plain)))
            .block(pane(format!("{} {}: calls, puts", chain.root, chain.expiry)))
            .render(area, buffer);
    }

    fn depth(&self, area: Rect, buffer: &mut Buffer) {
        let selected = self.cursor.selected(&self.market.catalog.chains, self.strategies);
        let Some((book, key)) = selected else { return pane("Depth").render(area, buffer) };
        let depth = self.market.depths(book, &[key]).remove(&key.1).unwrap_or_default();
        let levels = depth.bids.len().max(depth.offers.len()).min(area.height.into());
        let rows = (0..levels).map(|at| {
            Row::new(two_sides([&depth.bids, &depth.offers].map(|side| side.get(at).copied())))
        });
        let pitch = if book == BookKind::Simple { Feed::Pitch } else { Feed::ComplexPitch };
        let legend = match self.market.subscribers.contains_key(&pitch) {
            true => " * Priority Customer ".fg(CUSTOMER),
            false => format!(" {pitch} is off ").dark_gray(),
        };
        let block = pane(format!("Depth: {}", self.market.name(key)));
        Table::new(rows, [Fill(1); 4])
            .header(headings(QUOTE_HEADINGS[..4].iter().map(plain)))
            .block(block.title_bottom(Line::from(legend).right_aligned()))
            .render(area, buffer);
    }

    fn strategies(&self, area: Rect, buffer: &mut Buffer) {
        let shown = window(self.strategies.len(), self.cursor.strategy.unwrap_or(0), area);
        let quotes = self.market.quotes(BookKind::Complex, &self.strategies[shown.clone()]);
        let rows = shown.map(|at| {
            let key = self.strategies[at];
            let cells = quote_cells(quotes.get(&key), self.cursor.strategy == Some(at));
            Row::new([Cell::new(self.market.name(key))].into_iter().chain(cells))
        });
        Table::new(rows, [Fill(1)].into_iter().chain([Length(7); 6]))
            .column_spacing(0)
            .header(headings([Cell::new("legs")].into_iter().chain(QUOTE_HEADINGS.map(plain))))
            .block(pane(format!("Strategies: {}", self.strategies.len())))
            .render(area, buffer);
    }

    fn auctions(&self, area: Rect, buffer: &mut Buffer) {
        let mut auctions: Vec<_> =
            self.market.tape.auctions.iter().map(|it| (it.time_left(), it)).collect();
        auctions.sort_by_key(|(time_left, _)| time_left.is_none());
        let rows = auctions.into_iter().take(area.height.into()).map(|(time_left, auction)| {
            let state: Span = match time_left {
                Some(left) => format!("{} ms left", left.as_millis()).yellow().bold(),
                None if auction.traded.is_zero() => "no trade".dark_gray(),
                None => format!("{} traded", auction.traded).into(),
            };
            Row::new([
                Cell::new(words::auction_kind(auction.kind)).cyan(),
                Cell::new(self.market.name(auction.key)),
                Cell::new(words::auctioned(auction)).fg(SIDE_COLORS[auction.side as usize]),
                Cell::new(Line::from(state).right_aligned()),
            ])
        });
        let widths = [Length(3), Fill(1), Length(18), Length(12)];
        Table::new(rows, widths).block(pane("Auctions")).render(area, buffer);
    }

    fn trades(&self, area: Rect, buffer: &mut Buffer) {
        let rows = self.market.tape.trades.iter().take(area.height.into()).map(|trade| {
            Row::new([
                Cell::new(words::clock(trade.seconds)).dark_gray(),
                Cell::new(self.market.name((trade.unit, trade.print.symbol))),
                plain(trade.print.qty),
                plain(trade.print.price),
                Cell::new(words::condition(trade.print.condition)).cyan(),
            ])
        });
        let widths: [Constraint; 5] = [Length(8), Fill(1), Length(4), Length(6), Length(7)];
        Table::new(rows, widths).block(pane("Trades")).render(area, buffer);
    }
}
