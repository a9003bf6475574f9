//! Writes random functions, rich in what the link driver rewrites: masks, shifts, comparisons with
//! constants, choices, counts of zeros, tables, loops and calls. None can panic.

use std::ops::Range;

use fastrand::Rng;

/// Each type has two variables, named after it.
const TYPES: [(&str, u32); 9] = [
    ("u8", 8),
    ("i8", 8),
    ("u16", 16),
    ("i16", 16),
    ("u32", 32),
    ("i32", 32),
    ("u32", 32),
    ("u64", 64),
    ("i64", 64),
];

type Type = (&'static str, u32);

/// One function for each seed, and `PROGRAMS`, which lists them.
pub fn programs(seeds: Range<u64>) -> String {
    let mut source =
        String::from("#[inline(never)] fn stir(x: u32, y: u32) -> u32 { x.rotate_left(y) ^ y }\n");
    let mut list = String::new();
    for seed in seeds {
        source += &function(seed);
        list += &format!("(\"random program {seed}\", program_{seed}),");
    }
    source + &format!("pub const PROGRAMS: &[(&str, Program)] = &[{list}];\n")
}

fn function(seed: u64) -> String {
    let mut random = Rng::with_seed(seed);
    // Few types make dense code, and many make spills.
    let mut types: Vec<Type> = random.choose_multiple(TYPES, 1 + seed as usize % 4);
    types.sort_unstable();
    types.dedup();
    let mut writer = Writer { random, types };
    let (mut start, mut end) = (String::new(), String::from("0u64"));
    for (kind, _) in writer.types.clone() {
        for number in 0..2 {
            let input = writer.random.usize(..4);
            start += &format!("let mut {kind}_{number} = inputs[{input}] as {kind};\n");
            end = format!("({end}).rotate_left(7) ^ {kind}_{number} as u64");
        }
    }
    let body = writer.block(8, 2);
    format!(
        "fn program_{seed}(inputs: [u64; 4], table: &mut [u32; 16]) -> u64 {{\n{start}{body}{end}\n}}\n"
    )
}

struct Writer {
    random: Rng,
    types: Vec<Type>,
}

impl Writer {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())]
    }

    fn any_type(&mut self) -> Type {
        self.types[self.random.usize(..self.types.len())]
    }

    fn variable(&mut self, (kind, _): Type) -> String {
        format!("{kind}_{}", self.random.u8(..2))
    }

    /// Often at the edge of what an instruction can hold.
    fn constant(&mut self, (kind, width): Type) -> String {
        let power = 1u64 << self.random.u32(..width);
        let value = match self.random.u8(..6) {
            0 => self.random.u64(..18),
            1 => power,
            2 => power - 1,
            3 => (power - 1) << self.random.u32(1..4),
            4 => self.pick(&[
                95, 96, 127, 128, 129, 255, 256, 257, 2047, 2048, 32512, 32768, 65536,
            ]),
            _ => self.random.u64(..),
        };
        let value = if self.random.u8(..4) == 0 {
            value.wrapping_neg()
        } else {
            value
        };
        format!("({value}u64 as {kind})")
    }

    fn value(&mut self, of: Type, depth: u32) -> String {
        let (kind, width) = of;
        if depth == 0 {
            return self.variable(of);
        }
        let left = self.value(of, depth - 1);
        let right = match self.random.bool() {
            true => self.constant(of),
            false => self.value(of, depth - 1),
        };
        let shift = self.random.u32(1..width);
        match self.random.u8(..14) {
            0..3 => format!("({left} {} {right})", self.pick(&["&", "&", "|", "^"])),
            3..5 => format!(
                "{left}.wrapping_{}({right})",
                self.pick(&["add", "sub", "mul"])
            ),
            5 => format!("({left} {} {shift})", self.pick(&["<<", ">>", ">>"])),
            6 => format!("({left} >> {shift} & {right})"),
            7 => format!("({left} >> {shift} | {right} << {})", width - shift),
            8 => format!(
                "{left}.{}({right} as u32)",
                self.pick(&["wrapping_shl", "wrapping_shr", "rotate_left"])
            ),
            9 => format!(
                "({left}.{}() as {kind})",
                self.pick(&["leading_zeros", "trailing_zeros", "leading_ones"])
            ),
            10 => format!(
                "{left}.{}({right})",
                self.pick(&["min", "max", "saturating_add", "saturating_sub"])
            ),
            11 => format!("(if {} {{ {left} }} else {{ {right} }})", self.condition()),
            12 => format!("(table[({left} >> {shift}) as usize & 15] as {kind})"),
            _ => {
                let other = self.any_type();
                format!("({} as {kind})", self.value(other, depth - 1))
            }
        }
    }

    fn condition(&mut self) -> String {
        let of = self.any_type();
        let (variable, constant) = (self.variable(of), self.constant(of));
        let order = self.pick(&["<", "<=", ">", ">=", "==", "!="]);
        match self.random.u8(..5) {
            0 => format!("{variable} & {constant} != 0"),
            1 => format!("{variable} {order} 0"),
            2 => format!("{variable} {order} {}", self.value(of, 1)),
            _ => format!("{variable} {order} {constant}"),
        }
    }

    fn block(&mut self, statements: u32, depth: u32) -> String {
        (0..statements)
            .map(|_| self.statement(depth) + "\n")
            .collect()
    }

    fn statement(&mut self, depth: u32) -> String {
        let of = self.any_type();
        let (variable, value) = (self.variable(of), self.value(of, 2));
        match self.random.u8(..if depth == 0 { 5 } else { 8 }) {
            // Not plain assignment, which would make earlier work dead.
            0..2 => format!("{variable} = {variable}.wrapping_add({value});"),
            2 => format!("{variable} ^= {value};"),
            3 => format!("table[{variable} as usize & 15] ^= {value} as u32;"),
            4 => format!("{variable} ^= stir({value} as u32, table[3]) as {};", of.0),
            5 => format!(
                "if {} {{ {} }} else {{ {} }}",
                self.condition(),
                self.block(1, depth - 1),
                self.block(1, depth - 1)
            ),
            6 => format!(
                "for _ in 0..{value} as u8 & 7 {{ {} if {} {{ break; }} }}",
                self.block(2, depth - 1),
                self.condition()
            ),
            _ => {
                let arms: String = (0..5)
                    .map(|arm| format!("{arm} => {{ {} }}", self.block(1, 0)))
                    .collect();
                format!("match {value} as u8 & 7 {{ {arms} _ => {{}} }}")
            }
        }
    }
}
