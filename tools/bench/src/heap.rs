//! Finding leaks.

use crate::{Bench, secs};

impl Bench {
    /// The sizes of the heap's blocks, in order. `None` without the emulator's memory checker.
    ///
    /// The real allocator's free count is not as exact: a block
    /// that the SDK renews can land in a hole too small to split, and is then charged for all of it.
    pub fn block_sizes(&mut self) -> Option<Vec<u32>> {
        let blocks = self.emulator()?.memory_checker()?.live_blocks();
        let mut sizes: Vec<u32> = blocks.iter().map(|block| block.size).collect();
        sizes.sort_unstable();
        Some(sizes)
    }

    /// Waits for [`block_sizes`](Self::block_sizes) to be `sizes` again, and otherwise shows
    /// where the leaked blocks were allocated. It needs the emulator.
    #[track_caller]
    pub fn expect_blocks(&mut self, sizes: &[u32]) {
        self.need_emulator();
        // lwIP holds a closed connection's block for two minutes.
        let give_up = self.now() + secs(300);
        while self.block_sizes().unwrap() != sizes && self.now() < give_up {
            self.wait(secs(1));
        }
        let now = self.block_sizes().unwrap();
        let count = |all: &[u32], size| all.iter().filter(|&&other| other == size).count();
        let checker = self.emulator().unwrap().memory_checker().unwrap();
        let mut suspects = checker.live_blocks();
        suspects.retain(|block| count(&now, block.size) > count(sizes, block.size));
        let places: Vec<_> = suspects.into_iter().map(|block| block.place).collect();
        assert_eq!(now, sizes, "allocated at:\n{}", places.join("\n\n"));
    }
}
