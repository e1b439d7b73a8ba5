//! The codes that stand for the engine's values.

use legwork_core as engine;

use super::code::{Capacity, Liquidity, PutOrCall, Side, SubLiquidity};

const CAPACITIES: [(Capacity, engine::Capacity); 7] = [
    (Capacity::CUSTOMER, engine::Capacity::Customer),
    (Capacity::MARKET_MAKER, engine::Capacity::MarketMaker),
    (Capacity::FIRM, engine::Capacity::Firm),
    (Capacity::PROFESSIONAL, engine::Capacity::Professional),
    (Capacity::AWAY_MARKET_MAKER, engine::Capacity::AwayMarketMaker),
    (Capacity::BROKER_DEALER, engine::Capacity::BrokerDealer),
    (Capacity::JOINT_BACK_OFFICE, engine::Capacity::JointBackOffice),
];

impl Capacity {
    #[inline]
    pub(crate) fn to_core(self) -> Option<engine::Capacity> {
        CAPACITIES.iter().find(|(code, _)| *code == self).map(|(_, capacity)| *capacity)
    }
}

impl From<engine::Capacity> for Capacity {
    #[inline]
    fn from(capacity: engine::Capacity) -> Self {
        CAPACITIES.iter().find(|(_, known)| *known == capacity).map_or(Self(0), |(code, _)| *code)
    }
}

impl From<engine::Side> for Side {
    #[inline]
    fn from(side: engine::Side) -> Self {
        if side == engine::Side::Buy { Self::BUY } else { Self::SELL }
    }
}

impl From<engine::Right> for PutOrCall {
    fn from(right: engine::Right) -> Self {
        if right == engine::Right::Call { Self::CALL } else { Self::PUT }
    }
}

impl From<engine::Liquidity> for Liquidity {
    #[inline]
    fn from(liquidity: engine::Liquidity) -> Self {
        match liquidity {
            engine::Liquidity::Added => Self::ADDED,
            engine::Liquidity::Removed => Self::REMOVED,
            engine::Liquidity::Routed => Self::ROUTED,
            _ => Self::AUCTION,
        }
    }
}

impl From<engine::TradeKind> for SubLiquidity {
    #[inline]
    fn from(kind: engine::TradeKind) -> Self {
        use engine::TradeKind::{Bam, BamIso, CustomerCross, Sum};
        match kind {
            Sum => Self::STEP_UP,
            Bam | BamIso | CustomerCross => Self::AIM,
            _ => Self::NONE,
        }
    }
}
