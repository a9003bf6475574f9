//! libat's types.

constants!(u32: AT_STOCK_COMMANDS = 92);

c_structs! {
    at_funcationType {
        at_cmdName: *mut u8,
        at_cmdLen: i8,
        at_testCmd: Option<unsafe extern "C" fn(u8)>,
        at_queryCmd: Option<unsafe extern "C" fn(u8)>,
        at_setupCmd: Option<unsafe extern "C" fn(u8, *mut u8)>,
        at_exeCmd: Option<unsafe extern "C" fn(u8)>,
    }
}
