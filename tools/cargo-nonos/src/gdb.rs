//! Lets GDB stop, step and inspect the emulator, over its remote protocol on loopback.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::io::{self, Read};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use esp8266_nonos_chip::{Chip, Event, Input};
use esp8266_nonos_emu::Emulator;
use esp8266_nonos_emu::debug::Register;
use gdbstub::arch::{Arch, Registers};
use gdbstub::common::Signal;
use gdbstub::stub::state_machine::GdbStubStateMachine as Stub;
use gdbstub::stub::{DisconnectReason, GdbStub, SingleThreadStopReason};
use gdbstub::target::ext::base::BaseOps;
use gdbstub::target::ext::base::singlethread::{
    SingleThreadBase, SingleThreadResume, SingleThreadResumeOps, SingleThreadSingleStep,
    SingleThreadSingleStepOps,
};
use gdbstub::target::ext::breakpoints::{
    Breakpoints, BreakpointsOps, HwBreakpoint, HwBreakpointOps, SwBreakpoint, SwBreakpointOps,
};
use gdbstub::target::{Target, TargetError, TargetResult};

use crate::ui;

type Stop = SingleThreadStopReason<u32>;

/// An emulator that runs only while its debugger lets it. It starts stopped, at reset.
pub struct Debugged {
    machine: Machine,
    /// `None` once the debugger has gone.
    stub: Option<Stub<'static, Machine, TcpStream>>,
}

struct Machine {
    emulator: Emulator,
    breakpoints: BTreeSet<u32>,
    stepping: bool,
}

impl Debugged {
    /// Waits for a debugger to connect to `port`.
    pub fn new(emulator: Emulator, port: u16) -> Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
            .with_context(|| format!("cannot listen for GDB on port {port}. Choose another"))?;
        ui::status(
            "Waiting",
            format_args!("for GDB: target remote {}", listener.local_addr()?),
        );
        let mut machine = Machine {
            emulator,
            breakpoints: BTreeSet::new(),
            stepping: false,
        };
        let stub = GdbStub::new(listener.accept()?.0).run_state_machine(&mut machine);
        Ok(Self {
            stub: Some(stub.map_err(|error| anyhow!("{error}"))?),
            machine,
        })
    }

    /// Reports `stop`, if any, and serves the debugger until it resumes. True if it ends the run.
    fn serve(&mut self, mut stop: Option<Stop>) -> bool {
        let machine = &mut self.machine;
        while let Some(stub) = self.stub.take() {
            self.stub = match stub {
                Stub::Idle(mut idle) => match next_byte(idle.borrow_conn(), true) {
                    Ok(Some(byte)) => idle.incoming_data(machine, byte).ok(),
                    _ => None,
                },
                Stub::Running(running) if let Some(stop) = stop.take() => {
                    running.report_stop(machine, stop).ok()
                }
                Stub::Running(mut running) => match next_byte(running.borrow_conn(), false) {
                    Ok(Some(byte)) => running.incoming_data(machine, byte).ok(),
                    Ok(None) => {
                        self.stub = Some(running.into());
                        return false;
                    }
                    Err(_) => None,
                },
                Stub::CtrlCInterrupt(interrupt) => interrupt
                    .interrupt_handled(machine, Some(Stop::Signal(Signal::SIGINT)))
                    .ok(),
                Stub::Disconnected(gone) if gone.get_reason() == DisconnectReason::Kill => {
                    return true;
                }
                Stub::Disconnected(_) => None,
            };
        }
        machine.breakpoints.clear();
        machine.stepping = false;
        false
    }
}

fn next_byte(stream: &mut TcpStream, wait: bool) -> io::Result<Option<u8>> {
    let mut byte = [0];
    stream.set_nonblocking(!wait)?;
    let read = stream.read_exact(&mut byte);
    stream.set_nonblocking(false)?;
    match read {
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(None),
        read => read.map(|()| Some(byte[0])),
    }
}

impl Chip for Debugged {
    fn take_warning(&mut self) -> Option<String> {
        self.machine.emulator.take_warning()
    }

    fn power_use(&self) -> Option<esp8266_nonos_chip::PowerUse> {
        self.machine.emulator.power_use()
    }

    fn now(&self) -> Duration {
        self.machine.emulator.now()
    }

    fn apply(&mut self, input: Input) {
        self.machine.emulator.apply(input);
    }

    fn run(&mut self, deadline: Duration) -> Option<Event> {
        if self.serve(None) {
            return Some(Event::Exit(0));
        }
        let (event, stop) = self.machine.run(deadline);
        let stop = match &event {
            Some(Event::Exit(status)) => Some(Stop::Exited(*status)),
            Some(Event::Fault(fault)) if self.stub.is_some() => {
                ui::line(format_args!("stopped: {fault}"));
                Some(Stop::Signal(Signal::SIGSEGV))
            }
            _ => stop,
        };
        let is_killed = stop.is_some() && self.serve(stop);
        event.or(is_killed.then_some(Event::Exit(0)))
    }
}

impl Machine {
    fn run(&mut self, deadline: Duration) -> (Option<Event>, Option<Stop>) {
        if self.breakpoints.is_empty() && !self.stepping {
            return (self.emulator.run(deadline), None);
        }
        while self.emulator.now() < deadline {
            let before = self.emulator.instructions();
            let event = self.emulator.debugger().step();
            let pc = self.emulator.debugger().register(Register::Pc);
            let stop = match self.emulator.instructions() != before {
                true if self.stepping => Some(Stop::DoneStep),
                true if self.breakpoints.contains(&pc) => Some(Stop::Signal(Signal::SIGTRAP)),
                _ => None,
            };
            if event.is_some() || stop.is_some() {
                return (event, stop);
            }
        }
        (None, None)
    }
}

/// The registers in the order of `xtensa-lx106-elf-gdb`, which takes no description from its target.
fn register_order() -> impl Iterator<Item = Register> {
    const LITBASE: Register = Register::Special(5);
    const CONFIGURATION: [Register; 2] = [Register::Special(176), Register::Special(208)];
    let rest = [
        Register::Pc,
        Register::SAR,
        LITBASE,
        CONFIGURATION[0],
        CONFIGURATION[1],
        Register::PS,
    ];
    (0..16).map(Register::A).chain(rest)
}

#[derive(Clone, Debug, Default, PartialEq)]
struct RegisterFile([u32; 22]);

impl Registers for RegisterFile {
    type ProgramCounter = u32;

    fn pc(&self) -> u32 {
        self.0[16]
    }

    fn gdb_serialize(&self, write_byte: impl FnMut(Option<u8>)) {
        self.0
            .iter()
            .flat_map(|value| value.to_le_bytes())
            .map(Some)
            .for_each(write_byte);
    }

    fn gdb_deserialize(&mut self, bytes: &[u8]) -> Result<(), ()> {
        let words = bytes.as_chunks().0.first_chunk::<22>().ok_or(())?;
        self.0 = words.map(u32::from_le_bytes);
        Ok(())
    }
}

enum Lx106 {}

impl Arch for Lx106 {
    type Usize = u32;
    type Registers = RegisterFile;
    type BreakpointKind = usize;
    type RegId = ();
}

impl Target for Machine {
    type Arch = Lx106;
    type Error = Infallible;

    fn base_ops(&mut self) -> BaseOps<'_, Lx106, Infallible> {
        BaseOps::SingleThread(self)
    }

    fn support_breakpoints(&mut self) -> Option<BreakpointsOps<'_, Self>> {
        Some(self)
    }
}

impl SingleThreadBase for Machine {
    fn read_registers(&mut self, file: &mut RegisterFile) -> TargetResult<(), Self> {
        for (value, register) in file.0.iter_mut().zip(register_order()) {
            *value = self.emulator.debugger().register(register);
        }
        Ok(())
    }

    fn write_registers(&mut self, file: &RegisterFile) -> TargetResult<(), Self> {
        let mut debugger = self.emulator.debugger();
        for (&value, register) in file.0.iter().zip(register_order()) {
            if debugger.register(register) != value {
                debugger.set_register(register, value);
            }
        }
        Ok(())
    }

    fn read_addrs(&mut self, address: u32, into: &mut [u8]) -> TargetResult<usize, Self> {
        let debugger = self.emulator.debugger();
        into.copy_from_slice(
            debugger
                .read(address, into.len())
                .ok_or(TargetError::NonFatal)?,
        );
        Ok(into.len())
    }

    fn write_addrs(&mut self, address: u32, bytes: &[u8]) -> TargetResult<(), Self> {
        self.emulator
            .debugger()
            .write(address, bytes)
            .then_some(())
            .ok_or(TargetError::NonFatal)
    }

    fn support_resume(&mut self) -> Option<SingleThreadResumeOps<'_, Self>> {
        Some(self)
    }
}

impl SingleThreadResume for Machine {
    fn resume(&mut self, _: Option<Signal>) -> Result<(), Infallible> {
        self.stepping = false;
        Ok(())
    }

    fn support_single_step(&mut self) -> Option<SingleThreadSingleStepOps<'_, Self>> {
        Some(self)
    }
}

impl SingleThreadSingleStep for Machine {
    fn step(&mut self, _: Option<Signal>) -> Result<(), Infallible> {
        self.stepping = true;
        Ok(())
    }
}

impl Breakpoints for Machine {
    fn support_sw_breakpoint(&mut self) -> Option<SwBreakpointOps<'_, Self>> {
        Some(self)
    }

    fn support_hw_breakpoint(&mut self) -> Option<HwBreakpointOps<'_, Self>> {
        Some(self)
    }
}

impl SwBreakpoint for Machine {
    fn add_sw_breakpoint(&mut self, address: u32, _: usize) -> TargetResult<bool, Self> {
        self.breakpoints.insert(address);
        Ok(true)
    }

    fn remove_sw_breakpoint(&mut self, address: u32, _: usize) -> TargetResult<bool, Self> {
        Ok(self.breakpoints.remove(&address))
    }
}

impl HwBreakpoint for Machine {
    fn add_hw_breakpoint(&mut self, address: u32, kind: usize) -> TargetResult<bool, Self> {
        self.add_sw_breakpoint(address, kind)
    }

    fn remove_hw_breakpoint(&mut self, address: u32, kind: usize) -> TargetResult<bool, Self> {
        self.remove_sw_breakpoint(address, kind)
    }
}
