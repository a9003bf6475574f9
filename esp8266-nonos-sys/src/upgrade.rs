//! Keeps a server from overrunning libupgrade's stack.
//!
//! It finds `Content-Length: ` in a reply, and copies the rest of that line into 32 bytes unchecked.
//! This takes the place of the ROM's search, and does not find a header whose value is too long.

use core::ptr;

const HEADER: &[u8] = b"Content-Length: \0";
const LONGEST_VALUE: isize = 31;

unsafe extern "C" {
    fn strcmp(left: *const u8, right: *const u8) -> i32;
    fn strstr(text: *const u8, pattern: *const u8) -> *mut u8;
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ets_strstr(text: *const u8, pattern: *const u8) -> *mut u8 {
    // SAFETY: the caller passes two C strings, and what is found lies inside the first.
    unsafe {
        let found = strstr(text, pattern);
        if found.is_null() || strcmp(pattern, HEADER.as_ptr()) != 0 {
            return found;
        }
        let value = found.add(HEADER.len() - 1);
        let end = strstr(value, c"\r\n".as_ptr().cast());
        if !end.is_null() && end.offset_from(value) > LONGEST_VALUE {
            return ptr::null_mut();
        }
        found
    }
}
