//! One instruction, and the registers that it reads and writes.

use std::fmt;

/// `a0` to `a15`.
pub type Register = u8;
/// A bit for each register, and one for the shift amount.
pub type Registers = u32;

pub const STACK_POINTER: Register = 1;
pub const SHIFT_AMOUNT: Registers = 1 << 16;
/// `a2` to `a7`.
const ARGUMENTS: Registers = 0xFC;
/// `a0`, and `a2` to `a11`.
const CALLER_SAVED: Registers = 0x0FFD | SHIFT_AMOUNT;
/// The return address, up to four words of result, and `a12` to `a15`.
const READ_BY_CALLER: Registers = 0xF03D;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operand<'a> {
    Reg(Register),
    Int(i32),
    Name(&'a str),
    Absent,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Writes its first operand, and does nothing else.
    Compute,
    /// Writes its first operand. It may be volatile, so it stays.
    Load,
    /// Writes its first operand, or leaves it.
    Select,
    /// Reads all of its operands.
    Effect,
    Branch,
    Jump,
    JumpByTable,
    Call,
    Return,
    /// Left by a rewrite, until the function is compacted.
    Gone,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Instruction<'a> {
    pub name: &'a str,
    pub operands: [Operand<'a>; 4],
    pub kind: Kind,
    pub reads: Registers,
    pub writes: Registers,
}

/// Each branch, and the one with the opposite condition.
const BRANCHES: [(&str, &str); 12] = [
    ("beq", "bne"),
    ("beqz", "bnez"),
    ("beqi", "bnei"),
    ("blt", "bge"),
    ("bltz", "bgez"),
    ("blti", "bgei"),
    ("bltu", "bgeu"),
    ("bltui", "bgeui"),
    ("bany", "bnone"),
    ("ball", "bnall"),
    ("bbc", "bbs"),
    ("bbci", "bbsi"),
];

pub fn opposite(branch: &str) -> Option<&'static str> {
    let mut both_ways = BRANCHES
        .into_iter()
        .flat_map(|(one, other)| [(one, other), (other, one)]);
    Some(both_ways.find(|&(one, _)| one == branch)?.1)
}

/// The kind, and what is read and written besides the operands.
fn describe(name: &str) -> Option<(Kind, Registers, Registers)> {
    Some(match name {
        "abs" | "add" | "addi" | "addmi" | "addx2" | "addx4" | "addx8" | "and" | "extui"
        | "l32r" | "mov" | "movi" | "mul16s" | "mul16u" | "mull" | "neg" | "nsau" | "or"
        | "slli" | "srai" | "srli" | "sub" | "subx2" | "subx4" | "subx8" | "xor" => {
            (Kind::Compute, 0, 0)
        }
        "sll" | "sra" | "src" | "srl" => (Kind::Compute, SHIFT_AMOUNT, 0),
        "ssai" | "ssa8l" | "ssl" | "ssr" => (Kind::Effect, 0, SHIFT_AMOUNT),
        "l8ui" | "l16si" | "l16ui" | "l32i" => (Kind::Load, 0, 0),
        "moveqz" | "movgez" | "movltz" | "movnez" => (Kind::Select, 0, 0),
        "memw" | "s8i" | "s16i" | "s32i" => (Kind::Effect, 0, 0),
        "j" => (Kind::Jump, 0, 0),
        "jx" => (Kind::JumpByTable, 0, 0),
        "call0" | "callx0" => (Kind::Call, ARGUMENTS, CALLER_SAVED),
        "ret" => (Kind::Return, READ_BY_CALLER, 0),
        "" => (Kind::Gone, 0, 0),
        _ => opposite(name).map(|_| (Kind::Branch, 0, 0))?,
    })
}

impl<'a> Instruction<'a> {
    pub fn new(name: &'a str, operands: &[Operand<'a>]) -> Self {
        Self::try_new(name, operands).expect("rewrites make only instructions that they know")
    }

    pub fn gone() -> Self {
        Self::new("", &[])
    }

    fn try_new(name: &'a str, given: &[Operand<'a>]) -> Option<Self> {
        if let ("or", [to, from, same, ..]) = (name, given)
            && from == same
        {
            return Self::try_new("mov", &[*to, *from]);
        }
        let (kind, mut reads, mut writes) = describe(name)?;
        let mut operands = [Operand::Absent; 4];
        operands.get_mut(..given.len())?.copy_from_slice(given);
        for (index, operand) in given.iter().enumerate() {
            match (operand, index, kind) {
                (Operand::Reg(register), 0, Kind::Compute | Kind::Load) => writes |= 1 << register,
                (Operand::Reg(register), 0, Kind::Select) => {
                    (reads, writes) = (reads | 1 << register, writes | 1 << register);
                }
                (Operand::Reg(register), ..) => reads |= 1 << register,
                _ => {}
            }
        }
        Some(Self {
            name,
            operands,
            kind,
            reads,
            writes,
        })
    }

    /// `None` for an instruction whose effects or operands are not known here.
    pub fn parse(line: &'a str) -> Option<Self> {
        let line = line.trim();
        let (name, list) = line.split_once(['\t', ' ']).unwrap_or((line, ""));
        let operands = list
            .split(',')
            .map(str::trim)
            .filter(|text| !text.is_empty());
        let mut operands: Vec<_> = operands.map(Operand::parse).collect();
        // A function may be called `a2`.
        if name == "call0" {
            operands = vec![Operand::Name(list)];
        }
        Self::try_new(name, &operands).filter(Self::is_well_formed)
    }

    /// Whether it has the operands that the rewrites take for granted.
    fn is_well_formed(&self) -> bool {
        use Operand::{Absent, Int, Name, Reg};
        let is_branch = self.kind == Kind::Branch;
        let names: &[&str] = match self.operands {
            [Reg(_), Name(_), Absent, _] if is_branch => return self.name.ends_with('z'),
            [Reg(_), Int(_), Name(_), Absent] => return is_branch && self.name.ends_with('i'),
            [Reg(_), Reg(_), Name(_), Absent] => {
                return is_branch && !self.name.ends_with(['i', 'z']);
            }
            [Absent, ..] => &["memw", "ret"],
            [Name(_), Absent, ..] => &["call0", "j"],
            [Int(0..32), Absent, ..] => &["ssai"],
            [Reg(_), Absent, ..] => &["callx0", "jx", "ssa8l", "ssl", "ssr"],
            [Reg(_), Name(_), Absent, _] => &["l32r", "movi"],
            [Reg(_), Int(_), Absent, _] => &["movi"],
            [Reg(_), Reg(_), Absent, _] => &["abs", "mov", "neg", "nsau", "sll", "sra", "srl"],
            [Reg(_), Reg(_), Int(0..32), Absent]
                if ["slli", "srai", "srli"].contains(&self.name) =>
            {
                return true;
            }
            [Reg(_), Reg(_), Int(-32768..32768), Absent] => &[
                "addi", "addmi", "l8ui", "l16si", "l16ui", "l32i", "s8i", "s16i", "s32i",
            ],
            [Reg(_), Reg(_), Int(0..32), Int(1..=16)] => &["extui"],
            [Reg(_), Reg(_), Reg(_), Absent] if self.kind == Kind::Select => return true,
            [Reg(_), Reg(_), Reg(_), Absent] => &[
                "add", "addx2", "addx4", "addx8", "and", "mul16s", "mul16u", "mull", "or", "src",
                "sub", "subx2", "subx4", "subx8", "xor",
            ],
            _ => &[],
        };
        names.contains(&self.name)
    }

    /// The register that it writes outright.
    pub fn result(&self) -> Option<Register> {
        match (self.kind, self.operands[0]) {
            (Kind::Compute | Kind::Load, Operand::Reg(register)) => Some(register),
            _ => None,
        }
    }

    /// Whether the next to run is always the next in line, with only the named registers changed.
    pub fn is_straight(&self) -> bool {
        matches!(
            self.kind,
            Kind::Compute | Kind::Load | Kind::Select | Kind::Effect
        )
    }

    pub fn target(&self) -> Option<&'a str> {
        let is_jump = matches!(self.kind, Kind::Branch | Kind::Jump);
        self.operands
            .iter()
            .filter(|_| is_jump)
            .find_map(|operand| match operand {
                Operand::Name(label) => Some(*label),
                _ => None,
            })
    }

    /// A jump or branch with these operands, by another name and to another label.
    pub fn redirected(&self, name: &'a str, label: &'a str) -> Self {
        let redirect = |operand| match operand {
            Operand::Name(_) => Operand::Name(label),
            other => other,
        };
        Self::new(name, &self.operands.map(redirect))
    }
}

impl<'a> Operand<'a> {
    pub fn parse(text: &'a str) -> Self {
        if let Some(register @ 0..16) = text
            .strip_prefix('a')
            .and_then(|number| number.parse().ok())
        {
            return Self::Reg(register);
        }
        Self::value(text)
    }

    /// A number or a symbol.
    pub fn value(text: &'a str) -> Self {
        text.parse()
            .map_or(Self::Name(text), |number: i64| Self::Int(number as i32))
    }
}

impl fmt::Display for Operand<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Reg(register) => write!(f, "a{register}"),
            Self::Int(number) => write!(f, "{number}"),
            Self::Name(name) => f.write_str(name),
            Self::Absent => Ok(()),
        }
    }
}

impl fmt::Display for Instruction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\t{}", self.name)?;
        for (index, operand) in self.operands.iter().enumerate() {
            let gap = if index == 0 { "\t" } else { ", " };
            if *operand != Operand::Absent {
                write!(f, "{gap}{operand}")?;
            }
        }
        Ok(())
    }
}
