//! The fast path: instructions that touch only registers and plain memory.

use super::decode::{Kind, Op};
use super::{Cpu, sr};
use crate::memory::Memory;

const SIGNED_CONSTANTS: [i32; 16] = [-1, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 32, 64, 128, 256];
const UNSIGNED_CONSTANTS: [u32; 16] = [
    32768, 65536, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 32, 64, 128, 256,
];

impl Cpu {
    /// Runs up to `budget` instructions from `code`, which starts at `base`, and counts them.
    ///
    /// It stops before the first instruction that needs more than the fast path.
    #[inline(never)]
    pub fn run_plain(&mut self, memory: &mut Memory, code: &[Op], base: u32, budget: u64) -> u64 {
        let mut pc = self.pc;
        let mut left = budget;
        while left > 0
            && let Some(op) = code.get(pc.wrapping_sub(base) as usize)
            && let Some(next) = self.execute(op, pc, memory)
        {
            pc = next;
            left -= 1;
        }
        self.pc = pc;
        budget - left
    }

    /// Gives the next pc, or changes nothing and gives `None`.
    #[inline(always)]
    fn execute(&mut self, op: &Op, pc: u32, memory: &mut Memory) -> Option<u32> {
        use Kind::*;
        let next = pc + op.length();
        let (s, t, imm) = (self.a[op.s()], self.a[op.t()], op.imm);
        let address = s.wrapping_add(imm);
        let branch = |taken: bool| Some(if taken { imm } else { next });
        let sar = &mut self.special[sr::SAR];
        let mut set_sar = |amount| {
            *sar = amount;
            Some(next)
        };
        self.a[op.r()] = match op.kind {
            Movi => imm,
            Addi => address,
            Add => s.wrapping_add(t),
            Addx => (s << imm).wrapping_add(t),
            Sub => s.wrapping_sub(t),
            Subx => (s << imm).wrapping_sub(t),
            And => s & t,
            Or => s | t,
            Xor => s ^ t,
            Neg => t.wrapping_neg(),
            Abs => (t as i32).unsigned_abs(),
            Mull => s.wrapping_mul(t),
            Mul16u => (s & 0xFFFF) * (t & 0xFFFF),
            Mul16s => (i32::from(s as i16) * i32::from(t as i16)) as u32,
            Nsa => (s ^ (s as i32 >> 31) as u32).leading_zeros() - 1,
            Nsau => s.leading_zeros(),
            Moveqz if t == 0 => s,
            Movnez if t != 0 => s,
            Movltz if (t as i32) < 0 => s,
            Movgez if t as i32 >= 0 => s,
            Moveqz | Movnez | Movltz | Movgez | Nop => return Some(next),

            Slli => (u64::from(s) << imm) as u32,
            Srai => (t as i32 >> op.shift()) as u32,
            Extui => t >> op.shift() & imm,
            Sll => (u64::from(s) << 32 >> *sar) as u32,
            Srl => (u64::from(t) >> *sar) as u32,
            Sra => (i64::from(t as i32) >> *sar) as u32,
            Src => ((u64::from(s) << 32 | u64::from(t)) >> *sar) as u32,
            Ssr => return set_sar(s & 31),
            Ssl => return set_sar(32 - (s & 31)),
            Ssa8l => return set_sar((s & 3) * 8),
            Ssa8b => return set_sar(32 - (s & 3) * 8),
            Ssai => return set_sar(imm),

            L8ui => u8::from_le_bytes(memory.load_plain(address)?).into(),
            L16ui => u16::from_le_bytes(memory.load_plain(address)?).into(),
            L16si => i16::from_le_bytes(memory.load_plain(address)?) as u32,
            L32i => u32::from_le_bytes(memory.load_plain(address)?),
            L32r => u32::from_le_bytes(memory.load_plain(imm)?),
            S8i => return memory.store_plain(address, [t as u8]).map(|()| next),
            S16i => {
                return memory
                    .store_plain(address, (t as u16).to_le_bytes())
                    .map(|()| next);
            }
            S32i => return memory.store_plain(address, t.to_le_bytes()).map(|()| next),

            J => return Some(imm),
            Jx => return Some(s),
            Call0 | Callx0 => {
                self.a[0] = next;
                self.calls.call(next);
                return Some(if op.kind == Call0 { imm } else { s });
            }
            Ret => {
                self.calls.return_to(self.a[0]);
                return Some(self.a[0]);
            }
            Beqz => return branch(s == 0),
            Bnez => return branch(s != 0),
            Bltz => return branch((s as i32) < 0),
            Bgez => return branch(s as i32 >= 0),
            Beqi => return branch(s as i32 == SIGNED_CONSTANTS[op.t()]),
            Bnei => return branch(s as i32 != SIGNED_CONSTANTS[op.t()]),
            Blti => return branch((s as i32) < SIGNED_CONSTANTS[op.t()]),
            Bgei => return branch(s as i32 >= SIGNED_CONSTANTS[op.t()]),
            Bltui => return branch(s < UNSIGNED_CONSTANTS[op.t()]),
            Bgeui => return branch(s >= UNSIGNED_CONSTANTS[op.t()]),
            Beq => return branch(s == t),
            Bne => return branch(s != t),
            Blt => return branch((s as i32) < t as i32),
            Bge => return branch(s as i32 >= t as i32),
            Bltu => return branch(s < t),
            Bgeu => return branch(s >= t),
            Bany => return branch(s & t != 0),
            Bnone => return branch(s & t == 0),
            Ball => return branch(!s & t == 0),
            Bnall => return branch(!s & t != 0),
            Bbc => return branch(s >> (t & 31) & 1 == 0),
            Bbs => return branch(s >> (t & 31) & 1 != 0),
            Bbci => return branch(t >> op.shift() & 1 == 0),
            Bbsi => return branch(t >> op.shift() & 1 != 0),

            Undecoded | Illegal | Spin | Rsr | Wsr | Xsr | Rsil | Waiti | Rfe | Rfde | Rfi
            | Break | Syscall => return None,
        };
        Some(next)
    }
}
