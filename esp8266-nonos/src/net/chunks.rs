//! Byte queues made of small heap blocks, so that an idle connection holds no buffer and a busy
//! one needs no large free block.

use core::ptr::NonNull;

use crate::sys;

/// One full TCP segment, and the most that a [`Queue`] packs into a chunk.
pub const SEGMENT: usize = 1460;
/// Leaves room for a few more small writes.
const SMALLEST: usize = 48;

/// # Invariant
/// `capacity` bytes follow it, those in `start..end` are initialised, and `start <= end <= capacity`.
struct Header {
    next: Option<Chunk>,
    start: usize,
    end: usize,
    capacity: usize,
}

/// Bytes in one heap block. They do not move when this does.
pub struct Chunk(NonNull<Header>);

impl Chunk {
    /// An empty chunk, unless that would leave under `reserve` bytes of heap.
    pub fn new(capacity: usize, reserve: usize) -> Option<Self> {
        let block = sys::nonos_malloc_above(size_of::<Header>().checked_add(capacity)?, reserve);
        let header = NonNull::new(block.cast::<Header>())?;
        // SAFETY: the block is aligned to 8, and has room for the header.
        unsafe {
            header.write(Header {
                next: None,
                start: 0,
                end: 0,
                capacity,
            })
        };
        Some(Self(header))
    }

    fn header(&self) -> &Header {
        // SAFETY: the chunk owns its block.
        unsafe { self.0.as_ref() }
    }

    fn header_mut(&mut self) -> &mut Header {
        // SAFETY: the chunk owns its block.
        unsafe { self.0.as_mut() }
    }

    fn at(&self, offset: usize) -> *mut u8 {
        self.0
            .as_ptr()
            .wrapping_add(1)
            .cast::<u8>()
            .wrapping_add(offset)
    }

    pub fn bytes(&self) -> &[u8] {
        let Header { start, end, .. } = *self.header();
        // SAFETY: by the header's invariant.
        unsafe { core::slice::from_raw_parts(self.at(start), end - start) }
    }

    /// Appends as much of `bytes` as fits, and returns the rest.
    pub fn append<'a>(&mut self, bytes: &'a [u8]) -> &'a [u8] {
        let Header { end, capacity, .. } = *self.header();
        let (fits, rest) = bytes.split_at(bytes.len().min(capacity - end));
        // SAFETY: `fits` ends within the capacity, and cannot overlap a block borrowed mutably.
        unsafe {
            self.at(end)
                .copy_from_nonoverlapping(fits.as_ptr(), fits.len())
        };
        self.header_mut().end += fits.len();
        rest
    }

    /// Drops up to `count` bytes from the front.
    pub fn consume(&mut self, count: usize) {
        self.header_mut().start += count.min(self.bytes().len());
    }

    fn spare(&self) -> usize {
        self.header().capacity - self.header().end
    }
}

impl Drop for Chunk {
    fn drop(&mut self) {
        // A chunk outside a queue has no `next`, and a queue unlinks its own.
        // SAFETY: the block is the SDK's, and this is its one owner.
        unsafe { sys::os_free(self.0.as_ptr().cast()) };
    }
}

/// Chunks in order.
#[derive(Default)]
pub struct Queue {
    first: Option<Chunk>,
    len: usize,
}

impl Queue {
    /// The bytes in all its chunks.
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn front(&self) -> Option<&Chunk> {
        self.first.as_ref()
    }

    pub fn pop_front(&mut self) -> Option<Chunk> {
        let mut chunk = self.first.take()?;
        self.first = chunk.header_mut().next.take();
        self.len -= chunk.bytes().len();
        Some(chunk)
    }

    pub fn push_front(&mut self, mut chunk: Chunk) {
        self.len += chunk.bytes().len();
        chunk.header_mut().next = self.first.take();
        self.first = Some(chunk);
    }

    /// Adds `chunk` as it is, which keeps a datagram's bounds.
    pub fn push_back(&mut self, chunk: Chunk) {
        self.len += chunk.bytes().len();
        match self.last_link() {
            Some(last) => last.header_mut().next = Some(chunk),
            empty => *empty = Some(chunk),
        }
    }

    /// Adds as many of `bytes` as the heap allows above `reserve`, packed into whole segments, and
    /// returns how many.
    pub fn extend(&mut self, bytes: &[u8], reserve: usize) -> usize {
        let mut rest = bytes;
        while !rest.is_empty() {
            let Some(last) = self.make_room(rest.len(), reserve) else {
                break;
            };
            let before = rest.len();
            rest = last.append(rest);
            self.len += before - rest.len();
        }
        bytes.len() - rest.len()
    }

    /// Keeps the first `len` bytes.
    pub fn truncate(&mut self, len: usize) {
        while self.len > len {
            let excess = self.len - len;
            let link = self.last_link();
            let Some(last) = link else { return };
            let cut = excess.min(last.bytes().len());
            last.header_mut().end -= cut;
            if last.bytes().is_empty() {
                *link = None;
            }
            self.len -= cut;
        }
    }

    pub fn clear(&mut self) {
        while self.pop_front().is_some() {}
    }

    /// The link that holds the last chunk, or the first link if there is none.
    fn last_link(&mut self) -> &mut Option<Chunk> {
        let mut link = &mut self.first;
        while link
            .as_ref()
            .is_some_and(|chunk| chunk.header().next.is_some())
        {
            let Some(chunk) = link else { unreachable!() };
            link = &mut chunk.header_mut().next;
        }
        link
    }

    /// The last chunk, with room for some of `wanted` more bytes.
    fn make_room(&mut self, wanted: usize, reserve: usize) -> Option<&mut Chunk> {
        let link = self.last_link();
        match link {
            Some(last) if last.spare() > 0 => {}
            Some(last) if last.bytes().len() < SEGMENT => {
                let held = last.bytes().len();
                let mut larger = Chunk::new((held + wanted.max(3 * held)).min(SEGMENT), reserve)?;
                larger.append(last.bytes());
                *last = larger;
            }
            Some(_) => {
                let next = Chunk::new(SEGMENT, reserve)?;
                return Some(link.as_mut()?.header_mut().next.insert(next));
            }
            None => *link = Some(Chunk::new(wanted.clamp(SMALLEST, SEGMENT), reserve)?),
        }
        link.as_mut()
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        self.clear();
    }
}

#[cfg(test)]
mod tests {
    use alloc::vec::Vec;

    use super::*;

    fn pattern(length: usize) -> Vec<u8> {
        (0..length).map(|n| (n % 251) as u8).collect()
    }

    fn drain(queue: &mut Queue) -> Vec<Vec<u8>> {
        core::iter::from_fn(|| Some(queue.pop_front()?.bytes().to_vec())).collect()
    }

    #[test]
    fn writes_of_any_size_are_packed_into_whole_segments() {
        for size in [1, 16, 47, 1000, 1460, 1461, 5000] {
            let (mut queue, bytes) = (Queue::default(), pattern(5000));
            for piece in bytes.chunks(size) {
                assert_eq!(queue.extend(piece, 0), piece.len());
            }
            assert_eq!(queue.len(), 5000);
            let chunks = drain(&mut queue);
            assert_eq!(
                chunks.iter().map(Vec::len).collect::<Vec<_>>(),
                [1460, 1460, 1460, 620]
            );
            assert_eq!((chunks.concat(), queue.len()), (bytes, 0));
        }
    }

    #[test]
    fn a_partly_read_chunk_keeps_its_place() {
        let (mut queue, bytes) = (Queue::default(), pattern(4000));
        queue.extend(&bytes[..1460], 0);
        let mut first = queue.pop_front().unwrap();
        first.consume(1000);
        queue.push_front(first);
        queue.extend(&bytes[1460..], 0);
        assert_eq!(drain(&mut queue).concat(), bytes[1000..]);
    }

    #[test]
    fn truncating_undoes_a_write() {
        for keep in [0, 1, 1460, 1461, 3999] {
            let (mut queue, bytes) = (Queue::default(), pattern(4000));
            queue.extend(&bytes, 0);
            queue.truncate(keep);
            assert_eq!(queue.len(), keep);
            assert_eq!(drain(&mut queue).concat(), bytes[..keep]);
        }
    }
}
