//! Market data from the engine to the subscriber, on a fake network and a fake clock.

mod captures;
mod codec;

#[global_allocator]
static ALLOCATOR: legwork_pin::CountingAllocator = legwork_pin::CountingAllocator;
