//! What was read and is not yet handled, bounded in bytes.

use std::collections::VecDeque;
use std::time::Instant;

use crate::sip::Input;

#[derive(Default)]
pub struct Backlog {
    /// They go first: each ends work, and one that waits has its request repeated.
    responses: VecDeque<Input>,
    inputs: VecDeque<(Instant, Input)>,
    bytes: usize,
}

impl Backlog {
    pub fn push(&mut self, arrived: Instant, input: Input) {
        self.bytes += size(&input);
        match &input {
            Input::Message { message, .. } if message.status().is_some() => {
                self.responses.push_back(input)
            }
            _ => self.inputs.push_back((arrived, input)),
        }
    }

    /// The next input. A request is told how long it waited behind others.
    pub fn pop(&mut self) -> Option<Input> {
        if let Some(response) = self.responses.pop_front() {
            self.bytes -= size(&response);
            return Some(response);
        }
        let (arrived, mut input) = self.inputs.pop_front()?;
        self.bytes -= size(&input);
        if let Input::Message { waited, .. } = &mut input
            && self.inputs.len() >= SHORT
        {
            *waited = arrived.elapsed();
        }
        Some(input)
    }

    pub fn is_empty(&self) -> bool {
        self.inputs.is_empty() && self.responses.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.bytes >= CAPACITY
    }
}

pub fn size(input: &Input) -> usize {
    match input {
        Input::Message { message, .. } => OVERHEAD + message.weight(),
        _ => OVERHEAD,
    }
}

/// A wait in a queue this short is a pause of the machine, and no sign of overload.
const SHORT: usize = 64;
const CAPACITY: usize = 64 << 20;
const OVERHEAD: usize = 384;
