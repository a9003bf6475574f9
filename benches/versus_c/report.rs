//! The figures as a table, as JSON and as a chart.

use serde_json::{Value, json};

/// Lower is better.
pub struct Figure {
    pub name: String,
    pub rust: f64,
    /// Not a number, and null in JSON, where there is no twin.
    pub c: f64,
}

pub fn json(figures: &[Figure]) -> String {
    let entry =
        |figure: &Figure| json!({ "name": figure.name, "rust": figure.rust, "c": figure.c });
    format!("{:#}", figures.iter().map(entry).collect::<Value>())
}

pub fn table(figures: &[Figure]) -> String {
    let mut lines = vec![format!(
        "{:46}{:>10}{:>10}{:>11}{:>7}",
        "", "Rust", "C", "difference", "ratio"
    )];
    lines.extend(figures.iter().map(|Figure { name, rust, c }| {
        if c.is_nan() {
            return format!("{name:46}{rust:10}");
        }
        format!(
            "{name:46}{rust:10}{c:10}{:+11}{:7.3}",
            ((rust - c) * 10.0).round() / 10.0,
            rust / c
        )
    }));
    lines.push("Instructions are not cycles. In flash_over_ram, C's column has Rust with its constants in RAM.".to_owned());
    lines.join("\n")
}

/// A bar for each count of instructions: Rust's as a share of C's.
pub fn chart(figures: &[Figure]) -> String {
    const LEFT: f64 = 190.0;
    const SCALE: f64 = 240.0;
    let is_count = |figure: &&Figure| {
        figure.name.ends_with("/instructions") || figure.name.starts_with("kernels/")
    };
    let (mut body, mut bottom, mut widest) = (String::new(), 40, SCALE);
    for figure in figures.iter().filter(is_count) {
        let (name, ratio) = (
            figure.name.trim_end_matches("/instructions"),
            figure.rust / figure.c,
        );
        let (width, line) = (ratio * SCALE, bottom + 13);
        body += &format!(
            "<text x='{}' y='{line}' text-anchor='end'>{name}</text>\
             <rect x='{LEFT}' y='{bottom}' width='{width:.0}' height='17' fill='#b7410e'/>\
             <text x='{}' y='{line}' fill='white'>{ratio:.2}</text>\n",
            LEFT - 8.0,
            LEFT + 6.0,
        );
        (bottom, widest) = (bottom + 23, widest.max(width));
    }
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{:.0}' height='{}' font-family='sans-serif' font-size='13'>\n\
         <rect width='100%' height='100%' fill='white'/>\n\
         <text x='10' y='20' font-weight='bold'>Instructions, Rust over C. Shorter is better.</text>\n{body}\
         <path d='M{level} 34V{bottom}' stroke='black'/><text x='{level}' y='{}' text-anchor='middle'>C</text>\n</svg>\n",
        LEFT + widest + 20.0,
        bottom + 24,
        bottom + 15,
        level = LEFT + SCALE,
    )
}
