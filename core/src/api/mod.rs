//! What goes into the engine and what comes out.
//!
//! Commands and events are journaled by position: add a variant at the end of its enum, and
//! change a struct only together with the journal's format version.

mod command;
mod event;
mod order;
mod reason;
mod trade;
mod view;

pub use command::{
    AwayQuote, Command, Contra, Cross, CrossMode, MassCancel, Modify, QuoteEntry, QuoteUpdate,
    RiskReset, Scope,
};
pub use event::{
    Accepted, AuctionEnd, AuctionKind, AuctionNotice, Cancelled, Displayed, Event, Indicative,
    Modified, QuoteResult, Restated, Restatement, Routed, SeriesListing, Status, StrategyAccepted,
    StrategyListing,
};
pub use order::{
    Adjust, Attribution, Handling, Mtp, MtpAction, MtpLevel, NewOrder, OnHalt, Reserve, TimeInForce,
};
pub use reason::Reason;
pub use trade::{Amendment, Fill, Liquidity, Tier, Trade, TradeKind};
pub use view::{Level, OrderState, OrderView};
