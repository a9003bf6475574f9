//! embedded-hal-async's bus.

use core::convert::Infallible;

use embedded_hal_async::spi::SpiBus;

use super::{BUFFER_SIZE, Spi, pieces};
use crate::executor::turn::Turn;

impl Spi {
    async fn idle(&self, turn: &mut Turn) {
        turn.share().await;
        while self.is_busy() {
            turn.share().await;
        }
    }

    /// Waits out what a dropped future may have left under way.
    async fn take_turn(&self) -> Turn {
        let mut turn = Turn::take().await;
        self.idle(&mut turn).await;
        turn
    }
}

/// Other tasks run before a transfer, and after each millisecond of it. If the future is dropped,
/// up to 64 more bytes go out; `flush` and the next transfer wait for them.
impl SpiBus for Spi {
    async fn read(&mut self, buffer: &mut [u8]) -> Result<(), Infallible> {
        self.transfer(buffer, &[]).await
    }

    async fn write(&mut self, bytes: &[u8]) -> Result<(), Infallible> {
        self.transfer(&mut [], bytes).await
    }

    async fn transfer(&mut self, buffer: &mut [u8], bytes: &[u8]) -> Result<(), Infallible> {
        let mut turn = self.take_turn().await;
        for (buffer, bytes) in pieces(buffer, bytes) {
            self.begin(bytes, buffer.len().max(bytes.len()));
            self.idle(&mut turn).await;
            self.unload(buffer);
        }
        Ok(())
    }

    async fn transfer_in_place(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        let mut turn = self.take_turn().await;
        for chunk in bytes.chunks_mut(BUFFER_SIZE) {
            self.begin(chunk, chunk.len());
            self.idle(&mut turn).await;
            self.unload(chunk);
        }
        Ok(())
    }

    async fn flush(&mut self) -> Result<(), Infallible> {
        if self.is_busy() {
            self.take_turn().await;
        }
        Ok(())
    }
}
