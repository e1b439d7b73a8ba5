//! `legwork journal`: Historical Data, rule 21.15(b)(4).
//!
//! It reads recorded events and recomputes nothing, except to verify them. Memory follows the live
//! orders and listings, not the journal's length.

mod orders;
mod pcap;
mod scan;
mod summaries;
mod table;
mod trades;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::ensure;
use clap::{Args, Subcommand};
use legwork_core::{Efid, Instrument, Sender};
use legwork_journal::Folder;

use scan::{Journal, Period};
use table::Output;

use crate::ledger::Ledger;

/// The command line of `legwork journal`.
#[derive(Args)]
pub struct History {
    /// The data folder. A venue may be running on it
    #[arg(
        long,
        global = true,
        value_name = "DIR",
        env = "LEGWORK_DATA",
        default_value = "legwork-data"
    )]
    data: PathBuf,
    #[command(subcommand)]
    query: Query,
}

#[derive(Subcommand)]
enum Query {
    /// Lists the recorded trading days
    Days(Listing),
    /// Checks each checksum, then runs the commands again and compares each event. Exits with 1 at a fault
    Verify {
        /// Leave out the second part, as for days that another version of the engine ran
        #[arg(long)]
        checksums_only: bool,
    },
    /// Tells all that happened to one order
    Order {
        /// Its OrderID in decimal or in base 36, or a ClOrdID that it had
        id: String,
        #[command(flatten)]
        search: Search,
    },
    /// Exports each event of each order and quote
    Orders(Search),
    /// Exports trades, with their busts and adjustments
    Trades(Search),
    /// Lists what operators did, and who they were
    Actions(Listing),
    /// Counts each month's BAM orders and contracts, under 50 contracts and from 50 up
    Bam(Listing),
    /// Exports a feed as a packet capture
    Pcap(pcap::Export),
}

#[derive(Args)]
struct Listing {
    #[command(flatten)]
    period: Period,
    #[command(flatten)]
    output: Output,
}

#[derive(Args)]
struct Search {
    #[command(flatten)]
    listing: Listing,
    /// Only this underlying
    #[arg(long)]
    underlying: Option<String>,
    /// Only this series or strategy, such as 000001
    #[arg(long)]
    symbol: Option<String>,
    /// Only this EFID, on either side
    #[arg(long)]
    efid: Option<Efid>,
    /// Only this login, such as BD01 or BD01/0001, on either side
    #[arg(long)]
    login: Option<String>,
}

impl Search {
    fn wants_instrument(&self, ledger: &Ledger, instrument: Option<Instrument>) -> bool {
        let (symbol, underlying) = instrument.and_then(|it| ledger.names(it)).unzip();
        self.symbol.as_ref().is_none_or(|wanted| symbol.is_some_and(|it| it.as_str() == wanted))
            && self.underlying.as_ref().is_none_or(|wanted| {
                underlying.is_some_and(|it| it.as_str().eq_ignore_ascii_case(wanted))
            })
    }

    fn wants_party(&self, login: &str, efid: Option<Efid>) -> bool {
        self.efid.is_none_or(|wanted| efid == Some(wanted))
            && self
                .login
                .as_deref()
                .is_none_or(|wanted| login == wanted || login.split('/').next() == Some(wanted))
    }

    fn wants_sender(&self, ledger: &Ledger, sender: Sender) -> bool {
        self.wants_party(ledger.login(sender.port), Some(sender.efid))
    }
}

impl History {
    /// Answers on standard output, or in the file that was named.
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let folder = Folder::open(&self.data)?;
        let journal = Journal { units: folder.units()?, folder };
        ensure!(
            !journal.units.is_empty(),
            "{} holds no journal; name a venue's data folder with --data",
            self.data.display()
        );
        match self.query {
            Query::Days(listing) => summaries::days(&journal, &listing)?,
            Query::Verify { checksums_only } => return summaries::verify(&journal, checksums_only),
            Query::Order { id, search } => return orders::story(&journal, &id, &search),
            Query::Orders(search) => orders::export(&journal, &search)?,
            Query::Trades(search) => trades::export(&journal, &search)?,
            Query::Actions(listing) => summaries::actions(&journal, &listing)?,
            Query::Bam(listing) => summaries::bam(&journal, &listing)?,
            Query::Pcap(export) => export.run(&journal)?,
        }
        Ok(ExitCode::SUCCESS)
    }
}
