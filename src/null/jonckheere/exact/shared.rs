//! Exact distributions, computed once for all the threads of a call.

use std::sync::{Arc, Mutex};

use rustc_hash::FxHashMap;

use super::network::Network;
use crate::Result;
use crate::null::lattice::LatticeTails;
use crate::workers::lock;

const MAX_BYTES: usize = 64 << 20;
/// The memory that an entry takes besides its key and its contents.
const ENTRY_BYTES: usize = 128;

/// Something worth keeping.
pub(super) trait Kept: Sized {
    fn bytes(&self) -> usize;
    fn shelf(store: &mut Store) -> &mut Shelf<Self>;
}

/// A slot is locked while its value is computed, so other threads wait rather than repeat it.
type Shelf<T> = FxHashMap<Box<[u32]>, Arc<Mutex<Option<Arc<T>>>>>;

#[derive(Default)]
pub(super) struct Store {
    wholes: Shelf<LatticeTails>,
    networks: Shelf<Network>,
    bytes: usize,
}

impl Store {
    /// Counts more memory as held, after forgetting everything if it would not fit.
    fn reserve(&mut self, bytes: usize) {
        if self.bytes + bytes > MAX_BYTES {
            *self = Self::default();
        }
        self.bytes += bytes;
    }
}

impl Kept for LatticeTails {
    fn bytes(&self) -> usize {
        self.bytes()
    }

    fn shelf(store: &mut Store) -> &mut Shelf<Self> {
        &mut store.wholes
    }
}

impl Kept for Network {
    fn bytes(&self) -> usize {
        self.bytes()
    }

    fn shelf(store: &mut Store) -> &mut Shelf<Self> {
        &mut store.networks
    }
}

/// When a value starts to be kept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Keep {
    AtOnce,
    /// For what is bulky, quick, and seldom asked for again.
    OnceRepeated,
}

/// Exact distributions shared by the columns of one call that have the same sizes and ties.
///
/// It holds about 64 MB at most. What it holds never changes an answer.
#[derive(Default)]
pub struct SharedNulls {
    store: Mutex<Store>,
}

impl SharedNulls {
    /// The value kept under `key`, or else the result of `compute`.
    pub(super) fn get<T: Kept>(
        &self,
        key: &[u32],
        keep: Keep,
        compute: impl FnOnce() -> Result<T>,
    ) -> Result<Arc<T>> {
        let entry_bytes = ENTRY_BYTES + size_of_val(key);
        let mut store = lock(&self.store);
        let known = T::shelf(&mut store).get(key).cloned();
        let is_kept = known.is_some() || keep == Keep::AtOnce;
        let slot = known.unwrap_or_else(|| {
            store.reserve(entry_bytes);
            Arc::clone(T::shelf(&mut store).entry(key.into()).or_default())
        });
        drop(store);
        if !is_kept {
            return compute().map(Arc::new);
        }
        let mut held = lock(&slot);
        if let Some(value) = &*held {
            return Ok(Arc::clone(value));
        }
        let value = Arc::new(compute()?);
        *held = Some(Arc::clone(&value));
        let mut store = lock(&self.store);
        store.reserve(value.bytes());
        T::shelf(&mut store).insert(key.into(), Arc::clone(&slot));
        Ok(value)
    }
}
