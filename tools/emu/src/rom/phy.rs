//! The ROM's half of the radio's physical layer. Only tuning has an effect.

use std::collections::HashMap;

use super::data::PHY_TABLE;
use super::{DONE, Flow, Outcome, Routine};
use crate::Emulator;

/// The functions in the table that libphy calls through, without their `rom_`.
#[rustfmt::skip]
pub const TABLE: [&str; 70] = [
    "abs_temp", "chip_v5_disable_cca", "chip_v5_enable_cca", "chip_v5_sense_backoff", "dc_iq_est",
    "", "en_pwdet", "get_bb_atten", "get_corr_power", "get_fm_sar_dout",
    "get_noisefloor", "get_power_db", "iq_est_disable", "iq_est_enable", "linear_to_db",
    "set_txclk_en", "set_rxclk_en", "mhz2ieee", "rxiq_get_mis", "sar_init",
    "set_ana_inf_tx_scale", "set_loopback_gain", "set_noise_floor", "", "",
    "start_noisefloor", "start_tx_tone", "stop_tx_tone", "txtone_linear_pwr", "tx_mac_disable",
    "tx_mac_enable", "ana_inf_gating_en", "set_channel_freq", "chip_50_set_channel", "chip_v5_rx_init",
    "chip_v5_tx_init", "i2c_readReg", "i2c_readReg_Mask", "i2c_writeReg", "i2c_writeReg_Mask",
    "pbus_debugmode", "pbus_enter_debugmode", "pbus_exit_debugmode", "pbus_force_test", "pbus_rd",
    "pbus_set_rxgain", "pbus_set_txgain", "pbus_workmode", "pbus_xpd_rx_off", "pbus_xpd_rx_on",
    "pbus_xpd_tx_off", "pbus_xpd_tx_on", "pbus_xpd_tx_on__low_gain", "phy_reset_req", "restart_cal",
    "rfpll_reset", "write_rfpll_sdm", "rfpll_set_freq", "cal_tos_v50", "pbus_dco___SA2",
    "rfcal_pwrctrl", "rfcal_rxiq", "rfcal_rxiq_set_reg", "rfcal_txcap", "rfcal_txiq",
    "rfcal_txiq_cover", "rfcal_txiq_set_reg", "rxiq_cover_mg_mp", "set_txbb_atten", "set_txiq_cal",
];

const PLL_STATUS: (u8, u8) = (98, 7);
const PLL_LOCKED: u8 = 1 << 7;
/// The crystals that the init data can name, in MHz.
const CRYSTALS: [f64; 3] = [26.0, 40.0, 24.0];

/// The analog registers, by block and number.
#[derive(Default)]
pub struct Analog(HashMap<(u8, u8), u8>);

impl Analog {
    fn read(&self, block: u32, register: u32) -> u32 {
        let key = (block as u8, register as u8);
        let forced = if key == PLL_STATUS { PLL_LOCKED } else { 0 };
        (self.0.get(&key).unwrap_or(&0) | forced).into()
    }

    fn write(&mut self, block: u32, register: u32, value: u32) -> Outcome {
        self.0.insert((block as u8, register as u8), value as u8);
        DONE
    }
}

pub fn routine(name: &str) -> Option<Routine> {
    Some(match name {
        "phy_get_romfuncs" => |_, _| Ok(Flow::Return(PHY_TABLE)),
        "rom_i2c_readReg" => {
            |chip, [block, _, register, ..]| Ok(Flow::Return(chip.rom.analog.read(block, register)))
        }
        "rom_i2c_writeReg" => {
            |chip, [block, _, register, value, ..]| chip.rom.analog.write(block, register, value)
        }
        "rom_i2c_readReg_Mask" => |chip, [block, _, register, high, low, _]| {
            Ok(Flow::Return(
                (chip.rom.analog.read(block, register) & field(high, low)) >> (low & 7),
            ))
        },
        "rom_i2c_writeReg_Mask" => |chip, [block, _, register, high, low, value]| {
            let others = chip.rom.analog.read(block, register) & !field(high, low);
            chip.rom.analog.write(
                block,
                register,
                others | value << (low & 7) & field(high, low),
            )
        },
        "rom_mhz2ieee" => |_, [megahertz, ..]| {
            Ok(Flow::Return(
                channel(megahertz & 0xFFFF).unwrap_or(0).into(),
            ))
        },
        "rom_write_rfpll_sdm" => tune,
        // Calibration of a radio that has no analog side.
        _ if name.starts_with("rom_") => |_, _| DONE,
        _ => return None,
    })
}

fn field(high: u32, low: u32) -> u32 {
    ((2 << (high & 7)) - 1) & (u32::MAX << (low & 7))
}

fn channel(megahertz: u32) -> Option<u8> {
    match megahertz {
        2410..=2474 => Some(((megahertz - 2405) / 5) as u8),
        2482..=2486 => Some(14),
        _ => None,
    }
}

/// The PLL's divider says which channel the radio is on: only one crystal puts it in the band.
fn tune(chip: &mut Emulator, [setting, ..]: [u32; 6]) -> Outcome {
    let bytes = chip.read_bytes(setting, 3)?;
    let divider = 32.0 + f64::from(u32::from_be_bytes([0, bytes[0], bytes[1], bytes[2]])) / 65536.0;
    if let Some(channel) = CRYSTALS
        .iter()
        .find_map(|crystal| channel((divider * 0.75 * crystal).round() as u32))
    {
        chip.peripherals.tune(channel);
    }
    DONE
}
