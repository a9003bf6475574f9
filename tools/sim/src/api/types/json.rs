//! libjson's types.

c_structs! {
    jsonparse_state {
        json: *const u8, pos: i32, len: i32, depth: i32, vstart: i32, vlen: i32, vtype: u8,
        error: u8, stack: [u8; 10],
    }
    jsontree_context {
        values: [*mut jsontree_value; 10], index: [u16; 10],
        putchar: Option<unsafe extern "C" fn(i32) -> i32>, depth: u8, path: u8, callback_state: i32,
    }
    jsontree_value { type_: u8 }
    jsontree_string { type_: u8, value: *const u8 }
    jsontree_int { type_: u8, value: i32 }
    jsontree_callback {
        type_: u8,
        output: Option<unsafe extern "C" fn(*mut jsontree_context) -> i32>,
        set: Option<unsafe extern "C" fn(*mut jsontree_context, *mut jsonparse_state) -> i32>,
    }
    jsontree_pair { name: *const u8, value: *mut jsontree_value }
    jsontree_object { type_: u8, count: u8, pairs: *mut jsontree_pair }
    jsontree_array { type_: u8, count: u8, values: *mut *mut jsontree_value }
}
