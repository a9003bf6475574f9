//! libat, which the model lacks.

use super::*;

// SAFETY: all zeros is an entry with no name.
pub static mut at_fun: [at_funcationType; AT_STOCK_COMMANDS as usize] =
    unsafe { std::mem::zeroed() };

not_simulated! {
    fn at_cmd_array_regist(*mut at_funcationType, u32);
    fn at_data_str_copy(*mut u8, *mut *mut u8, i32) -> i32;
    fn at_get_next_int_dec(*mut *mut u8, *mut i32, *mut i32) -> u8;
    fn at_init();
    fn at_port_print(*const u8);
    fn at_response_error();
    fn at_response_ok();
}
