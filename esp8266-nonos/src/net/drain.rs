//! Whether the network has anything left to send.

use core::cell::Cell;

use crate::runtime::TaskLocal;

#[derive(Clone, Copy)]
pub(super) enum Layer {
    Udp,
    Tcp,
    #[cfg(feature = "tls")]
    Tls,
    #[cfg(feature = "tls-client")]
    TlsClient,
}

type IsDrained = Cell<Option<fn() -> bool>>;

const COUNT: usize = 2 + cfg!(feature = "tls") as usize + cfg!(feature = "tls-client") as usize;

/// Pointers, so that asking links no layer that the firmware does not use.
static LAYERS: TaskLocal<[IsDrained; COUNT]> = TaskLocal::new([const { Cell::new(None) }; COUNT]);

pub(super) fn watch(layer: Layer, is_drained: fn() -> bool) {
    LAYERS.get()[layer as usize].set(Some(is_drained));
}

/// Whether every accepted datagram has left, and every written byte and FIN has been acknowledged.
///
/// A peer that has gone keeps it false for minutes, so a wait for it needs a limit.
pub(crate) fn is_drained() -> bool {
    let mut layers = LAYERS.get().iter().filter_map(Cell::get);
    layers.all(|is_drained| is_drained())
}
