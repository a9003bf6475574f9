//! libjson, which the model lacks.

use super::*;

not_simulated! {
    fn jsonparse_copy_value(*mut jsonparse_state, *mut u8, i32) -> i32;
    fn jsonparse_get_len(*mut jsonparse_state) -> i32;
    fn jsonparse_get_type(*mut jsonparse_state) -> i32;
    fn jsonparse_get_value_as_int(*mut jsonparse_state) -> i32;
    fn jsonparse_get_value_as_long(*mut jsonparse_state) -> i32;
    fn jsonparse_next(*mut jsonparse_state) -> i32;
    fn jsonparse_setup(*mut jsonparse_state, *const u8, i32);
    fn jsonparse_strcmp_value(*mut jsonparse_state, *const u8) -> i32;
    fn jsontree_find_next(*mut jsontree_context, i32) -> *mut jsontree_value;
    fn jsontree_path_name(*const jsontree_context, i32) -> *const u8;
    fn jsontree_print_next(*mut jsontree_context) -> i32;
    fn jsontree_reset(*mut jsontree_context);
    fn jsontree_setup(*mut jsontree_context, *mut jsontree_value, Option<unsafe extern "C" fn(i32) -> i32>);
    fn jsontree_write_int(*const jsontree_context, i32);
    fn jsontree_write_int_array(*const jsontree_context, *const i32, u32);
    fn jsontree_write_string(*const jsontree_context, *const u8);
}
