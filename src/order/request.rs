//! The messages that `legwork order` can send.

use std::str::FromStr;

use anyhow::{Context, ensure};
use legwork_core::Price;
use legwork_net::boe::code::{AutoMatch, Capacity, ExecInst, PutOrCall, Side, TimeInForce};
use legwork_net::boe::{CancelOrder, ClOrdId, Fields, Leg, ModifyOrder, NewComplexInstrument};
use legwork_net::boe::{NewOrder, NewOrderCross, PurgeOrders, QuoteUpdate, ResetRisk, Text};
use legwork_net::client::Client;

#[derive(clap::Subcommand)]
pub enum Action {
    /// Sends an order to buy
    Buy(Order),
    /// Sends an order to sell
    Sell(Order),
    /// Gives an order a new total size and price
    #[command(allow_negative_numbers = true)]
    Modify {
        /// The order's id so far. It takes the id of this message
        order: ClOrdId,
        /// The total size, fills included
        qty: u32,
        /// The limit price
        price: Price,
    },
    /// Cancels an order
    Cancel {
        /// The order's id
        order: ClOrdId,
    },
    /// Cancels all of the login's orders
    CancelAll,
    /// Quotes both sides of a series, on a quoting login. It lasts as long as --wait
    Quote {
        /// The series' symbol
        symbol: Text<6>,
        /// The bid, as 0.95x30
        bid: Level,
        /// The offer, as 1.05x30
        offer: Level,
    },
    /// Starts a price improvement auction (BAM) for a customer's order
    Cross {
        /// The customer's side
        side: Direction,
        /// The size
        qty: u32,
        /// The series' symbol or OSI symbol
        symbol: Symbol,
        /// The price at which the firm guarantees the order
        price: Price,
        /// The firm matches better responses
        #[arg(long)]
        auto_match: bool,
    },
    /// Prints the symbol of a strategy, which is made if it is new
    Strategy {
        /// Each leg as buy:RATIO:SYMBOL or sell:RATIO:SYMBOL
        #[arg(required = true, num_args = 2..=12, value_parser = leg)]
        legs: Vec<Leg>,
    },
    /// Cancels the firm's orders on every login, from a purge login
    Purge,
    /// Lifts a lockout of the EFID, or of the EFID in one underlying
    ResetRisk {
        /// The underlying
        underlying: Option<Text<6>>,
    },
    /// Prints the login's reports of the day
    Replay,
}

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Order {
    /// The size
    qty: u32,
    /// The venue's symbol, as 000001, or an OSI symbol, as XYZ270115C00050000
    symbol: Symbol,
    /// The limit price, or `market`
    price: Limit,
    /// How long it lives
    #[arg(long, default_value = "day")]
    tif: Life,
    /// For whom it trades
    #[arg(long, default_value = "firm")]
    capacity: Party,
    /// BOE's RoutingInst: B book only, P post only, R routable; then S or L to be exposed or not
    #[arg(long)]
    routing: Option<Text<4>>,
    /// Makes it an intermarket sweep order
    #[arg(long)]
    iso: bool,
    /// Displays only this much at a time
    #[arg(long, value_name = "QTY")]
    show: Option<u32>,
    /// Waits for a trade at this price
    #[arg(long, value_name = "PRICE")]
    stop: Option<Price>,
    /// Responds to this auction
    #[arg(long, value_name = "ID")]
    auction: Option<u64>,
    /// The symbol is that of a strategy with this many legs
    #[arg(long, value_parser = clap::value_parser!(u8).range(2..=12))]
    legs: Option<u8>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Direction {
    Buy,
    Sell,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Life {
    Day,
    Gtc,
    Opening,
    Ioc,
    Fok,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Party {
    Customer,
    Professional,
    Firm,
    BrokerDealer,
    MarketMaker,
}

impl Action {
    pub fn send(
        &self,
        id: ClOrdId,
        efid: Option<Text<4>>,
        client: &mut Client,
    ) -> anyhow::Result<()> {
        let clearing_firm = efid.unwrap_or_default();
        let sent = match self {
            Self::Buy(order) => return order.send(id, Side::BUY, efid, client),
            Self::Sell(order) => return order.send(id, Side::SELL, efid, client),
            Self::Modify { order, qty, price } => {
                client.send(&ModifyOrder::new(id, order, *qty, *price))
            }
            Self::Cancel { order } => client.send(&CancelOrder::of(order)),
            Self::CancelAll => {
                client.send(&CancelOrder { fields: mass_cancel(id, efid), ..<_>::default() })
            }
            Self::Purge => {
                client.send(&PurgeOrders { fields: mass_cancel(id, efid), ..<_>::default() })
            }
            Self::Quote { symbol, bid, offer } => client.send(
                &QuoteUpdate { clearing_firm, ..QuoteUpdate::new(id) }
                    .quote(symbol, Side::BUY, bid.qty, bid.price)
                    .quote(symbol, Side::SELL, offer.qty, offer.price),
            ),
            Self::Cross { side, qty, symbol, price, auto_match } => {
                let side = if matches!(side, Direction::Buy) { Side::BUY } else { Side::SELL };
                let mut cross = NewOrderCross::new(id, side, *qty, "", *price);
                symbol.fill_in(&mut cross.fields);
                cross.fields.auto_match = auto_match.then_some(AutoMatch::MARKET);
                cross.parties.iter_mut().for_each(|party| party.give_up_firm_id = clearing_firm);
                client.send(&cross)
            }
            Self::Strategy { legs } => {
                let mut request = NewComplexInstrument::new(id);
                request.legs.extend(legs.iter().copied().take(request.legs.capacity()));
                request.fields.clearing_firm = efid;
                client.send(&request)
            }
            Self::ResetRisk { underlying } => client.send(&ResetRisk {
                risk_status_id: id.resized(),
                risk_reset: Text::truncated(if underlying.is_some() { "S" } else { "F" }),
                clearing_firm,
                risk_root: underlying.unwrap_or_default(),
                custom_group_id: 0,
            }),
            Self::Replay => Ok(()),
        };
        sent.context("cannot send")
    }
}

fn mass_cancel(id: ClOrdId, efid: Option<Text<4>>) -> Fields {
    let mut fields = CancelOrder::all(id).fields;
    if efid.is_some() {
        (fields.mass_cancel_inst, fields.clearing_firm) = (Some(Text::truncated("FB")), efid);
    }
    fields
}

impl Order {
    fn send(
        &self,
        id: ClOrdId,
        side: Side,
        efid: Option<Text<4>>,
        client: &mut Client,
    ) -> anyhow::Result<()> {
        let order = NewOrder::new(id, side, self.qty, "").with(|fields| {
            self.symbol.fill_in(fields);
            (fields.clearing_firm, fields.routing_inst) = (efid, self.routing);
            (fields.max_floor, fields.auction_id) = (self.show, self.auction);
            fields.exec_inst = self.iso.then_some(ExecInst::ISO);
        });
        let order = order.capacity(match self.capacity {
            Party::Customer => Capacity::CUSTOMER,
            Party::Professional => Capacity::PROFESSIONAL,
            Party::Firm => Capacity::FIRM,
            Party::BrokerDealer => Capacity::BROKER_DEALER,
            Party::MarketMaker => Capacity::MARKET_MAKER,
        });
        let order = order.time_in_force(match self.tif {
            Life::Day => TimeInForce::DAY,
            Life::Gtc => TimeInForce::GTC,
            Life::Opening => TimeInForce::AT_THE_OPEN,
            Life::Ioc => TimeInForce::IOC,
            Life::Fok => TimeInForce::FOK,
        });
        let mut order =
            if let Limit(Some(price)) = self.price { order.limit(price) } else { order.market() };
        if let Some(trigger) = self.stop {
            order = order.stop(trigger);
        }
        let sent = match self.legs {
            None => client.send(&order),
            Some(legs) => {
                ensure!(self.stop.is_none(), "an order in a strategy cannot have a --stop");
                ensure!(self.symbol.series.is_none(), "a strategy has no OSI symbol");
                client.send(&order.complex(legs.into()))
            }
        };
        sent.context("cannot send")
    }
}

#[derive(Clone)]
struct Limit(Option<Price>);

impl FromStr for Limit {
    type Err = <Price as FromStr>::Err;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(Self(if text.eq_ignore_ascii_case("market") { None } else { Some(text.parse()?) }))
    }
}

#[derive(Clone)]
pub struct Level {
    price: Price,
    qty: u32,
}

impl FromStr for Level {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> anyhow::Result<Self> {
        let (price, qty) =
            text.split_once(['x', 'X']).context("expected PRICExSIZE, as 0.95x30")?;
        Ok(Self { price: price.parse()?, qty: qty.parse()? })
    }
}

/// The venue's symbol, or an OSI root with the expiry, strike and right.
#[derive(Clone, Debug, PartialEq)]
pub struct Symbol {
    name: Text<8>,
    series: Option<(u32, Price, PutOrCall)>,
}

impl Symbol {
    fn fill_in(&self, fields: &mut Fields) {
        fields.symbol = Some(self.name);
        if let Some((expiry, strike, right)) = self.series {
            (fields.maturity_date, fields.strike_price) = (Some(expiry), Some(strike));
            fields.put_or_call = Some(right);
        }
    }

    fn osi(text: &str) -> Option<Self> {
        let text = text.to_ascii_uppercase();
        let (root, rest) = text.split_at_checked(text.len().checked_sub(15)?)?;
        let right = match rest.get(6..7)? {
            "C" => PutOrCall::CALL,
            "P" => PutOrCall::PUT,
            _ => return None,
        };
        let (expiry, thousandths) =
            (rest[..6].parse::<u32>().ok()?, rest[7..].parse::<u32>().ok()?);
        let strike = Price::from_raw(i64::from(thousandths) * 10);
        Some(Self {
            name: root.trim().parse().ok()?,
            series: Some((20_000_000 + expiry, strike, right)),
        })
    }
}

impl FromStr for Symbol {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> anyhow::Result<Self> {
        let native = text.parse().ok().map(|name| Self { name, series: None });
        native
            .or_else(|| Self::osi(text))
            .context("expected a symbol as 000001 or XYZ270115C00050000")
    }
}

fn leg(text: &str) -> anyhow::Result<Leg> {
    let parts: Vec<_> = text.split(':').collect();
    let (side, ratio, symbol) = match parts[..] {
        [side, ratio, symbol] if side.eq_ignore_ascii_case("buy") => (Side::BUY, ratio, symbol),
        [side, ratio, symbol] if side.eq_ignore_ascii_case("sell") => (Side::SELL, ratio, symbol),
        _ => anyhow::bail!("expected a leg as buy:1:000001"),
    };
    let Symbol { name, series } = symbol.parse()?;
    let mut leg = Leg { symbol: name, ratio: ratio.parse()?, side, ..Leg::default() };
    if let Some((expiry, strike, right)) = series {
        leg.cfi_code = Text::truncated(if right == PutOrCall::CALL { "OC" } else { "OP" });
        (leg.maturity_date, leg.strike_price) = (expiry, strike);
    }
    Ok(leg)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_osi_symbol_is_read_with_or_without_its_padding() {
        let series = Some((20270115, "52.5".parse().unwrap(), PutOrCall::PUT));
        for text in ["XYZ270115P00052500", "xyz   270115p00052500"] {
            assert_eq!(
                text.parse::<Symbol>().unwrap(),
                Symbol { name: Text::truncated("XYZ"), series }
            );
        }
        assert!("XYZ270115Q00052500".parse::<Symbol>().is_err());
    }
}
