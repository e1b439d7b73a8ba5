//! Market data of Legwork: codecs, publisher and subscriber.
