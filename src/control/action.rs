//! What an operator can ask for. This is both the command line and, as JSON, the socket's protocol.

use std::path::PathBuf;

use clap::{Args, Subcommand, ValueEnum};
use legwork_core::{Contract, Date, Price};
use serde::{Deserialize, Serialize};

use crate::series::SeriesList;

/// One request to a running venue, read from a command line by `clap`.
#[derive(Args, Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Action {
    #[command(subcommand)]
    pub(super) verb: Verb,
}

#[derive(Subcommand, Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub(super) enum Verb {
    /// Shows the day, the units, the journal and who is logged in
    Status {
        /// Print JSON
        #[arg(long)]
        #[serde(default)]
        json: bool,
    },
    /// Prints the metrics in Prometheus's text format
    Metrics,
    /// Shows the listed series, with their symbols and statuses
    Series(Target),
    /// Ends the trading day and starts another, whose series queue for the opening
    StartDay {
        /// Such as 2027-03-19. By default, today in New York
        date: Option<Date>,
        /// Allow a date more than a week ahead. There is no way back to the days in between
        #[arg(long)]
        skip_ahead: bool,
    },
    /// Lets closed series take orders for the next opening
    Queue(Target),
    /// Runs the opening
    Open(Target),
    /// Closes the market, and cancels all but GTC and GTD orders
    Close(Target),
    /// Halts trading
    Halt(Target),
    /// Ends a halt with a reopening
    Resume(Target),
    /// Puts an underlying into a limit or straddle state, or takes it out
    #[command(visible_alias = "straddle-state")]
    LimitState {
        /// The underlying
        underlying: String,
        state: Switch,
    },
    /// Lists series in classes that the venue has
    List {
        /// Each as XYZ,2027-03-19,52.5,call or as an OSI symbol
        #[arg(required_unless_present = "file", conflicts_with = "file")]
        #[serde(skip)]
        series: Vec<String>,
        /// A series list, as in the config. Those already listed are passed over
        #[arg(long, value_name = "FILE")]
        #[serde(skip)]
        file: Option<PathBuf>,
        #[arg(skip)]
        contracts: Vec<Contract>,
    },
    /// Cancels a series' orders and removes it
    Delist {
        /// The series' symbol, or its terms as for `list`
        series: String,
    },
    /// Lets a login that was disabled in again
    Enable {
        /// Such as BD01, or BD01/0001
        login: String,
    },
    /// Ends a login's session and refuses it from now on
    Disable {
        /// Such as BD01, or BD01/0001
        login: String,
    },
    /// Cancels a member's orders and quotes
    Kill {
        #[command(flatten)]
        owner: Owner,
        /// Only those on this underlying
        #[arg(long)]
        underlying: Option<String>,
        /// Also reject its new orders, until `risk reset` or its own Reset Risk
        #[arg(long)]
        #[serde(default)]
        lockout: bool,
    },
    /// Shows, sets and resets risk limits
    #[command(subcommand)]
    Risk(Risk),
    /// Rules on a trade under rule 20.6 from the recorded NBBO, and adjusts or busts it with all its legs
    Rule(Review),
    /// Busts a trade with all its legs, as its parties have agreed
    Bust {
        /// The ExecID, in decimal or in base 36
        trade: String,
    },
    /// Gives a trade in a series the price that its parties have agreed
    Adjust {
        /// The ExecID, in decimal or in base 36
        trade: String,
        /// The new price
        price: Price,
    },
    /// Writes a snapshot of each unit, and waits for it
    Snapshot,
    /// Shows the cluster, hands over the lead, or replaces a node
    Cluster(super::cluster::Cluster),
}

#[derive(Args, Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Target {
    /// An underlying, a class's root, a series' symbol, or its terms as for `list`. By default, all
    pub target: Option<String>,
}

#[derive(ValueEnum, Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Switch {
    On,
    Off,
}

#[derive(Args, Clone, Debug, Serialize, Deserialize)]
#[group(required = true, multiple = false)]
#[serde(deny_unknown_fields)]
pub(super) struct Owner {
    /// One EFID, on any login
    #[arg(long)]
    pub efid: Option<String>,
    /// One login, such as BD01 or BD01/0001
    #[arg(long)]
    pub login: Option<String>,
    /// All of a firm's logins
    #[arg(long)]
    pub firm: Option<String>,
}

#[derive(Subcommand, Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub(super) enum Risk {
    /// Shows the limits, and who is tripped
    Show,
    /// Sets limits for one window, and keeps the owner's others. A limit of 0 removes one
    Set {
        #[command(flatten)]
        owner: Owner,
        #[command(flatten)]
        limits: Limits,
    },
    /// Clears an owner's trips, counts and lockouts
    Reset {
        #[command(flatten)]
        owner: Owner,
        /// Only those on this underlying
        #[arg(long)]
        underlying: Option<String>,
    },
}

#[derive(Args, Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields, default)]
pub(super) struct Limits {
    /// Count on this underlying only. By default, across all
    #[arg(long, conflicts_with = "each_underlying")]
    pub underlying: Option<String>,
    /// Count on each underlying separately
    #[arg(long)]
    pub each_underlying: bool,
    /// Such as 500ms or 10s. By default, the trading day
    #[arg(long)]
    pub window: Option<String>,
    /// Contracts
    #[arg(long)]
    pub volume: Option<u64>,
    /// Price times contracts
    #[arg(long)]
    pub notional: Option<u64>,
    /// Executions
    #[arg(long)]
    pub count: Option<u64>,
    /// The sum of each execution's percentage of its order
    #[arg(long)]
    pub percent: Option<u64>,
    /// Trips on single underlyings
    #[arg(long)]
    pub trips: Option<u64>,
}

#[derive(Args, Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields, default)]
pub(super) struct Review {
    /// The ExecID of the trade or of any of its legs, in decimal or in base 36
    pub trade: String,
    /// Review it as a catastrophic error, not as an obvious one
    #[arg(long)]
    pub catastrophic: bool,
    /// An official's theoretical price in place of the NBBO. For a leg, SYMBOL=PRICE
    #[arg(long, value_name = "PRICE")]
    pub theoretical: Vec<String>,
    /// Show the ruling, and change nothing
    #[arg(long)]
    pub dry_run: bool,
}

impl Action {
    /// Reads the series of a `list`. The caller does this, since the venue may not see its files.
    pub(super) fn read_series(&mut self) -> anyhow::Result<()> {
        if let Verb::List { series, file, contracts } = &mut self.verb {
            *contracts = match file {
                Some(path) => SeriesList::load(path)?.contracts().to_vec(),
                None => series.iter().map(|terms| contract(terms)).collect::<Result<_, _>>()?,
            };
        }
        Ok(())
    }
}

/// Reads one row of a series list.
pub(super) fn contract(terms: &str) -> anyhow::Result<Contract> {
    let list = SeriesList::parse(terms, &format!("{terms:?}")).map_err(|cause| {
        match terms.split([',', ';', '\t']).count() {
            2.. => cause,
            _ => anyhow::anyhow!(
                "{terms:?} is not a series such as XYZ,2027-03-19,52.5,call or XYZ270319C00052500"
            ),
        }
    })?;
    match list.contracts() {
        [contract] => Ok(*contract),
        _ => anyhow::bail!("{terms:?} is more than one series"),
    }
}
