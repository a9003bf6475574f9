//! Records the wires as a value change dump, for GTKWave or PulseView.

use std::io::{self, Write};
use std::time::Duration;

use super::{Device, Wires};

/// Every pin but the flash's.
const RECORDED: [u8; 11] = [0, 1, 2, 3, 4, 5, 12, 13, 14, 15, 16];

/// Writes each change of level, in nanoseconds of chip time. A floating wire is `z`.
#[derive(Debug)]
pub struct Vcd<W> {
    output: W,
    shown: [char; RECORDED.len()],
    time: Option<Duration>,
    /// The first failure, after which nothing more is written.
    error: Option<io::Error>,
}

impl<W: Write> Vcd<W> {
    /// Writes the header.
    pub fn new(mut output: W) -> io::Result<Self> {
        writeln!(output, "$timescale 1 ns $end\n$scope module esp8266 $end")?;
        for pin in RECORDED {
            writeln!(output, "$var wire 1 {} gpio{pin} $end", code(pin))?;
        }
        writeln!(output, "$upscope $end\n$enddefinitions $end")?;
        Ok(Self {
            output,
            shown: ['x'; _],
            time: None,
            error: None,
        })
    }

    /// Marks the end of the run and flushes, or reports the first write that failed.
    pub fn finish(&mut self, now: Duration) -> io::Result<()> {
        self.error.take().map_or(Ok(()), Err)?;
        self.stamp(now)?;
        self.output.flush()
    }

    fn stamp(&mut self, now: Duration) -> io::Result<()> {
        if self.time.replace(now) == Some(now) {
            return Ok(());
        }
        writeln!(self.output, "#{}", now.as_nanos())
    }

    fn record(&mut self, now: Duration, wires: &Wires) -> io::Result<()> {
        for (index, pin) in RECORDED.into_iter().enumerate() {
            let value = wires
                .level(pin)
                .map_or('z', |high| if high { '1' } else { '0' });
            if std::mem::replace(&mut self.shown[index], value) != value {
                self.stamp(now)?;
                writeln!(self.output, "{value}{}", code(pin))?;
            }
        }
        Ok(())
    }
}

fn code(pin: u8) -> char {
    char::from(b'A' + pin)
}

impl<W: Write + Send> Device for Vcd<W> {
    fn update(&mut self, now: Duration, wires: &Wires) {
        if self.error.is_none() {
            self.error = self.record(now, wires).err();
        }
    }
}

#[cfg(test)]
mod tests {
    use esp8266_nonos_chip::Drive;

    use super::*;

    #[test]
    fn only_changes_are_written() {
        let (mut vcd, mut wires) = (Vcd::new(Vec::new()).unwrap(), Wires::default());
        for (time, drive) in (0..).zip([Drive::Floating, Drive::PullUp, Drive::High, Drive::Low]) {
            wires.chip[2] = drive;
            vcd.update(Duration::from_micros(time), &wires);
        }
        vcd.finish(Duration::from_micros(9)).unwrap();
        let text = String::from_utf8(vcd.output).unwrap();
        assert!(text.contains("$var wire 1 C gpio2 $end"));
        assert!(
            text.ends_with("zQ\n#1000\n1C\n#3000\n0C\n#9000\n"),
            "{text}"
        );
    }
}
